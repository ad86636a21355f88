"""A generated trading day for the `japan` market, as an order file.

The figures are invented, and only shaped like a sunny spring day: wind in the north, so much sun
in Kyushu that its tie fills, and a dear Tokyo behind the frequency converters.
"""

import csv
import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

DELIVERY = datetime(2027, 5, 12, tzinfo=ZoneInfo("Asia/Tokyo"))
OPENING = DELIVERY - timedelta(hours=14)

_COLUMNS = "time,action,order_id,member,hub,product,side,price,quantity,condition,peak"


class _Area(NamedTuple):
    """Its own price in JPY/kWh, how far the noon sun lowers that, and a typical order's MW."""

    price: float
    sun: float
    size: int


_AREAS = {
    "Hokkaido": _Area(9.5, 3, 120),
    "Tohoku": _Area(12, 4, 240),
    "Tokyo": _Area(16, 1, 700),
    "Chubu": _Area(12, 3, 320),
    "Hokuriku": _Area(10.5, 2, 100),
    "Kansai": _Area(11, 2, 380),
    "Chugoku": _Area(10.5, 4, 180),
    "Shikoku": _Area(10, 4, 90),
    "Kyushu": _Area(10, 8, 420),
}


def write_sample_day(path: Path, seed: int = 1, orders: int = 8000) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS.split(","))
        writer.writerows(sorted(_rows(random.Random(seed), orders), key=lambda row: row[0]))


def _rows(rng: random.Random, orders: int) -> Iterator[tuple[str, ...]]:
    for n in range(orders):
        hub, side = rng.choice(list(_AREAS)), rng.choice(("buy", "sell"))
        area, (product, gate, sunshine, share) = _AREAS[hub], _product(rng)
        margin = rng.gauss(-0.3, 1.2)
        price = area.price - area.sun * sunshine + (margin if side == "buy" else -margin)
        quantity = round(area.size * share * rng.uniform(0.2, 1.8), 1)
        kind = rng.choices(("", "iceberg", "IOC", "FOK", "AON"), (85, 5, 5, 3, 2))[0]
        terms = ("", f"{quantity / 4:.1f}") if kind == "iceberg" else (kind, "")
        member = f"{hub}-{'retail' if side == 'buy' else 'power'}-{rng.randint(1, 3)}"
        time = OPENING + (gate - OPENING) * rng.random()
        order = (f"o{n}", member, hub, product, side, f"{price:.2f}", f"{quantity:.1f}", *terms)
        yield time.isoformat(timespec="seconds"), "submit", *order
        if not kind and margin < -1.5:
            later = time + (gate - time) * rng.uniform(0.01, 1)
            yield later.isoformat(timespec="seconds"), "cancel", *order[:2], *[""] * 7


def _product(rng: random.Random) -> tuple[str, datetime, float, float]:
    """A product, its gate closure, its mean sunshine, and the relative size of its orders."""
    if rng.random() < 0.01:
        shape, sunshine = rng.choice((("BASE", 0.3), ("PEAK", 0.5)))
        return f"{DELIVERY:%Y-%m-%d}-{shape}", DELIVERY - timedelta(hours=1), sunshine, 0.1
    half_hour = rng.randrange(48)
    start = DELIVERY + timedelta(minutes=30 * half_hour)
    sunshine = max(0.0, math.sin(math.pi * (half_hour / 2 - 5.5) / 13))
    return f"{start.isoformat(timespec='minutes')}/PT30M", start - timedelta(hours=1), sunshine, 1
