"""The system price: the merit order of each island, with no regard for its branches."""

from bisect import bisect_left

import numpy as np

from tieline_grid.physics.arrays import Floats, Indices, total
from tieline_grid.physics.unsolvable import Unsolvable, some
from tieline_grid.schemes.curves import DUST, Curves
from tieline_grid.schemes.market import Cleared, Market


def system_price(market: Market) -> Cleared:
    wiring = market.wiring
    demand = total(wiring.island, market.demand, wiring.island_count)
    check_supply(market, demand)
    x = merit_order(market, demand)
    return Cleared(x, lowest_prices(market, x, np.zeros(wiring.size), wiring.island))


def check_supply(market: Market, demand: Floats) -> None:
    """Raises Unsolvable for an island whose bids cannot come to its `demand`."""
    wiring, curves = market.wiring, market.curves
    least, most = (
        total(wiring.island[curves.bus], mw, len(demand)) for mw in (curves.low, curves.high)
    )
    for island in np.flatnonzero((demand > most + DUST) | (demand < least - DUST)):
        loaded = wiring.numbers[(wiring.island == island) & (market.demand != 0)]
        is_short = demand[island] > most[island]
        supply = (
            f"only {most[island]:,.8g} MW is offered"
            if is_short
            else f"{least[island]:,.8g} MW must run"
        )
        where = f"; its loads are at bus {some(loaded)}" if len(loaded) else ""
        message = (
            f"{wiring.island_label(island)} needs {demand[island]:,.8g} MW, and {supply}{where}"
        )
        raise Unsolvable("INFEASIBLE", message, loaded)


def merit_order(market: Market, demand: Floats) -> Floats:
    """The cheapest dispatch that comes to each island's `demand`, or as near as the bids allow."""
    curves, island = market.curves, market.wiring.island[market.curves.bus]
    least, most = curves.low.copy(), curves.low.copy()
    for n in np.unique(island[curves.low < curves.high]):
        own = island == n
        least[own], most[own] = _crossing(curves.only(own), demand[n])
    return curves.share_out(least, most, island, demand)


def lowest_prices(market: Market, x: Floats, prices: Floats, group: Indices) -> Floats:
    """Moves each group of buses' prices as one, to the lowest at which every bid is content.

    So where curves meet in a range of prices, the dearest accepted offer sets the price. With no
    lowest, the highest is taken. A group in which nothing is made or used has no price.
    """
    curves, size = market.curves, int(group.max()) + 1
    floor, ceiling = curves.price_range(x)
    up, down = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(up, group[curves.bus], floor - prices[curves.bus])
    np.minimum.at(down, group[curves.bus], ceiling - prices[curves.bus])
    shift = np.where(np.isfinite(up), up, down)
    trades = total(group, market.at_buses(np.abs(x)) + np.abs(market.demand), size) > 0
    return prices + np.where(trades & np.isfinite(shift), shift, np.nan)[group]


def _crossing(curves: Curves, demand: float) -> tuple[Floats, Floats]:
    """The least and the most that each segment injects at the price where supply meets demand."""
    prices = curves.breakpoints()
    n = bisect_left(prices, demand - DUST, key=lambda price: curves.response(price)[1].sum())
    least, most = curves.response(prices[min(n, len(prices) - 1)])
    if 0 < n < len(prices) and least.sum() > demand:
        # Between two breakpoints only sloped segments move, and they move in step.
        before = curves.response(prices[n - 1])[1]
        least = most = before + (least - before) * (demand - before.sum()) / (least - before).sum()
    return least, most
