"""Bid curtailment on the DC flow, after Vara Prasad and Chandra Sekhar.

Once the imbalance is met, the worst overload is relieved by one pair at a time: one unit is cut and
another is raised. The pair is the one that leaves the dearest accepted offer lowest, and then costs
least for each MW of relief. It moves until the line is at its limit, one of its two prices ends, or
another line is full.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tieline_core.program import Floats, Indices
from tieline_core.units import MICRO
from tieline_grid.balancing.dispatch import DUST, Dispatch, State
from tieline_grid.balancing.terms import TOLERANCE, Ladder

_MAX_STEPS = 1000
#: MW of relief per MW moved, below which a pair is not worth moving.
_LEAST_RELIEF = 0.01


class _Margins(NamedTuple):
    """Each unit's next price one way, and the MW for which that holds."""

    price: Floats
    room: Floats


def curtail(dispatch: Dispatch, start: State) -> State | None:
    """None where no series of pairs removes every overload."""
    state = dispatch.improved(start, relieve=False)
    curves = [_curve(ladder) for ladder in dispatch.ladders]
    for _ in range(_MAX_STEPS):
        if state.excess.max(initial=0.0) * MICRO <= TOLERANCE:
            return state
        if not (stepped := _step(dispatch, curves, state)):
            break
        state = stepped
    return None


def _step(dispatch: Dispatch, curves: list[tuple[Floats, Floats]], state: State) -> State | None:
    grid, count = dispatch.grid, len(dispatch.grid.lines)
    full = np.flatnonzero(state.excess[:count] > -DUST)
    full = full[np.argsort(-state.excess[full], kind="stable")]
    senses = np.where(state.flows[full] > grid.forward[full] - DUST, 1, -1)
    loads = senses[:, None] * grid.physics.rows(full)[:, dispatch.buses]
    up, down = _margins(curves, state.change, 1), _margins(curves, state.change, -1)
    dearest = down.price[state.change > DUST].max(initial=-np.inf)
    for row in np.flatnonzero(state.excess[full] * MICRO > TOLERANCE).tolist():
        if pair := _best_pair(grid.island[dispatch.buses], loads, row, up, down, dearest):
            cut, raised = pair
            needed = state.excess[full[row]] / (loads[row, cut] - loads[row, raised])
            return _moved(
                dispatch, state, cut, raised, min(needed, down.room[cut], up.room[raised])
            )
    return None


def _best_pair(
    island: Indices, loads: Floats, row: int, up: _Margins, down: _Margins, dearest: float
) -> tuple[int, int] | None:
    """`loads` has a row for each full line: what a MW from each unit adds to it."""
    cuts, rises = np.flatnonzero(down.room)[:, None], np.flatnonzero(up.room)[None, :]
    relief = loads[row, cuts] - loads[row, rises]
    allowed = (relief > _LEAST_RELIEF) & (island[cuts] == island[rises])
    for other in loads:
        allowed &= other[rises] - other[cuts] < 1e-9
    first, second = np.nonzero(allowed)
    if not len(first):
        return None
    cut, raised, relief = cuts[first, 0], rises[0, second], relief[allowed]
    cost = (up.price[raised] - down.price[cut]) / relief
    best = np.lexsort((-relief.round(9), cost.round(9), up.price[raised].clip(dearest)))[0]
    return int(cut[best]), int(raised[best])


def _moved(dispatch: Dispatch, state: State, cut: int, raised: int, most: float) -> State | None:
    """As far as `most`, or until another line is full."""
    grid, shift = dispatch.grid, np.zeros(len(state.change))
    shift[cut], shift[raised] = -1, 1
    schedules = state.flows[len(grid.lines) :]
    pace = dispatch.state(state.change + shift, schedules, state.spilt).flows - state.flows
    room = np.where(pace > 0, grid.forward - state.flows, grid.backward + state.flows)
    loaded = np.abs(pace) > 1e-9
    mw = (room[loaded] / np.abs(pace[loaded])).min(initial=most)
    return dispatch.state(state.change + mw * shift, schedules, state.spilt) if mw > 0 else None


def _curve(ladder: Ladder) -> tuple[Floats, Floats]:
    """The changes at which a unit's price steps, from its last bid up, and the prices between."""
    rungs = (*reversed(ladder.bids), *ladder.offers)
    lowest = sum(bid.quantity for bid in ladder.bids)
    edges = list(accumulate((abs(rung.quantity) for rung in rungs), initial=lowest))
    return np.array(edges) / MICRO, np.array([rung.price for rung in rungs]) / MICRO


def _margins(curves: list[tuple[Floats, Floats]], change: Floats, way: int) -> _Margins:
    found = _Margins(np.zeros(len(curves)), np.zeros(len(curves)))
    for unit, (edges, prices) in enumerate(curves):
        rung = int(edges.searchsorted(change[unit] + way * DUST / 2)) - 1
        if 0 <= rung < len(prices):
            found.price[unit] = prices[rung]
            found.room[unit] = abs(edges[rung + (way > 0)] - change[unit])
    return found
