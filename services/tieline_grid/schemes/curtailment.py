"""Variable Bid Curtailment, after Vara Prasad and Chandra Sekhar.

While a branch is overloaded on the AC flow, one member's last accepted block is cut and another's
cheapest unsold block is raised. The pair is the one that leaves the price lowest, and then costs
least for each MVA of relief. The raised bus is the slack, so it makes up the change in losses too.
The cut stops where the branch is at its rating, a block is used up, or another branch is full.

Several overloads can call for three or more blocks to move at once, which no pair can do; and the
auction's dispatch may have no AC flow to start from. Then all blocks are moved together, at the
least cost, with the same voltage set-points.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tieline_grid.physics.arrays import Floats, Indices, Phasors, tidy
from tieline_grid.physics.operating_point import AcSolver
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.ac_auction import shortfall, slack_buses, uniformly_priced
from tieline_grid.schemes.market import SLACK, Cleared, Market
from tieline_grid.schemes.outcome import Curtailment

_MAX_STEPS = 100
#: MVA of excess from which a branch counts as full.
_FULL = -10 * SLACK
#: MVA of relief per MW moved, below which a pair is not worth moving.
_LEAST_RELIEF = 0.01
#: Any move stirs the Mvar of every branch. A pair may add this share of its relief to other full
#: branches, and later steps take that off again.
_MOST_HARM = 0.1
#: MW. A smaller block, or a smaller step, is no progress.
_LEAST_MOVE = 1e-6
#: The blocks on each side that relieve a branch most are paired, and no more than this.
_MAX_BLOCKS = 300


class _State(NamedTuple):
    x: Floats
    voltage: Phasors
    #: MVA by which each branch is over its rating; negative for one within it.
    excess: Floats


def curtail(market: Market, auction: Cleared) -> Cleared:
    assert auction.voltage is not None
    state, steps = _state(market, auction.x, auction.voltage), list[Curtailment]()
    while state.excess.max(initial=0.0) > SLACK:
        if len(steps) == _MAX_STEPS or not (found := _step(market, state)):
            note = "no series of pairs removes every overload, so all blocks moved at once"
            cleared = _all_at_once(market, market.wiring.rating, state.voltage)
            return replace(cleared, free_cost=auction.free_cost, notes=(note,))
        state, step = found
        steps.append(step)
    cleared = uniformly_priced(market, state.x, state.voltage)
    return replace(cleared, free_cost=auction.free_cost, curtailments=_summed(steps))


def curtail_without_flow(market: Market) -> Cleared:
    """For an auction whose dispatch is so far beyond the network that it has no AC flow."""
    cleared = _all_at_once(market, market.wiring.rating, None)
    free = _all_at_once(market, np.full_like(market.wiring.rating, np.inf), cleared.voltage)
    note = "the auction's dispatch has no AC flow, so all blocks moved at once"
    return replace(cleared, free_cost=free.free_cost, notes=(note,))


def _all_at_once(market: Market, rating: Floats, start: Phasors | None) -> Cleared:
    # IPOPT takes a while to load, and most cases never need it.
    from tieline_grid.schemes.ac_opf import joint_curtailment

    return uniformly_priced(market, *joint_curtailment(market, rating, start))


def _summed(steps: list[Curtailment]) -> tuple[Curtailment, ...]:
    """One for each branch and pair of members, in the order in which they first moved."""
    sums: dict[tuple[int, str, str], Floats] = {}
    for step in steps:
        key = step.branch, step.cut, step.raised
        sums[key] = sums.get(key, 0.0) + np.array([step.cut_mw, step.raised_mw])
    return tuple(
        Curtailment(branch, cut, cut_mw, raised, raised_mw)
        for (branch, cut, raised), (cut_mw, raised_mw) in zip(
            sums, map(tidy, sums.values()), strict=True
        )
    )


def _state(market: Market, x: Floats, voltage: Phasors) -> _State:
    mva = np.abs(market.ac.flows(voltage)).max(axis=0)
    return _State(x, voltage, mva - market.wiring.rating)


def _step(market: Market, state: _State) -> tuple[_State, Curtailment] | None:
    """Relieves the worst branch that some pair can relieve with little harm to other full ones."""
    full = np.flatnonzero(state.excess > _FULL)
    full = full[np.argsort(-state.excess[full] / market.wiring.rating[full], kind="stable")]
    newton = AcSolver(market.ac, slack_buses(market)).newton
    gains = newton.loading_sensitivities(state.voltage, full)[:, market.curves.bus]
    for row in np.flatnonzero(state.excess[full] > SLACK):
        branch = int(full[row])
        if pair := _best_pair(market, state, gains, int(row), branch):
            after, (cut, raised) = _move(market, state, branch, *pair), pair
            moved = np.abs(after.x - state.x).tolist()
            if moved[cut] > _LEAST_MOVE:
                names = [market.curves.members[market.curves.member[n]] for n in pair]
                return after, Curtailment(branch + 1, names[0], moved[cut], names[1], moved[raised])
    return None


def _best_pair(
    market: Market, state: _State, gains: Floats, row: int, branch: int
) -> tuple[int, int] | None:
    """`gains` has a row for each full branch: the MVA that a MW of each segment adds to it."""
    curves, island = market.curves, market.wiring.island
    x, marginal = state.x, curves.marginal(state.x)
    near = island[curves.bus] == island[market.wiring.source[branch]]
    running = near & (x > curves.low + _LEAST_MOVE)
    cuts = _first_of_each(market, np.flatnonzero(running), -marginal, -gains[row])[:, None]
    rises = np.flatnonzero(near & (x < curves.high - _LEAST_MOVE))
    rises = _first_of_each(market, rises, marginal, gains[row])[None, :]
    relief = gains[row, cuts] - gains[row, rises]
    harm = sum((other[rises] - other[cuts]).clip(0) for other in gains)
    allowed = (relief > _LEAST_RELIEF) & (harm <= _MOST_HARM * relief)
    if not allowed.any():
        return None
    relief = relief.clip(_LEAST_RELIEF)
    mw = np.minimum(state.excess[branch] / relief, (curves.high - x)[rises])
    price = np.maximum(marginal[running].max(), marginal[rises] + curves.slope[rises] * mw)
    cost = (
        marginal[rises] - marginal[cuts] + (curves.slope[rises] + curves.slope[cuts]) * mw / 2
    ) / relief
    best = np.lexsort((-relief.ravel(), cost.ravel(), price.round(9).ravel(), ~allowed.ravel()))[0]
    cut, rise = np.unravel_index(best, relief.shape)
    return int(cuts[cut, 0]), int(rises[0, rise])


def _first_of_each(market: Market, segments: Indices, order: Floats, merit: Floats) -> Indices:
    """Each member's first segment at each bus by `order`; of too many, the first by `merit`."""
    curves = market.curves
    segments = segments[np.argsort(order[segments], kind="stable")]
    owners = curves.bus[segments] * len(curves.members) + curves.member[segments]
    firsts = segments[np.unique(owners, return_index=True)[1]]
    return firsts[np.argsort(merit[firsts], kind="stable")[:_MAX_BLOCKS]]


def _move(market: Market, state: _State, branch: int, cut: int, raised: int) -> _State:
    curves, island, slacks = market.curves, market.wiring.island, slack_buses(market)
    slack = curves.bus[raised]
    solver = AcSolver(market.ac, np.where(island[slacks] == island[slack], slack, slacks))
    has_room = state.excess <= _FULL

    def after(mw: float) -> _State:
        x = state.x.copy()
        x[cut] -= mw
        voltage = solver.solve(market.at_buses(x), state.voltage).voltage
        x[raised] += shortfall(market, x, voltage)[slack]
        return _state(market, x, voltage)

    def room(mw: float) -> float:
        """Positive for as long as there is cause, and leave, to cut more."""
        trial = after(mw)
        others = -trial.excess[has_room].max(initial=-np.inf)
        return float(min(trial.excess[branch], curves.high[raised] - trial.x[raised], others))

    most = state.x[cut] - curves.low[cut]
    while most > _LEAST_MOVE and room(0.0) > 0:
        try:
            end = after(most if room(most) >= 0 else brentq(room, 0.0, most, xtol=1e-10))
            return end._replace(x=curves.swept(end.x))
        except Unsolvable:  # the whole block is more than the network can move
            most /= 2
    return state
