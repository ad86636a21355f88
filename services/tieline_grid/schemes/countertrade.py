"""Countertrading: the operator buys and sells back whatever a market has left overloaded.

    minimise sum(offer x up) - sum(bid x down),  subject to  sum(up) = sum(down)  and every limit

The members' own bids serve as offers and bids, and each is paid as bid. The market's prices and
trades stand.
"""

from dataclasses import replace

import numpy as np

from tieline_grid.schemes.conflict import conflict
from tieline_grid.schemes.limits import BranchWatch, solve_within
from tieline_grid.schemes.market import Cleared, Market
from tieline_grid.schemes.pooling import Pool

#: Per MW moved. It keeps equal bids from changing places for nothing, and is not charged.
_FRICTION = 1e-6


def countertrade(market: Market, traded: Cleared) -> Cleared:
    wiring, curves, watch = market.wiring, market.curves, BranchWatch(market)
    if not watch.take_in_broken(market.at_buses(traded.x)):
        return replace(traded, traded=traded.x)
    count = len(traded.x)
    twice, ups = curves.only(np.tile(np.arange(count), 2)), np.arange(2 * count) < count
    moves = replace(
        twice,
        sells=ups,
        low=np.r_[np.zeros(count), curves.low - traded.x],
        high=np.r_[curves.high - traded.x, np.zeros(count)],
        price=twice.marginal(np.tile(traded.x, 2))
        + np.where(ups, _FRICTION, -_FRICTION) * (twice.slope == 0),
    )
    pool = Pool(moves, np.arange(wiring.size), wiring.size)
    columns = pool.columns._replace(fixed=market.at_buses(traded.x))
    if not (solved := solve_within(columns, wiring.island, market.demand, watch)):
        raise conflict(market)
    x = curves.swept(traded.x + pool.dispatch(solved.solution.x).reshape(2, count).sum(axis=0))
    return replace(traded, x=x, traded=traded.x, bottlenecks=watch.bottlenecks(solved.duals()[1]))
