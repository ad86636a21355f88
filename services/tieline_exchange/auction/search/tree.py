"""Branch and bound over the switches, with the price rule inside the tree.

A plain loop solves for the most welfare, checks the prices, forbids that one selection and starts
again. Here a block that is held on and loses is dealt with at once: the next decision is the one
that could move its prices most, and a part is dropped as soon as no prices in its reach save it.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from tieline_core.program import INFINITY, Floats, Mask
from tieline_core.quadratic_program import solve_mixed
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Block, Complex
from tieline_exchange.auction.search.branching import PseudoCosts
from tieline_exchange.auction.search.profiles import Profiles
from tieline_exchange.auction.search.reach import Reach
from tieline_exchange.auction.search.relaxation import FREE, Bound, Relaxation, State
from tieline_exchange.auction.search.verdict import Verdict, judge

#: A switch this near to 0 or 1 is whole. It is a tenth of a watt of 10,000 MW.
_WHOLE = 1e-11
#: Dives take one solve in so many.
_DIVE_SHARE = 8
#: The share of the time that the links' steps may take, before the tree goes on without them.
_LINKS_SHARE = 0.7


class _Part(NamedTuple):
    """A part of the search. If a branch made it, that moved `switch` by `distance`."""

    cost: float
    number: int
    state: bytes
    switch: int = -1
    distance: float = 0.0


class Tree:
    """`best` is the best valid selection so far. `watcher` is called before each solve."""

    def __init__(
        self,
        model: Model,
        seconds_left: Callable[[], float],
        gap: float,
        watcher: Callable[["Tree"], None],
    ) -> None:
        self.best: Verdict | None = None
        self._watcher = watcher
        self._model = model
        self._seconds_left = seconds_left
        self._gap = gap
        self._has_rule = model.terms.pricing == "european"
        self._is_linear = not (model.program.curvature.any() or len(model.network.settings))
        self._is_nested = self._is_linear and _valid_is_equilibrium(model)
        self._relaxation = Relaxation(model)
        self._profiles = Profiles(model)
        self._reach = Reach(model, self._profiles)
        self._pseudo_costs = PseudoCosts(self._profiles.sizes)
        self._waiting: list[_Part] = []
        self._numbers = count()
        self._verdicts: dict[bytes, Verdict] = {}
        self._unproved = self._in_hand = INFINITY
        self._floor = -INFINITY
        self._narrowed_to = INFINITY
        self._solves = self._dive_solves = 0
        state = np.full(len(model.switches), FREE, np.int8)
        self._root = self._relaxation.solve(state)
        if self._root:
            self._wait(self._root.cost, state)
            self._dive(state)
            if len(model.network.settings) and not self.is_done:
                self._bound_with_links()

    @property
    def bound(self) -> float:
        """No valid selection costs less."""
        waiting = self._waiting[0].cost if self._waiting else INFINITY
        open_parts = max(min(waiting, self._in_hand, self._unproved), self._floor)
        return min(open_parts, self.best.cost if self.best else INFINITY)

    @property
    def is_proved(self) -> bool:
        return self.bound >= self._cutoff

    @property
    def is_done(self) -> bool:
        enough = self._cutoff - (self._gap * abs(self.best.cost) if self.best else 0.0)
        return not self._waiting or max(self._waiting[0].cost, self._floor) >= enough

    def step(self) -> None:
        """Follows the most promising part down to its end."""
        if (
            self.best
            and self._root
            and (gap := self.best.cost - self._root.cost) < self._narrowed_to
        ):
            self._narrowed_to = 0.7 * gap
            self._relaxation.narrow(self._root, gap)
        part: _Part | None = heappop(self._waiting)
        while part and self._seconds_left() > 0:
            self._in_hand = part.cost
            self._watcher(self)
            part = self._visit(part)
        self._in_hand = INFINITY
        if part:
            heappush(self._waiting, part)

    @property
    def _cutoff(self) -> float:
        """A selection must cost less than this to count as better."""
        if not self.best:
            return INFINITY
        return self.best.cost - self._relaxation.slack - 1e-6 - 1e-12 * abs(self.best.cost)

    def _bound_with_links(self) -> None:
        """The relaxation knows nothing of what the links' steps cost, and so prunes little.

        One mixed-integer solve, without the price rule, does know. Its selection is often valid,
        and then ends the search.
        """
        found = solve_mixed(self._model.program, self._seconds_left() * _LINKS_SHARE)
        self._floor = found.bound
        if found.status == "stopped":
            # What it found depends on the machine's speed, which no proved result may.
            self._unproved = min(self._unproved, self.bound)
        if len(found.x):
            self._judge_selection(np.round(found.x[self._model.switches]), self._floor, None)

    def _visit(self, part: _Part) -> _Part | None:
        state = np.frombuffer(part.state, np.int8).copy()
        if not self._settle(state):
            return None
        self._solves += 1
        bound = self._relaxation.solve(state)
        cost = min(bound.cost if bound else INFINITY, self._cutoff)
        if part.distance and cost < INFINITY:
            rate = max(cost - part.cost, 0.0) / part.distance
            self._pseudo_costs.learn(part.switch, state[part.switch], rate)
        if not bound or bound.cost >= self._cutoff:
            return None
        fractional = _is_fractional(bound.switches)
        too_dear = (state == FREE) & ~fractional & (bound.cost + bound.penalties >= self._cutoff)
        state[too_dear] = np.round(bound.switches[too_dear])
        if not self._settle(state):
            return None
        if not _agrees(state, bound):
            return self._part(bound.cost, state)
        return self._split(state, bound, fractional)

    def _split(self, state: State, bound: Bound, fractional: Mask) -> _Part | None:
        """Sets aside the other choice of each switch that matters, the weightiest first."""
        values, is_whole = bound.switches, not fractional.any()
        shortfalls = self._shortfalls(bound) * (state == 1)
        verdict = self._judge_whole(bound) if is_whole else None
        if verdict and verdict.is_valid and self._is_linear and bound.cost >= self._cutoff:
            return None
        must_drop_one = self._is_nested and verdict is not None and verdict.is_paradox
        relief = self._relief(shortfalls, values, fractional)
        if (shortfalls.any() or is_whole) and self._dive_solves * _DIVE_SHARE < self._solves:
            self._dive(np.where((state == 0) | (shortfalls > 0), 0, FREE).astype(np.int8))
        for switch in np.lexsort((-self._profiles.sizes, -relief)).tolist():
            if state[switch] != FREE:
                continue
            if not is_whole and relief[switch] <= 0:
                break
            if fractional[switch]:
                return self._branch(state, bound, np.arange(len(state)) == switch)
            if must_drop_one and not ((state == FREE) & (values > 0.5)).any():
                return None
            state[switch] = 1 - round(values[switch])
            self._wait(bound.cost + bound.penalties[switch], state)
            state[switch] = round(values[switch])
            if not self._settle(state):
                return None
            if not _agrees(state, bound):
                return self._part(bound.cost, state)
        return None if is_whole else self._branch(state, bound, fractional)

    def _branch(self, state: State, bound: Bound, among: Mask) -> _Part:
        switch, first = self._pseudo_costs.choose(np.flatnonzero(among), bound.switches)
        parts = []
        for value in (first, 1 - first):
            state[switch] = value
            distance = abs(value - bound.switches[switch])
            parts.append(self._part(bound.cost, state)._replace(switch=switch, distance=distance))
        heappush(self._waiting, parts[1])
        return parts[0]

    def _dive(self, state: State) -> None:
        """Turns off whatever is fractional or loses, until a selection is valid.

        Nothing is held on, so a whole solution is an equilibrium of the orders that are left.
        """
        state = state.copy()
        while (bound := self._relaxation.solve(state)) and bound.cost < self._cutoff:
            self._dive_solves += 1
            self._watcher(self)
            dropped = np.flatnonzero(_is_fractional(bound.switches))
            if not len(dropped):
                verdict = self._judge(bound)
                if verdict.is_valid or not bound.switches.round().any():
                    return
                on = np.flatnonzero(bound.switches > 0.5)
                losers = on if verdict.losers is None else self._model.places(verdict.losers)
                # Each round must turn something off, or the dive would never end.
                dropped = np.intersect1d(losers, on) if np.isin(losers, on).any() else on
            state[dropped] = 0
            if self.best and self._seconds_left() <= 0:
                return

    def _settle(self, state: State) -> bool:
        """Turns off whatever cannot avoid a loss. False if one of those is held on."""
        while self._profiles.imply(state):
            if not self._has_rule:
                return True
            hopeless = self._profiles.shortfalls(self._reach.best_incomes(state), state != 0) > 0
            if (state[hopeless] == 1).any():
                break
            if not (state[hopeless] == FREE).any():
                return True
            state[hopeless] = 0
        return False

    def _shortfalls(self, bound: Bound) -> Floats:
        """Losses at the relaxation's own prices, which guide the search and prove nothing."""
        incomes = self._profiles.sales @ bound.solution.duals[: self._model.balances]
        return (
            self._profiles.shortfalls(np.asarray(incomes), bound.switches > _WHOLE) * self._has_rule
        )

    def _relief(self, shortfalls: Floats, values: Floats, fractional: Mask) -> Floats:
        """How much turning each switch over would help those who lose."""
        pressure = self._profiles.pressure(shortfalls / self._profiles.sizes**2, values > _WHOLE)
        return np.where(fractional, np.abs(pressure), np.where(values > 0.5, pressure, -pressure))

    def _judge_whole(self, bound: Bound) -> Verdict:
        """Spares the exact check where a zone's own steps already show a loss."""
        on = bound.switches > 0.5
        if self._has_rule and self.best:
            incomes = self._reach.best_incomes(on.astype(np.int8))
            if self._profiles.shortfalls(incomes, on)[on].any():
                return Verdict(np.zeros(0), INFINITY, INFINITY, is_paradox=True)
        return self._judge(bound)

    def _judge(self, bound: Bound) -> Verdict:
        x = self._relaxation.point(bound) if self._is_linear else None
        return self._judge_selection(np.round(bound.switches), bound.cost, x)

    def _judge_selection(self, selection: Floats, least: float, x: Floats | None) -> Verdict:
        """It is known to cost at least `least`. `x` is its best point, but for the losses."""
        key = np.packbits(selection > 0).tobytes()
        if key not in self._verdicts:
            known = None if x is None or self._model.network.burns(x) else x
            verdict = judge(self._model, selection, self._seconds_left() / 2, known)
            if verdict.bound < verdict.cost - 1e-6:
                self._unproved = min(self._unproved, max(verdict.bound, least))
            if verdict.is_valid and verdict.cost < self._cutoff:
                self.best = verdict
            self._verdicts[key] = verdict.without_point()
        return self._verdicts[key]

    def _part(self, cost: float, state: State) -> _Part:
        return _Part(cost, next(self._numbers), state.tobytes())

    def _wait(self, cost: float, state: State) -> None:
        if cost < self._cutoff:
            heappush(self._waiting, self._part(cost, state))


def _is_fractional(values: Floats) -> Mask:
    return (values > _WHOLE) & (values < 1 - _WHOLE)


def _agrees(state: State, bound: Bound) -> bool:
    return bool((np.abs(bound.switches - state)[state != FREE] <= _WHOLE).all())


def _valid_is_equilibrium(model: Model) -> bool:
    """Whether a valid selection is also the optimum of its own orders, taken as divisible.

    Then adding orders to a part's best selection never cures its loss: they could only raise that
    optimum above the part's bound (Madani and Van Vyve, "Computationally efficient MIP formulation
    and algorithms for European day-ahead electricity market auctions").
    """
    for offer in model.offers.by_key.values():
        order = offer.order
        if isinstance(order, Complex) and order.scheduled_stop:
            return False
        is_curtailable = isinstance(order, Block) and offer.ratio not in offer.switches
        if is_curtailable and len(model.offers.kin(offer)) > 1:
            return False
    return not len(model.network.sent)
