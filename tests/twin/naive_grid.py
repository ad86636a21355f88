"""The grid of docs/rules.md, by exact fractions and by trying every DC schedule.

Functions are memoised on their whole input and nothing else, so a cache cannot change an answer.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import lcm
from operator import le, mul, sub
from typing import NamedTuple

from tieline_core.market import DomainRow, Line

memoised = lru_cache(maxsize=50_000)
ENDLESS = 10**60


class Constraint(NamedTuple):
    """`ptdf` and `limit` are both multiplied by the grid's `scale`, which makes them whole."""

    name: str
    direction: str
    ptdf: tuple[int, ...]
    limit: int


class Link(NamedTuple):
    name: str
    source: int
    sink: int
    forward: int
    backward: int
    step: int
    min_flow: int


class Precision(NamedTuple):
    """`grain` is the watts in which stepless links are tried.

    PTDFs and limits are exact, unless `as_stored`: twelve decimals, and half a watt to spare.
    """

    grain: int
    as_stored: bool = False


@dataclass(frozen=True, eq=False)
class Grid:
    constraints: tuple[Constraint, ...]
    links: tuple[Link, ...]
    islands: tuple[int, ...]
    scale: int
    tolerance: int
    grain: int


class Period(NamedTuple):
    grid: Grid
    exports: tuple[int, ...]
    schedules: tuple[int, ...]


@memoised
def line_grid(hubs: tuple[str, ...], lines: tuple[Line, ...], precision: Precision) -> Grid:
    ac = [line for line in lines if line.in_service and not line.dc]
    branches = tuple((hubs.index(x.source), hubs.index(x.sink), x.reactance) for x in ac)
    rows = []
    for line, ptdf in zip(ac, exact_ptdf(len(hubs), branches), strict=True):
        rows.append((line.id, "forward", ptdf, line.forward))
        rows.append((line.id, "backward", [-f for f in ptdf], line.backward))
    links = [
        Link(
            x.id,
            hubs.index(x.source),
            hubs.index(x.sink),
            x.forward,
            x.backward,
            x.step or precision.grain,
            x.min_flow,
        )
        for x in lines
        if x.in_service and x.dc
    ]
    return _grid(rows, links, islands_of(len(hubs), branches), precision)


@memoised
def domain_grid(size: int, domain: tuple[DomainRow, ...], precision: Precision) -> Grid:
    rows = [
        (r.constraint, "forward", [Fraction(f, 10**12) for f in r.ptdf], r.limit) for r in domain
    ]
    return _grid(rows, [], [0] * size if rows else range(size), precision)


def _grid(rows, links, islands, precision: Precision) -> Grid:
    grain, tolerance = precision.grain, Fraction(precision.as_stored, 2)
    if precision.as_stored:
        rows = [(*row[:2], [round(f, 12) for f in row[2]], row[3]) for row in rows]
    scale = lcm(tolerance.denominator, *(f.denominator for row in rows for f in row[2]))
    constraints = tuple(
        Constraint(name, direction, tuple(int(f * scale) for f in ptdf), limit * scale)
        for name, direction, ptdf, limit in rows
    )
    return Grid(constraints, tuple(links), tuple(islands), scale, int(tolerance * scale), grain)


def islands_of(size: int, branches) -> list[int]:
    """For each hub, the first hub that the branches join it to."""
    first = list(range(size))
    for _ in range(size):
        for a, b, *_ in branches:
            first[a] = first[b] = min(first[a], first[b])
    return first


@memoised
def exact_ptdf(size: int, branches) -> list[list[Fraction]]:
    """Solves B x angles = I by elimination, with the first hub of each island at angle zero.

    Raises StopIteration if the reactances cancel out.
    """
    rows = [[Fraction(c == size + r) for c in range(2 * size)] for r in range(size)]
    for a, b, reactance in branches:
        for i, j in (a, b), (b, a):
            rows[i][i] += 1 / Fraction(reactance)
            rows[i][j] -= 1 / Fraction(reactance)
    for slack in set(islands_of(size, branches)):
        rows[slack] = [Fraction(c == slack) for c in range(2 * size)]
    for c in range(size):
        pivot = next(r for r in range(c, size) if rows[r][c])
        rows[c], rows[pivot] = rows[pivot], rows[c]
        rows[c] = [x / rows[c][c] for x in rows[c]]
        for r in set(range(size)) - {c}:
            rows[r] = [x - rows[r][c] * y for x, y in zip(rows[r], rows[c], strict=True)]
    return [
        [(rows[a][size + h] - rows[b][size + h]) / Fraction(reactance) for h in range(size)]
        for a, b, reactance in branches
    ]


def shifted(exports: tuple[int, ...], source: int, sink: int, quantity: int) -> tuple[int, ...]:
    result = list(exports)
    result[source] += quantity
    result[sink] -= quantity
    return tuple(result)


def injections(grid: Grid, exports, schedules) -> tuple[int, ...]:
    for link, schedule in zip(grid.links, schedules, strict=True):
        exports = shifted(exports, link.sink, link.source, schedule)
    return exports


@memoised
def flows(grid: Grid, injected: tuple[int, ...]) -> list[int]:
    return [sum(map(mul, c.ptdf, injected)) for c in grid.constraints]


def surpluses(grid: Grid, injected) -> list[int]:
    """What each island injects beyond what it takes: all zero where the positions are carried."""
    result = [0] * len(injected)
    for island, power in zip(grid.islands, injected, strict=True):
        result[island] += power
    return result


def headroom(period: Period) -> list[int]:
    now = flows(period.grid, injections(*period))
    return [c.limit - flow for c, flow in zip(period.grid.constraints, now, strict=True)]


