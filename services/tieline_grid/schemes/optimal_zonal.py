"""Optimal zonal prices: every branch limit holds, and each zone's bids face one price.

(Jörnsten's "economic aggregation".) As a zone's price rises, its bids move along one path, made of
stages: the steps at one price, or the sloped bids between two breakpoints. A stage may begin only
when the one before it is full, which takes a binary for each. The mixed-integer program sees each
quadratic cost through tangents from below; each choice of stages that it makes is solved exactly,
and then ruled out, until the bound meets the best found (Duran and Grossmann's outer
approximation).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy import sparse

from tieline_core.linear_program import Solution, Solver
from tieline_core.program import Builder
from tieline_grid.physics.arrays import Floats, Indices, Mask
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.curves import Curves
from tieline_grid.schemes.limits import BranchWatch, solve_within, state
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.pooling import Columns

_MAX_ROUNDS = 200
_GAP = 1e-8


def optimal_zonal(market: Market, nodal: Cleared) -> Cleared:
    """Where a zone's bids are content with a range of prices, it has the nearest to the nodal."""
    zoning, notes = market.zoning, list[str]()
    floor, ceiling = _price_range(market, nodal.x)
    if np.all(floor <= ceiling + 1e-9):
        x, bottlenecks = nodal.x, nodal.bottlenecks
    else:
        search = _Search(market)
        x, bottlenecks, notes = search.run(), (), search.notes
        floor, ceiling = _price_range(market, x)
    volume = np.abs(market.demand) + market.at_buses(np.abs(x))
    prices = np.minimum(
        np.maximum(zoning.sums(zoning.shares(volume) * nodal.prices), floor), ceiling
    )
    return Cleared(
        x, prices[zoning.of_bus], is_zonal=True, bottlenecks=bottlenecks, notes=tuple(notes)
    )


def _price_range(market: Market, x: Floats) -> tuple[Floats, Floats]:
    zone, (floors, ceilings) = market.zoning.of_bus[market.curves.bus], market.curves.price_range(x)
    floor, ceiling = np.full(market.zoning.size, -np.inf), np.full(market.zoning.size, np.inf)
    np.maximum.at(floor, zone, floors)
    np.minimum.at(ceiling, zone, ceilings)
    return floor, ceiling


class _Path:
    """The stages of every zone as columns. `parts` is each segment's MW per MW of each column.

    Gate n is open when stage n is full and stage n + 1 may begin. A zone's last stage has none.
    """

    def __init__(self, market: Market) -> None:
        curves, zone = market.curves, market.zoning.of_bus[market.curves.bus]
        figures, lasts = list[tuple[float, float, float]](), list[bool]()
        entries, stages = [], []
        for n in np.unique(zone[curves.low < curves.high]):
            own = np.flatnonzero((zone == n) & (curves.low < curves.high))
            for stage in _stages(curves.only(own)):
                for segments, mw, price, rise in stage:
                    entries.append([mw / mw.sum(), own[segments], np.full(len(mw), len(figures))])
                    figures.append((mw.sum(), price, rise / mw.sum()))
                    stages.append(len(lasts))
                lasts.append(False)
            lasts[-1] = True
        shares, rows, columns = np.concatenate(entries, axis=1)
        places = rows.astype(np.intp), columns.astype(np.intp)
        self.parts = sparse.csc_array((shares, places), shape=(len(zone), len(figures)))
        spread = sparse.eye_array(market.wiring.size, format="csc")[:, curves.bus] @ self.parts
        high, price, slope = np.array(figures).T
        self.columns = Columns(0 * high, high, price, slope, spread, market.at_buses(curves.low))
        self.stage, self.has_gate = np.array(stages), ~np.array(lasts)
        self.has_gate_before = np.roll(self.has_gate, 1)

    def add_gates(self, builder: Builder) -> Indices:
        gates = builder.columns(0.0, 0.0, self.has_gate, integer=True)
        high = self.columns.high
        for gated, gate, lower, upper in (
            (self.has_gate, gates, 0.0, np.inf),
            (self.has_gate_before, np.roll(gates, 1), -np.inf, 0.0),
        ):
            own = np.flatnonzero(gated[self.stage])
            rows = builder.rows(np.full(len(own), lower), upper)
            builder.add(rows, own, 1.0)
            builder.add(rows, gate[self.stage[own]], -high[own])
        return gates

    def behind(self, is_open: Mask) -> Columns:
        """The columns, held to what these gates allow."""
        high, may_begin = self.columns.high, np.roll(is_open, 1) | ~self.has_gate_before
        return self.columns._replace(
            low=high * is_open[self.stage], high=high * may_begin[self.stage]
        )


