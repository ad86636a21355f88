"""Nodal prices: the most welfare that the branches allow, and the value of power at each bus.

    minimise the cost of x,  subject to  sum(x) = demand  and  |PTDF (x - demand)| <= rating

A bus's price is the dual of the balance, plus the sum over branches of PTDF times the branch's
dual (Schweppe, Caramanis, Tabors and Bohn's spot price, without losses).
"""

import numpy as np

from tieline_grid.schemes.conflict import conflict
from tieline_grid.schemes.limits import BranchWatch, solve_within
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.pooling import Pool
from tieline_grid.schemes.system_price import lowest_prices, system_price


def nodal_prices(market: Market) -> Cleared:
    wiring, free, watch = market.wiring, system_price(market), BranchWatch(market)
    if not watch.take_in_broken(market.at_buses(free.x)):
        return free
    pool = Pool(market.curves, np.arange(wiring.size), wiring.size)
    solved = solve_within(pool.columns, wiring.island, market.demand, watch)
    if not solved:
        raise conflict(market)
    x, (_, shadow) = pool.dispatch(solved.solution.x), solved.duals()
    prices = lowest_prices(market, x, watch.congestion(shadow), wiring.island)
    return Cleared(x, prices, bottlenecks=watch.bottlenecks(shadow))
