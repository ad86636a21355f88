"""The least-cost acceptances by another route, which shares no code with the mechanism.

It works on bus angles with every line at once, not on PTDFs with a few; and it tries each schedule
of a stepped link in turn. All power is in MW.
"""

from itertools import product

import numpy as np
from scipy.optimize import linprog


def flows(size, branches, injections):
    """`branches` are (source, sink, reactance, limit), with buses from 0."""
    laplacian = np.zeros((size, size))
    for i, j, x, _ in branches:
        laplacian[[i, j, i, j], [i, j, j, i]] += np.array([1, 1, -1, -1]) / x
    angles = np.linalg.pinv(laplacian) @ injections
    return np.array([(angles[i] - angles[j]) / x for i, j, x, _ in branches])


def least_cost(size, branches, units, links=()):
    """The cost for an hour of leaving no overload and no imbalance; None if that cannot be done.

    `units` are (bus, notified, low, high, pairs), and `links` (source, sink, schedules).
    """
    costs = []
    for schedules in product(*(own for _, _, own in links)):
        injections = np.zeros(size)
        for bus, notified, *_ in units:
            injections[bus] += notified
        for (source, sink, _), mw in zip(links, schedules, strict=True):
            injections[[source, sink]] += -mw, mw
        found = _solve(size, branches, units, injections)
        costs += [found.fun] if found.status == 0 else []
    return min(costs, default=None)


def _solve(size, branches, units, injections):
    moves = [
        (n, way, mw, price)
        for n, (*_, pairs) in enumerate(units)
        for offer, offer_price, bid, bid_price in pairs
        for way, mw, price in ((1, offer, offer_price), (-1, bid, bid_price))
    ]
    width = size + len(moves)
    balance, limits, bounds = np.zeros((size, width)), [], []
    for i, j, x, limit in branches:
        flow = np.zeros(width)
        flow[[i, j]] = 1 / x, -1 / x
        balance[i] += flow
        balance[j] -= flow
        limits += flow, -flow
        bounds += limit, limit
    for n, (bus, notified, low, high, _) in enumerate(units):
        change = np.array([0] * size + [way * (unit == n) for unit, way, _, _ in moves])
        balance[bus] -= change
        limits += change, -change
        bounds += high - notified, notified - low
    cost = [0] * size + [way * price for _, way, _, price in moves]
    ranges = [(None, None)] * size + [(0, mw) for _, _, mw, _ in moves]
    return linprog(cost, limits, bounds, balance, injections, ranges)
