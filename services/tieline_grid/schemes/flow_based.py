"""Flow-based zonal prices: one node for each zone, within the constraints of critical branches.

The operator's base case is the nodal dispatch: the best forecast that it could have. What goes
wrong all the same is the fault of the zones and their shift keys.
"""

import numpy as np

from tieline_grid.physics.arrays import Floats
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.schemes.critical_branches import Constraints, critical_constraints
from tieline_grid.schemes.limits import BATCH, NO_PRICE, solve_within
from tieline_grid.schemes.market import SLACK, Cleared, Market
from tieline_grid.schemes.outcome import Bottleneck
from tieline_grid.schemes.pooling import Pool
from tieline_grid.schemes.system_price import lowest_prices, system_price


def flow_based(market: Market, base: Cleared) -> Cleared:
    zoning, wiring = market.zoning, market.wiring
    keys, injections = zoning.shift_keys(market.curves), market.at_buses(base.x) - market.demand
    constraints = critical_constraints(market.dc, zoning, keys, injections, market.settings)
    demand, free = zoning.sums(market.demand), system_price(market)
    watch = _DomainWatch(constraints, demand)
    if not watch.take_in_broken(zoning.sums(market.at_buses(free.x))):
        return Cleared(free.x, free.prices, is_zonal=True)
    pool = Pool(market.curves, zoning.of_bus, zoning.size)
    solved = solve_within(pool.columns, zoning.island, demand, watch)
    stated = constraints.only(watch.stated)
    if not solved:
        branches = np.unique(stated.branch)
        names = wiring.labels(branches)
        message = f"the zones cannot balance within what the margin leaves of branch {names}"
        raise Unsolvable("INFEASIBLE", message, branches=branches + 1)
    x, (_, shadow) = pool.dispatch(solved.solution.x), solved.duals()
    prices = lowest_prices(market, x, (shadow @ watch.factors)[zoning.of_bus], wiring.island)
    limits = zip(
        *(a.tolist() for a in (stated.branch, stated.outage, stated.limit, -shadow)), strict=True
    )
    bottlenecks = tuple(
        Bottleneck(branch + 1, outage + 1 or None, round(limit, 9), round(price, 9))
        for branch, outage, limit, price in sorted(limits)
        if price > NO_PRICE
    )
    return Cleared(x, prices, is_zonal=True, bottlenecks=bottlenecks)


class _DomainWatch:
    def __init__(self, constraints: Constraints, demand: Floats) -> None:
        self._all, self._high = (
            constraints.factors,
            constraints.limit + constraints.factors @ demand,
        )
        self.nodes = np.arange(len(demand))
        self.stated = np.zeros(0, np.intp)
        self.factors, self.low, self.high = self._all[:0], np.zeros(0), np.zeros(0)

    def take_in_broken(self, injections: Floats) -> bool:
        excess = self._all @ injections - self._high
        excess[self.stated] = 0.0
        broken = np.flatnonzero(excess > SLACK / 10)
        self.stated = np.r_[self.stated, broken[np.argsort(-excess[broken], kind="stable")][:BATCH]]
        self.factors, self.high = self._all[self.stated], self._high[self.stated]
        self.low = np.full(len(self.stated), -np.inf)
        return bool(len(broken))
