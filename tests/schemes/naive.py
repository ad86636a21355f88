"""Seeded markets, and the schemes as their definitions read: dense, with every limit stated."""

import random
from itertools import product

import numpy as np
from scipy.optimize import linprog

from tests.physics.networks import dense_dc, outages, seeded
from tieline.congestion import Bid
from tieline.grid import Zone


def seeded_market(seed, sloped=False, shifters=False, size=8, ratings=(25, 90)):
    """A case, bids of both sides with a member for each, and three zones."""
    case, rng, bids = seeded(seed, size, shifters, ratings), random.Random(-seed - 1), []
    numbers = [bus.number for bus in case.buses]
    for n in range(2 * size):
        side, sign = ("buy", -1) if n % 4 == 3 else ("sell", 1)
        price = rng.randrange(10, 60, 5) + 20 * (side == "buy")
        rise = rng.choice((0, rng.uniform(1, 30))) * sloped
        bus, mw = rng.choice(numbers), rng.randrange(10, 90)
        bids.append(Bid(f"M{n}", bus, side, price, mw, price + sign * rise if rise else None))
    return case, bids, [Zone(f"Z{n}", tuple(numbers[n::3])) for n in range(3)]


def signs(bids):
    return np.array([1 if bid.side == "sell" else -1 for bid in bids])


def spread(case, bids):
    """The MW that each bus gets for a MW of each bid."""
    return np.array([[bid.bus == bus.number for bid in bids] for bus in case.buses]) * signs(bids)


def demand(case):
    return np.array([bus.load_mw + bus.shunt_mw for bus in case.buses])


def limits(case, secure=False):
    """Rows over the buses' injections, and what each may come to."""
    rows, bounds = [], []
    for state in [case, *(outages(case).values() if secure else ())]:
        factors, shifted = dense_dc(state)
        rating = np.array([line.rating for line in case.branches])
        rows += [factors, -factors]
        bounds += [rating - shifted, rating + shifted]
    return np.vstack(rows), np.concatenate(bounds)


def least_cost(case, bids, rows=None, bounds=None, ranges=None):
    """Of step bids; None where no dispatch is within the rows."""
    made, load = spread(case, bids), demand(case)
    found = linprog(
        signs(bids) * [bid.price for bid in bids],
        *((None, None) if rows is None else (rows @ made, bounds + rows @ load)),
        [signs(bids)],
        [load.sum()],
        ranges or [(0, bid.quantity) for bid in bids],
    )
    return found.fun if found.success else None


def least_zonal_cost(case, bids, zones):
    """Tries each price that a zone's bids name, in every combination."""
    zone_of = {bus: n for n, zone in enumerate(zones) for bus in zone.buses}
    named = [{bid.price for bid in bids if bid.bus in zone.buses} or {0} for zone in zones]
    rows, load, costs = limits(case), demand(case).sum(), []
    for prices in product(*named):
        gain = signs(bids) * [prices[zone_of[bid.bus]] - bid.price for bid in bids]
        ranges = np.array([gain > 0, gain >= 0]).T * [[bid.quantity] for bid in bids]
        injected = np.sort(ranges * signs(bids)[:, None]).sum(axis=0)
        if injected[0] <= load <= injected[1]:
            costs.append(least_cost(case, bids, *rows, ranges.tolist()))
    return min((cost for cost in costs if cost is not None), default=None)


def discontent(bids, outcome):
    """The members who, at their bus's price, would rather trade more or less than they do."""
    prices = {bus.bus: bus.price for bus in outcome.prices}
    traded = {row.member: row.quantity - row.redispatch for row in outcome.dispatch}
    found = []
    for bid, sign in zip(bids, signs(bids), strict=True):
        mw, last = traded[bid.member], bid.price if bid.price_to is None else bid.price_to
        gain = sign * (prices[bid.bus] - bid.price - (last - bid.price) * mw / bid.quantity)
        if (gain > 1e-5 and mw < bid.quantity - 1e-5) or (gain < -1e-5 and mw > 1e-5):
            found.append(bid.member)
    return found
