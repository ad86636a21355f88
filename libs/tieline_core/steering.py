"""Steering a group of DC links: how much can pass, and by which schedule."""

from functools import lru_cache
from math import gcd, lcm
from typing import NamedTuple

from tieline_core.integer_program import Row, Solution, Values, minimise
from tieline_core.shape import Group, Passing

#: More than the range of any variable, so that one term of a cost outweighs all later ones.
_RANK = 1 << 64


class Steering(NamedTuple):
    """A group as it stands: each link's schedule and possible values, each constraint's room."""

    group: Group
    schedules: tuple[int, ...]
    values: tuple[Values, ...]
    rooms: tuple[int, ...]


@lru_cache(maxsize=4096)
def largest(steering: Steering, passing: Passing, wanted: int, lot: int) -> Solution:
    """The most whole lots, up to `wanted`, that some schedule carries: the point's last entry."""
    no_exports = (0,) * len(passing.exports)
    asks = [*passing.loading, *(x for export in passing.exports for x in (-export, export))]
    rows = [
        ((*factors, ask), limit)
        for (factors, limit), ask in zip(_rows(steering, no_exports), asks, strict=True)
    ]
    step = lcm(lot, *(_common_step(steering, n) for n, x in enumerate(passing.exports) if x))
    costs = [0] * len(steering.schedules) + [-1]
    return minimise(costs, rows, [*steering.values, Values(lot, wanted, step)])


@lru_cache(maxsize=4096)
def least_change(steering: Steering, exports: tuple[int, ...]) -> tuple[int, ...] | None:
    """The schedule within every room that takes `exports` more out of the group's islands.

    It has the least total change. Among equals, links that come later in the market file change
    least; among those, the lowest schedules win.
    """
    count = len(steering.schedules)

    def row(entries: dict[int, int], limit: int) -> Row:
        return tuple(entries.get(n, 0) for n in range(2 * count + 1)), limit

    # The variables are the total change, each link's change, and each link's schedule.
    rows = [((0,) * (count + 1) + factors, limit) for factors, limit in _rows(steering, exports)]
    rows.append(row({0: -1} | dict.fromkeys(range(1, count + 1), 1), 0))
    for n, now in enumerate(steering.schedules):
        rows.append(row({1 + n: -1, 1 + count + n: 1}, now))
        rows.append(row({1 + n: -1, 1 + count + n: -1}, -now))
    ranks = [2 * count, *range(count, 2 * count), *reversed(range(count))]
    changes = [Values(0, _RANK // 2)] * (count + 1)
    point = minimise([_RANK**rank for rank in ranks], rows, [*changes, *steering.values]).point
    return point and point[count + 1 :]


def _rows(steering: Steering, exports: tuple[int, ...]) -> list[Row]:
    """Over the schedules: a row per constraint, then two per island for its balance."""
    group = steering.group

    def now(factors: tuple[int, ...]) -> int:
        return sum(a * s for a, s in zip(factors, steering.schedules, strict=True))

    rows = [(a, room + now(a)) for a, room in zip(group.effects, steering.rooms, strict=True)]
    for outflow, export in zip(group.outflows, exports, strict=True):
        total = now(outflow) + export
        rows += [(outflow, total), (tuple(-a for a in outflow), -total)]
    return rows


def _common_step(steering: Steering, island: int) -> int:
    """What any change of an island's export is a multiple of. It spares a futile search."""
    links = zip(steering.group.outflows[island], steering.values, steering.schedules, strict=True)
    return gcd(*(gcd(values.step, now) for outflow, values, now in links if outflow))
