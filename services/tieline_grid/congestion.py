"""Which lines are full, and how a booking changes that."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from tieline_core.calendar import Calendar, Span
from tieline_core.network import PeriodGrid
from tieline_core.shape import Direction
from tieline_grid.account import Account, PeriodAccount, alike
from tieline_grid.flows import line_flows

LineState: TypeAlias = Literal["FREE", "FULL", "OVERLOADED"]


class Change(NamedTuple):
    line: str
    direction: Direction
    state: LineState
    span: Span


def congestion_changes(
    before: Account, after: Account, periods: Iterable[int], calendar: Calendar, lot: int
) -> Iterator[Change]:
    changed: dict[tuple[str, Direction, LineState], list[int]] = {}
    columns = before.network.at, before.periods.get, after.network.at, after.periods.get
    for (old_grid, _, new_grid, _), run in alike(sorted(periods), *columns):
        old = _congested(old_grid, before.at(run[0]), lot)
        new = _congested(new_grid, after.at(run[0]), lot)
        for way in old.keys() | new.keys():
            if old.get(way) != new.get(way):
                changed.setdefault((*way, new.get(way, "FREE")), []).extend(run)
    for change, own in sorted(changed.items()):
        yield from (Change(*change, span) for span in calendar.spans_of(own))


@lru_cache(maxsize=4096)
def _congested(
    grid: PeriodGrid, account: PeriodAccount, lot: int
) -> dict[tuple[str, Direction], LineState]:
    steps = {link.line: link.step for link in grid.shape.links}
    states: dict[tuple[str, Direction], LineState] = {}
    for flow in line_flows(grid, account):
        for direction, room in flow.headrooms():
            if room < max(lot, steps.get(flow.line, 0)):
                states[flow.line, direction] = "OVERLOADED" if room < 0 else "FULL"
    return states
