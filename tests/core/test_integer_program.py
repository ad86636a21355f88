import random
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tieline_core.integer_program import Values, minimise


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def random_program(rng, size, scale):
    costs = [rng.randint(-9, 9) for _ in range(size)]
    rows = [
        (tuple(rng.randint(-7, 7) for _ in range(size)), rng.randint(-2 * scale, 6 * scale))
        for _ in range(rng.randint(1, 6))
    ]
    return costs, rows


def members(values):
    return [
        x
        for x in range(values.low, values.high + 1)
        if x == values.also or x == 0 or (x % values.step == 0 and abs(x) >= values.least)
    ]


def test_it_finds_what_enumeration_finds_on_steps_and_minimums():
    rng, solved = random.Random(1), 0
    for _ in range(1500):
        size = rng.randint(1, 3)
        costs, rows = random_program(rng, size, 8)
        values = [
            Values(
                rng.randint(-12, 3),
                rng.randint(3, 12),
                rng.randint(1, 5),
                rng.choice((0, 0, 4, 7)),
                rng.choice((None, rng.randint(-12, 12))),
            )
            for _ in range(size)
        ]
        points = [x for x in product(*map(members, values)) if all(dot(a, x) <= b for a, b in rows)]
        found = minimise(costs, rows, values)
        assert found.proved
        assert (found.point is not None) == bool(points)
        if points:
            solved += 1
            assert found.point in points
            assert dot(costs, found.point) == min(dot(costs, x) for x in points)
    assert 500 < solved < 1400


def test_it_agrees_with_highs_where_there_are_too_many_points_to_count():
    rng, solved = random.Random(2), 0
    for _ in range(150):
        costs, rows = random_program(rng, 4, 300)
        limits = LinearConstraint([a for a, _ in rows], ub=[b for _, b in rows])
        peer = milp(
            costs,
            constraints=limits,
            integrality=np.ones(4),
            bounds=Bounds(-500, 500),
            options={"mip_rel_gap": 0},
        )
        found = minimise(costs, rows, [Values(-500, 500)] * 4)
        assert (found.point is not None) == peer.success
        if peer.success and found.proved:
            solved += 1
            assert dot(costs, found.point) == round(peer.fun)
    assert solved > 130
