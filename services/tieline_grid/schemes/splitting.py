"""Market splitting: one node for each zone, and a capacity each way on each border.

Power is routed between zones at will, with no loop law, and nothing inside a zone is limited. So
the physical flows may overload a branch. (Jörnsten's "physical aggregation".)
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tieline_core.errors import Fault, InputError
from tieline_core.graph import components
from tieline_core.linear_program import Solution, Solver
from tieline_core.program import Builder, Program
from tieline_grid.physics.arrays import Floats, Indices, tidy, tidy_or_none
from tieline_grid.physics.unsolvable import Unsolvable, some
from tieline_grid.schemes.market import SLACK, Cleared, Market
from tieline_grid.schemes.optimum import optimum
from tieline_grid.schemes.outcome import BorderFlow
from tieline_grid.schemes.pooling import Pool, calmest_duals
from tieline_grid.schemes.system_price import lowest_prices, system_price


class _Stated(NamedTuple):
    program: Program
    balance: Indices
    limits: Indices


def market_splitting(market: Market) -> Cleared:
    splitter = Splitter(market)
    return splitter.clear(splitter.capacities())


class Splitter:
    """Capacities have a row for each of the `pairs` of zones: forward, then backward."""

    def __init__(self, market: Market) -> None:
        self._market, self._zoning = market, market.zoning
        self._free = system_price(market)
        self._pool = Pool(market.curves, self._zoning.of_bus, self._zoning.size)
        self.pairs, self._crossings = self._zoning.borders()
        count = len(self.pairs)
        places = self.pairs.T.ravel(), np.tile(np.arange(count), 2)
        self._exports = sparse.csc_array(
            (np.repeat([1.0, -1.0], count), places), shape=(self._zoning.size, count)
        )

    def capacities(self) -> Floats:
        """What the market's settings make of the branches' ratings."""
        settings, names = self._market.settings, self._zoning.names
        if settings.aggregation == "safe":
            capacities = self._safe_capacities()
        else:
            capacities = np.outer(abs(self._crossings) @ self._market.wiring.rating, [1.0, 1.0])
        capacities *= 1 - settings.margin
        places = {(names[one], names[other]): n for n, (one, other) in enumerate(self.pairs)}
        for border in settings.borders:
            given = [np.inf if mw is None else mw for mw in (border.forward, border.backward)]
            if (border.source, border.sink) in places:
                capacities[places[border.source, border.sink]] = given
            elif (border.sink, border.source) in places:
                capacities[places[border.sink, border.source]] = given[::-1]
            else:
                message = f"no branch in service joins zone {border.source} to zone {border.sink}"
                raise InputError([Fault("borders", message)])
        return capacities

    def dispatch(self, capacities: Floats) -> Floats | None:
        """None where the zones cannot balance."""
        solution = optimum(self._state(capacities).program)
        return self._pool.dispatch(solution.x) if solution else None

    def clear(self, capacities: Floats) -> Cleared:
        market, zoning = self._market, self._zoning
        x, prices = self._free.x, self._free.prices
        if (schedules := self.schedules(x, capacities)) is None:
            stated = self._state(capacities)
            if not (solution := optimum(stated.program)):
                raise self._conflict(capacities)
            x = self._pool.dispatch(solution.x)
            prices = self._prices(x, stated, solution, capacities)
            schedules = self.schedules(x, capacities + SLACK / 10)
        assert schedules is not None
        schedules = schedules.clip(-capacities[:, 1], capacities[:, 0])
        borders = map(
            BorderFlow,
            [zoning.names[zone] for zone in self.pairs[:, 0]],
            [zoning.names[zone] for zone in self.pairs[:, 1]],
            tidy_or_none(capacities[:, 0]),
            tidy_or_none(capacities[:, 1]),
            tidy(schedules),
            tidy(self._crossings @ market.flows(x)),
        )
        return Cleared(x, prices, is_zonal=True, borders=tuple(borders))

    def schedules(self, x: Floats, capacities: Floats) -> Floats | None:
        """The fewest MW across borders that carry a dispatch, if any do."""
        builder, exports = (
            Builder(),
            self._zoning.sums(self._market.at_buses(x) - self._market.demand),
        )
        rows = builder.rows(exports, exports)
        for way, sign in enumerate((1.0, -1.0)):
            builder.add_matrix(
                rows, builder.columns(1.0, 0.0, capacities[:, way]), sign * self._exports
            )
        solution = Solver(builder.program(), primal_feasibility_tolerance=1e-6).solve()
        return np.subtract(*np.split(solution.x, 2)) if solution.status == "optimal" else None

    def _state(self, capacities: Floats) -> _Stated:
        columns = self._pool.columns
        builder, needed = columns.builder(), self._zoning.sums(self._market.demand) - columns.fixed
        balance = builder.rows(needed, needed)
        builder.add_matrix(balance, np.arange(builder.width), columns.spread)
        flows = builder.columns(np.zeros(len(self.pairs)), -np.inf, np.inf)
        builder.add_matrix(balance, flows, -self._exports)
        limits = builder.rows(-capacities[:, 1], capacities[:, 0])
        builder.add(limits, flows, 1.0)
        return _Stated(builder.program(), balance, limits)

    def _prices(self, x: Floats, stated: _Stated, solution: Solution, capacities: Floats) -> Floats:
        duals = calmest_duals(stated.program, solution, stated.limits)[stated.balance]
        joined = components(self._zoning.size, self.pairs[capacities.any(axis=1)].tolist())
        of_bus = self._zoning.of_bus
        return lowest_prices(self._market, x, duals[of_bus], np.array(joined)[of_bus])

    def _safe_capacities(self) -> Floats:
        """The least, over a border's branches, of rating / the worst PTDF from seller to buyer."""
        market, zoning, curves = self._market, self._zoning, self._market.curves
        makes = zoning.shares(market.at_buses(curves.high * curves.sells)) > 0
        uses = (
            zoning.shares(market.demand.clip(0) - market.at_buses(curves.low * ~curves.sells)) > 0
        )
        capacities = np.full(self.pairs.shape, np.inf)
        for n, pair in enumerate(self.pairs):
            branches = self._crossings[[n]].indices.astype(np.intp)
            factors = market.dc.rows(branches)
            for way, (source, sink) in enumerate((pair, pair[::-1])):
                out = factors[:, makes & (zoning.of_bus == source)]
                back = factors[:, uses & (zoning.of_bus == sink)]
                worst = np.maximum(out.max(1) - back.min(1), back.max(1) - out.min(1))
                capacities[n, way] = (market.wiring.rating[branches] / worst.clip(1e-9)).min()
        return capacities

    def _conflict(self, capacities: Floats) -> Unsolvable:
        stated, names = self._state(capacities), np.array(self._zoning.names)
        builder = Builder(stated.program.aiming_at())
        gaps = [builder.columns(np.ones(len(names)), 0.0, np.inf) for _ in range(2)]
        builder.add(stated.balance, gaps, [[1.0], [-1.0]])
        found = Solver(builder.program()).solve()
        full = names[self.pairs[np.abs(found.duals[stated.limits]) > 1e-7]]
        short, long = (
            [
                f"zone {name} is {mw:,.6g} MW {how}"
                for name, mw in zip(names, found.x[gap], strict=True)
                if mw > SLACK
            ]
            for gap, how in zip(gaps, ("short", "long"), strict=True)
        )
        borders = some(f"{one} - {other}" for one, other in full)
        return Unsolvable("INFEASIBLE", f"border {borders} is too small: {some(short + long)}")