@memoised
def carry(period: Period, source: int, sink: int, quantity: int) -> Period | None:
    """The period after a transfer, or None if no schedule carries it."""
    grid, exports = period.grid, shifted(period.exports, source, sink, quantity)
    injected = injections(*period)
    ceilings = [
        max(c.limit + grid.tolerance, flow)
        for c, flow in zip(grid.constraints, flows(grid, injected), strict=True)
    ]
    choices = [
        {now, *_valid(link, max(link.forward, now), max(link.backward, -now))}
        for link, now in zip(grid.links, period.schedules, strict=True)
    ]
    return _least_change(period, exports, choices, surpluses(grid, injected), ceilings)


@memoised
def most(periods: frozenset[Period], source: int, sink: int, quantity: int, lot: int) -> int:
    """The most whole lots, up to `quantity`, that every one of the periods carries."""
    quantity = min(quantity, *(_upper_bound(period, source, sink) for period in periods))
    for lots in range(quantity // lot, 0, -1):
        if all(carry(period, source, sink, lots * lot) for period in periods):
            return lots * lot
    return 0


@memoised
def _upper_bound(period: Period, source: int, sink: int) -> int:
    """Where the countdown may start, so that an order of thousands of lots stays affordable."""
    grid = period.grid
    rooms = [max(0, room + grid.tolerance) for room in headroom(period)]
    if grid.links:
        # What leaves a hub must leave by some line or link.
        links = zip(grid.links, period.schedules, strict=True)
        return sum(rooms) // grid.scale + sum(x.forward + x.backward + 2 * abs(s) for x, s in links)
    if grid.islands[source] != grid.islands[sink]:
        return 0
    loads = [c.ptdf[source] - c.ptdf[sink] for c in grid.constraints]
    return min((r // d for r, d in zip(rooms, loads, strict=True) if d > 0), default=ENDLESS)


@memoised
def steer_anew(period: Period) -> Period:
    """What the links do when limits change or a trade is recalled."""
    grid, exports, schedules = period
    bridges = {n: side for n in range(len(schedules)) if (side := _source_side(grid, n))}
    schedules = tuple(
        sum(exports[hub] for hub in bridges[n]) if n in bridges else now
        for n, now in enumerate(schedules)
    )
    period = Period(grid, exports, schedules)
    free = [n for n in range(len(schedules)) if n not in bridges]
    ties = [(a, b) for a in free for b in free if _touched(grid, a) & _touched(grid, b)]
    first = islands_of(len(schedules), ties)
    for leader in {first[n] for n in free}:
        period = _steer_group(period, [n for n in free if first[n] == leader])
    return period


def _source_side(grid: Grid, n: int) -> list[int]:
    """The hubs behind a link that is the only way between its ends; none for any other link."""
    others = [(link.source, link.sink) for link in grid.links if link is not grid.links[n]]
    part = islands_of(len(grid.islands), [*enumerate(grid.islands), *others])
    source, sink = part[grid.links[n].source], part[grid.links[n].sink]
    return [hub for hub, own in enumerate(part) if own == source != sink]


def _touched(grid: Grid, n: int) -> set[Constraint | int]:
    """The constraints and the islands whose flow or balance a link changes."""
    link = grid.links[n]
    moved = {c for c in grid.constraints if c.ptdf[link.source] != c.ptdf[link.sink]}
    return moved | ({grid.islands[link.source]} ^ {grid.islands[link.sink]})


def _steer_group(period: Period, group: list[int]) -> Period:
    grid, exports, schedules = period
    touched = set().union(*(_touched(grid, n) for n in group))
    surplus = surpluses(grid, injections(*period))
    balanced = [0 if island in touched else power for island, power in enumerate(surplus)]
    limits = [c.limit + grid.tolerance if c in touched else ENDLESS for c in grid.constraints]
    reach = sum(power for power in surplus if power > 0)
    attempts = (
        (lambda link, now: _valid(link, link.forward, link.backward), limits),
        (lambda link, now: [now], None),
        (lambda link, now: range(-link.backward, link.forward + 1, grid.grain), limits),
        (lambda link, now: range(now - reach, now + reach + 1, grid.grain), None),
    )
    for values, ceilings in attempts:
        choices = [
            values(grid.links[n], now) if n in group else [now] for n, now in enumerate(schedules)
        ]
        if found := _least_change(period, exports, choices, balanced, ceilings):
            return found
    return period


def _valid(link: Link, forward: int, backward: int) -> list[int]:
    steps = range(-(backward // link.step) * link.step, forward + 1, link.step)
    return [s for s in steps if s == 0 or abs(s) >= link.min_flow]


def _least_change(period: Period, exports, choices, surplus, ceilings=None) -> Period | None:
    grid, found = period.grid, []
    missing = tuple(map(sub, surplus, surpluses(grid, exports)))
    for schedules in _schedules_by_surplus(grid, tuple(map(frozenset, choices))).get(missing, ()):
        if ceilings is None or all(
            map(le, flows(grid, injections(grid, exports, schedules)), ceilings)
        ):
            change = [abs(a - b) for a, b in zip(schedules, period.schedules, strict=True)]
            found.append((sum(change), change[::-1], schedules))
    return Period(grid, exports, min(found)[2]) if found else None


@lru_cache(maxsize=64)
def _schedules_by_surplus(grid: Grid, choices) -> dict[tuple[int, ...], list[tuple[int, ...]]]:
    """Every combination of the choices, by what it brings into each island."""
    table, nothing = defaultdict(list), (0,) * len(grid.islands)
    for schedules in product(*choices):
        table[tuple(surpluses(grid, injections(grid, nothing, schedules)))].append(schedules)
    return table