def _stages(curves: Curves) -> Iterator[list[tuple[Indices, Floats, float, float]]]:
    """One zone's stages. A column has segments, their MW, its first price, and the rise in it."""
    prices = curves.breakpoints()
    first, last = curves.marginal(curves.low), curves.marginal(curves.high)
    for price, following in zip_longest(prices.tolist(), prices[1:].tolist()):
        steps = (first == price) & (last == price)
        groups = [
            np.flatnonzero(steps & (curves.bus == bus)) for bus in np.unique(curves.bus[steps])
        ]
        if groups:
            yield [(own, (curves.high - curves.low)[own], price, 0.0) for own in groups]
        if len(own := np.flatnonzero((first <= price) & (last > price))):
            yield [(own, (following - price) / curves.slope[own], price, following - price)]


class _Search:
    def __init__(self, market: Market) -> None:
        self._market, self._path, self._watch = market, _Path(market), BranchWatch(market)
        self._tangents = [self._path.columns.high * share for share in (0.25, 0.5, 0.75, 1.0)]
        self._ruled_out: list[Mask] = []
        self.notes: list[str] = []

    def run(self) -> Floats:
        market, path = self._market, self._path
        best, least = None, np.inf
        for _ in range(_MAX_ROUNDS):
            guess, is_open = self._guess()
            is_proved = guess.status == "infeasible" or guess.bound >= least - _GAP * abs(
                min(least, 1e300)
            )
            if is_proved or not len(guess.x):
                break
            broke = self._watch.take_in_broken(path.columns.injections(guess.x))
            self._ruled_out.append(is_open)
            exact = solve_within(
                path.behind(is_open), market.wiring.island, market.demand, self._watch
            )
            if exact:
                self._tangents.append(exact.solution.x[: len(path.stage)])
                if exact.solution.objective < least:
                    best, least = self._tangents[-1], exact.solution.objective
            if not broke:
                self._tangents.append(guess.x[: len(path.stage)])
            if guess.status == "stopped":
                break
        if best is None:
            raise self._failure(is_proved)
        if not is_proved and least - guess.bound > _GAP * abs(least):
            self.notes.append(
                f"the search was stopped: the cost may be {least - guess.bound:,.6g} too high"
            )
        return market.curves.swept(market.curves.low + path.parts @ best)

    def _guess(self) -> tuple[Solution, Mask]:
        market, columns = self._market, self._path.columns
        builder = state(columns, market.wiring.island, market.demand, self._watch).builder
        gates, curved = self._path.add_gates(builder), np.flatnonzero(columns.slope)
        above, slope = builder.columns(np.ones(len(curved)), 0.0, np.inf), columns.slope[curved]
        for point in np.array(self._tangents)[:, curved]:
            rows = builder.rows(-slope * point**2 / 2, np.inf)
            builder.add(rows, above, 1.0)
            builder.add(rows, curved, -slope * point)
        for is_open in self._ruled_out:
            builder.add(
                builder.rows(1.0 - is_open.sum(), np.inf), gates, np.where(is_open, -1.0, 1.0)
            )
        program = builder.program()
        linear = replace(program, curvature=np.zeros(program.width))
        guess = Solver(linear, mip_rel_gap=_GAP).solve(market.settings.seconds)
        return guess, guess.x[gates] > 0.5 if len(guess.x) else np.zeros(0, bool)

    def _failure(self, is_proved: bool) -> Unsolvable:
        if not is_proved:
            message = "the search for zonal prices was stopped before it found any; give it longer"
            return Unsolvable("NOT_CONVERGED", message)
        branches = np.unique(self._watch.branch)
        message = (
            "no zonal prices exist: whatever each zone's price, its bids overload one of branch "
            f"{self._market.wiring.labels(branches)}; split the zones round them"
        )
        return Unsolvable("NO_ZONAL_PRICES", message, branches=branches + 1)
