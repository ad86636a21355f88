"""Generated auction books, written as the files that `tieline auction` reads."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import cos, pi
from pathlib import Path
from random import Random
from typing import TypeAlias

Row: TypeAlias = Sequence[object]

_ORDER_COLUMNS = "order_id zone side period price quantity type price_to min_ratio parent group"
_CAP, _FLOOR = 4000, -500


def write_continent(
    folder: Path, zones: int = 60, periods: int = 96, steps: int = 400_000, blocks: int = 4000
) -> tuple[Path, Path]:
    """Zones of unequal size and cost on a lattice of lines that often fill."""
    random = Random(4)
    sizes = {f"Z{n:02}": random.choice((1, 2, 3, 5, 10, 25)) * 1000 for n in range(zones)}
    costs = {zone: random.uniform(40, 110) for zone in sizes}
    each = -(-steps // (zones * periods))
    curves = (
        row
        for zone in sizes
        for period in range(1, periods + 1)
        for row in _steps(random, zone, period, sizes[zone], costs[zone], each, periods)
    )
    rows = [*curves, *_blocks(random, sizes, costs, blocks, periods)]
    orders = _write(folder / "continent.csv", _ORDER_COLUMNS, rows)
    columns = "line from to period forward backward"
    return orders, _write(folder / "lines.csv", columns, _lines(random, sizes, periods))


def write_linear_day(folder: Path, segments: int = 35_000, periods: int = 24) -> Path:
    """One zone, in which each bidder's curve for an hour is five linear segments."""
    random, rows = Random(5), []
    for number in range(segments // 5):
        period, side = number % periods + 1, random.choice(("buy", "sell"))
        centre = 60 + (25 * _load(period, periods) if side == "buy" else -10)
        points = sorted({round(random.gauss(centre, 45), 2) for _ in range(40)})
        points = sorted(random.sample(points, 6), reverse=side == "buy")
        for first, last in pairwise(points):
            quantity = round(random.uniform(0.1, 120), 1)
            rows.append((f"c{number}", "NO", side, period, first, quantity, "step", last))
    return _write(folder / "linear.csv", _ORDER_COLUMNS, rows)


def _load(period: int, periods: int) -> float:
    return 0.8 - 0.2 * cos(2 * pi * (period / periods - 0.15))


def _steps(
    random: Random, zone: str, period: int, size: int, cost: float, count: int, periods: int
) -> Iterator[Row]:
    demand, name = size * _load(period, periods), f"{zone}-{period}"
    yield f"{name}-load", zone, "buy", period, _CAP, round(0.8 * demand, 1)
    yield f"{name}-base", zone, "sell", period, _FLOOR, round(size * random.uniform(0.1, 0.3), 1)
    for n in range(count - 2):
        side, total = ("buy", 0.4 * demand) if n % 3 == 0 else ("sell", 0.9 * size)
        share = 3 / count if side == "buy" else 1.5 / count
        quantity = max(round(total * share * random.expovariate(1), 1), 0.1)
        yield f"{name}-{n}", zone, side, period, round(random.gauss(cost, 35), 2), quantity


def _blocks(
    random: Random, sizes: dict[str, int], costs: dict[str, float], count: int, periods: int
) -> Iterator[Row]:
    """Mostly sellers near the money. Some are curtailable, children, or in a group."""
    zone = group = ""
    for n in range(count):
        kind = random.choices(("plain", "curtailable", "child", "group"), (6, 1, 1.5, 1.5))[0]
        if not n or kind in ("plain", "curtailable"):
            zone, group = random.choice(list(sizes)), f"g{n}"
        side = "buy" if kind == "plain" and random.random() < 0.2 else "sell"
        length = random.randint(max(periods // 24, 1), periods)
        first = random.randint(1, periods - length + 1)
        price = round(random.gauss((costs[zone] + 75) / 2, 15), 2)
        quantity = round(random.uniform(5, 30 + sizes[zone] / 50), 1)
        terms = (
            0.4 if kind == "curtailable" else "",
            f"k{n - 1}" if kind == "child" and n else "",
            group if kind == "group" else "",
        )
        for period in range(first, first + length):
            yield f"k{n}", zone, side, period, price, quantity, "block", "", *terms


def _lines(random: Random, sizes: dict[str, int], periods: int) -> Iterator[Row]:
    zones = list(sizes)
    width = max(round(len(zones) ** 0.5), 2)
    for n, source in enumerate(zones):
        beside = zones[n + 1 : n + 2] if (n + 1) % width else []
        for sink in beside + zones[n + width : n + width + 1]:
            rating = min(sizes[source], sizes[sink]) * random.uniform(0.05, 0.35)
            for period in range(1, periods + 1):
                limits = (round(rating * random.uniform(0.8, 1)) for _ in range(2))
                yield f"{source}-{sink}", source, sink, period, *limits


def _write(path: Path, columns: str, rows: Iterable[Row]) -> Path:
    header = columns.split()
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([*row, *[""] * (len(header) - len(row))] for row in rows)
    return path
