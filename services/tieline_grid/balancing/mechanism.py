"""One period's balancing: a power flow, and then the acceptances that it calls for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tieline_core.program import Floats, Indices
from tieline_core.shape import Direction
from tieline_core.units import MICRO, PTDF_ONE
from tieline_grid.balancing.curtailment import curtail
from tieline_grid.balancing.dispatch import Dispatch, State
from tieline_grid.balancing.grid import Grid
from tieline_grid.balancing.marking import mark_lines, split_energy
from tieline_grid.balancing.terms import (
    TOLERANCE,
    Acceptance,
    Balanced,
    Flow,
    Method,
    Plan,
    Relieved,
    Unrelieved,
    ladder,
)

_TOLERANCE_MW = TOLERANCE / MICRO


def balance(
    grid: Grid,
    plans: Sequence[Plan],
    method: Method | None = "least-cost",
    earlier: Sequence[Acceptance] = (),
) -> Balanced:
    """`earlier` acceptances stand, and come first in the result. With no method none is added.

    Where curtailment cannot remove every overload, the least-cost method takes over. The order of
    the plans makes no difference. Raises SolverFailed if the arithmetic breaks down.
    """
    period = _Period(grid, plans)
    dispatch = period.after(earlier)
    start = end = dispatch.as_it_stands()
    notified = period.after(()).as_it_stands() if earlier else start
    accepted, senses = list(earlier), dict[int, int]()
    if method:
        curtailed = curtail(dispatch, start) if method == "curtailment" else None
        best = curtailed or dispatch.improved(start)
        change = _whole_watts(best.change, grid.region[dispatch.buses])
        end = dispatch.state(change / MICRO, best.flows[len(grid.lines) :], best.spilt)
        moves = zip(dispatch.ladders, change.tolist(), strict=True)
        new = [rung for own, watts in moves for rung in own.climb(watts)]
        marked, senses = period.marked(earlier, new, end)
        accepted += sorted(marked, key=lambda a: (a.line, a.unit, a.pair))
    flows = (
        Flow(own.line, own.source, own.sink, _watts(was), _watts(now), own.forward, own.backward)
        for own, was, now in zip(grid.limits, notified.flows, end.flows, strict=True)
    )
    relieved = _relieved(grid, plans, accepted, _senses(grid, notified) | senses)
    return Balanced(tuple(accepted), tuple(flows), tuple(relieved), tuple(_unrelieved(grid, end)))


class _Period:
    def __init__(self, grid: Grid, plans: Sequence[Plan]) -> None:
        self._grid = grid
        self._plans = sorted(plans, key=lambda plan: (plan.unit, plan.bus, plan.notified))
        self._bus = {plan.unit: grid.position[plan.bus] for plan in plans}

    def after(self, accepted: Iterable[Acceptance]) -> Dispatch:
        by_unit, plans = defaultdict(list), self._plans
        for acceptance in accepted:
            by_unit[acceptance.unit].append(acceptance)
        ladders = [ladder(plan, by_unit[plan.unit]) for plan in plans]
        buses = self._grid.positions([plan.bus for plan in plans])
        return Dispatch(self._grid, buses, [plan.notified for plan in plans], ladders)

    def marked(
        self, earlier: Sequence[Acceptance], new: Sequence[Acceptance], end: State
    ) -> tuple[list[Acceptance], dict[int, int]]:
        """The new acceptances with their lines, and the way in which each of those was loaded."""
        grid, regions = self._grid, defaultdict(list)
        for acceptance in new:
            regions[grid.region[self._bus[acceptance.unit]]].append(acceptance)
        split = {region: split_energy(own) for region, own in regions.items()}
        marked = [part for energy, _ in split.values() for part in energy]
        if not any(rest for _, rest in split.values()):
            return marked, {}
        unrelieved = self.after([*earlier, *marked]).as_it_stands()
        senses = _senses(grid, unrelieved)
        for region, (_, rest) in split.items():
            if rest and len(causes := _causes(grid, region, unrelieved, end)):
                loads = grid.factors(causes)[:, [self._bus[part.unit] for part in rest]]
                loads *= np.array([senses[n] for n in causes])[:, None]
                marked += mark_lines(rest, [grid.limits[n].line for n in causes], loads)
            else:
                marked += rest
        return _joined(marked), {n: senses[n] for n in senses if unrelieved.excess[n] > 0}


def _causes(grid: Grid, region: int, unrelieved: State, end: State) -> Indices:
    """A region's overloaded lines; but not those that relief of another takes below their limit."""
    over = [
        n
        for n in np.flatnonzero(unrelieved.excess * MICRO > 1).tolist()
        if not grid.limits[n].source or grid.region[grid.position[grid.limits[n].source]] == region
    ]
    binding = [n for n in over if n >= len(grid.lines) or end.excess[n] > -_TOLERANCE_MW]
    return np.array(binding or over, np.int64)


def _joined(parts: Iterable[Acceptance]) -> list[Acceptance]:
    sums = Counter[tuple[str, int, int, str]]()
    for part in parts:
        sums[part.unit, part.pair, part.price, part.line] += part.quantity
    return [
        Acceptance(unit, n, watts, price, line) for (unit, n, price, line), watts in sums.items()
    ]


def _senses(grid: Grid, state: State) -> dict[int, int]:
    """For each limit, 1 if it is loaded forward and -1 if backward. A constraint has one way."""
    has_two_ways = [bool(own.source) or own.backward is not None for own in grid.limits]
    is_backward = (state.flows < 0) & np.array(has_two_ways, bool)
    return dict(enumerate(np.where(is_backward, -1, 1).tolist()))


def _whole_watts(change: Floats, regions: Indices) -> Indices:
    """Rounded so that each region's sum is too: the largest remainders go up."""
    exact = (change * MICRO).round(3)
    watts = np.floor(exact)
    for region in np.unique(regions):
        own = np.flatnonzero(regions == region)
        remainders = (exact - watts)[own]
        watts[own[np.argsort(-remainders, kind="stable")[: round(remainders.sum())]]] += 1
    return watts.astype(np.int64)


def _relieved(
    grid: Grid, plans: Sequence[Plan], accepted: Sequence[Acceptance], senses: dict[int, int]
) -> Iterator[Relieved]:
    named = {acceptance.line for acceptance in accepted}
    limits = [n for n, limit in enumerate(grid.limits) if limit.line in named]
    factors = grid.factors(np.array(limits, np.int64))[:, grid.positions([p.bus for p in plans])]
    for n, row in zip(limits, factors.tolist(), strict=True):
        ptdf = tuple(round(factor * PTDF_ONE) for factor in row)
        yield Relieved(grid.limits[n].line, _direction(senses[n]), ptdf)


def _unrelieved(grid: Grid, state: State) -> Iterator[Unrelieved]:
    senses, beyond = _senses(grid, state), grid.excess(state.flows)
    for n in np.flatnonzero(state.excess > _TOLERANCE_MW).tolist():
        line, way, excess = grid.limits[n].line, _direction(senses[n]), _watts(state.excess[n])
        yield Unrelieved("OVER_LIMIT" if beyond[n] > 0 else "OFF_STEP", line, way, excess)
    for bus, mw in zip(grid.buses, state.spilt.tolist(), strict=True):
        if watts := _watts(abs(mw)):
            yield Unrelieved("LONG" if mw > 0 else "SHORT", bus, None, watts)


def _direction(sense: int) -> Direction:
    return "forward" if sense > 0 else "backward"


def _watts(mw: float) -> int:
    return round(float(mw) * MICRO)
