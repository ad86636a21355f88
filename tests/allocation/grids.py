"""Congested periods for tests, with DC flows worked out by NumPy alone."""

import numpy as np

from tieline_allocation.sharing.terms import Branch, Congestion, Party, Relief
from tieline_core.units import MICRO, PTDF_ONE


def party(name, bus, mw, notified=None):
    before = mw if notified is None else notified
    return Party(name, name, str(bus), round(mw * MICRO), round(before * MICRO))


def branch(source, sink, mw, notified=None):
    before = mw if notified is None else notified
    ends = str(source), str(sink)
    return Branch("-".join(ends), *ends, round(mw * MICRO), round(before * MICRO))


def random_congestion(rng, slack=0):
    size = rng.randint(3, 9)
    edges = [(rng.randrange(bus), bus) for bus in range(1, size)]
    edges += [tuple(rng.sample(range(size), 2)) for _ in range(rng.randint(0, size))]
    incidence = np.zeros((len(edges), size))
    for row, ends in enumerate(edges):
        incidence[row, list(ends)] = 1, -1
    weighted = incidence / np.array([[rng.uniform(0.1, 1)] for _ in edges])
    ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
    ptdf -= ptdf[:, [slack]]
    watts = [rng.randint(1, 200 * MICRO) * rng.choice((1, -1)) for _ in range(rng.randint(2, 12))]
    watts.append(-sum(watts))
    buses = [rng.randrange(size) for _ in watts]
    flows = [round(flow) for flow in ptdf[:, buses] @ watts]
    parties = [
        Party(f"M{rng.randrange(5)}", f"U{n}", str(bus), power, power)
        for n, (bus, power) in enumerate(zip(buses, watts, strict=True))
    ]
    branches = [
        Branch(f"L{n}", str(a), str(b), flows[n], flows[n]) for n, (a, b) in enumerate(edges)
    ]
    reliefs = [
        Relief(
            f"L{n}",
            rng.randint(-(10**4), 10**6) * MICRO // 100,
            1 if flows[n] > 0 else -1,
            tuple(round(ptdf[n, bus] * PTDF_ONE) for bus in buses),
        )
        for n in sorted(range(len(edges)), key=lambda n: -abs(flows[n]))[:2]
        if abs(flows[n]) > MICRO
    ]
    return Congestion(tuple(parties), tuple(branches), tuple(reliefs))
