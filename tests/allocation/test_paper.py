"""Zhao, Lu and Lo's three scenarios: their costs, and a stand-in for their 14-bus system."""

from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs
from scipy.optimize import linprog

from tieline import congestion, grid
from tieline.allocation import Acceptance, Cost, Pair, Unit, allocate, read_rows

STAND_IN = Path(__file__).parents[2] / "examples/fourteen-bus"
GENERATORS = ("G1", "G2", "G3", "G6", "G8")
OFFERS, BID = (40, 40, 45, 45, 50), 10
#: Table 2. It prints 34.94 for G8 in scenario 1, where its own total needs 39.94.
CHANGES = {
    1: (-8.66, -1.7, -25.96, -6.99, 39.94),
    2: (-3.62, -0.39, 1.1, -12.66, 14.28),
    3: (-3.78, -0.25, -4.51, -11.55, 18.33),
}
RISES = {1: (), 2: (4,), 3: (4, 9)}
#: Table 1, by branch: 6 is 3-4, 7 is 4-5 and 8 is 4-7.
OVERLOADS = {1: {8: 82.33}, 2: {7: 65.36}, 3: {6: 62.12, 7: 64.9}}
LIMITED = {1: (8,), 2: (6, 7), 3: (6, 7)}


@pytest.fixture(scope="module")
def case():
    return grid.read_case(STAND_IN / "stand-in.m")


def scenario(number, *tables):
    rows = read_rows(*(STAND_IN / f"{name}.csv" for name in tables))
    return [row for row in rows if row.period in ("", str(number))]


def redispatch(changes):
    return [
        Acceptance(unit, mw, offer if mw > 0 else BID)
        for unit, mw, offer in zip(GENERATORS, changes, OFFERS, strict=True)
    ]


@pytest.mark.parametrize(
    ("changes", "rises", "total"),
    [
        (CHANGES[1], (), "1563.9"),
        ((*CHANGES[1][:4], 34.94), (), "1313.9"),
        (CHANGES[2], (), "596.8"),
        (CHANGES[3], (), "715.6"),
        # The printed totals count the rise of a load as an accepted bid.
        (CHANGES[2], RISES[2], "296.8"),
        (CHANGES[3], RISES[3], "115.6"),
    ],
)
def test_the_cost_is_paid_as_bid_and_falls_half_on_each_side(changes, rises, total):
    units = [Unit(name, 50) for name in GENERATORS] + [Unit("L4", -100), Unit("L9", -150)]
    study = allocate(
        [*units, *redispatch(changes), *(Acceptance(f"L{b}", -30, BID) for b in rises)]
    )
    sides = Counter()
    for member in study.members:
        sides[member.member[0]] += member.pro_rata
    assert study.cost == Decimal(total)
    assert sides == {"G": Decimal(total) / 2, "L": Decimal(total) / 2}


@pytest.mark.parametrize(("number", "cost"), [(1, "1563.9"), (2, "596.8"), (3, "715.6")])
def test_the_printed_redispatch_relieves_the_stand_ins_printed_overloads(case, number, cost):
    [period] = allocate(scenario(number, "units", "limits", "printed"), case).periods
    notified = {int(line.line.split()[1]): float(abs(line.notified)) for line in period.lines}
    assert notified == pytest.approx(OVERLOADS[number], abs=0.005)
    assert all(abs(line.flow) <= 60 for line in period.lines)
    assert period.cost == Decimal(cost)


def dc_factors(case):
    """By NumPy alone."""
    incidence = np.zeros((len(case.branches), len(case.buses)))
    for row, branch in enumerate(case.branches):
        incidence[row, [branch.source - 1, branch.sink - 1]] = 1, -1
    weighted = incidence / np.array([[branch.x * branch.tap] for branch in case.branches])
    return weighted @ np.linalg.pinv(incidence.T @ weighted)


@pytest.mark.parametrize("number", CHANGES)
def test_a_scenario_runs_from_power_flow_to_allocation_at_the_least_cost(case, number):
    rows = scenario(number, "units", "limits", "pairs")
    units = {r.unit: r for r in sorted(rows, key=lambda r: r.period) if isinstance(r, Unit)}
    mw = {name: float(u.power) * (-1 if u.kind == "load" else 1) for name, u in units.items()}
    factors = dc_factors(case)[[branch - 1 for branch in LIMITED[number]]]
    at = {name: factors[:, int(unit.bus) - 1] for name, unit in units.items()}
    flows, moves = sum(at[name] * mw[name] for name in units), []
    for pair in (row for row in rows if isinstance(row, Pair)):
        down = min(float(pair.bid), mw[pair.unit]) if mw[pair.unit] > 0 else float(pair.bid)
        moves += [
            (pair.unit, pair.offer_price, 0, pair.offer),
            (pair.unit, pair.bid_price, -down, 0),
        ]
    loads = np.array([at[unit] for unit, *_ in moves]).T
    best = linprog(
        [float(price) for _, price, *_ in moves],
        np.vstack([loads, -loads]),
        np.concatenate([60 - flows, 60 + flows]),
        np.ones((1, len(moves))),
        [0],
        [(float(low), float(high)) for *_, low, high in moves],
    )

    study = allocate(rows, case)
    [period] = study.periods
    assert float(study.cost) == pytest.approx(best.fun, abs=0.001)
    assert [line.line for line in period.lines] == [f"branch {n}" for n in OVERLOADS[number]]
    assert all(abs(line.flow) <= 60 for line in period.lines)
    for method in ("pro_rata", "tracing", "ptdf"):
        assert sum(getattr(member, method) for member in study.members) == study.cost


def test_pro_rata_charges_those_who_cannot_have_used_the_line_and_tracing_does_not(case):
    """Bus 4 is fed by buses 1, 2, 3 and 5, and what bus 7 passes on reaches only 9 and 10."""
    [period] = allocate(scenario(1, "units", "limits", "printed"), case).periods
    users = {charge.unit for charge in period.charges if charge.tracing}
    assert users == {"G1", "G2", "G3", "L9", "L10"}
    assert set(period.lines[0].bystanders) == {charge.unit for charge in period.charges} - users


@pytest.mark.parametrize(
    ("number", "total", "charges"),
    [
        (1, 1563.9, {"G1": 432.98, "G3": 87.60, "G8": 89.52, "L4": 99.33, "L9": 334.75}),
        (2, 296.8, {"G1": 77.56, "G3": 27.99, "G8": 11.29, "L4": 29.72, "L9": 58.20}),
        (3, 115.6, {"G1": 27.82, "G3": 9.73, "G8": 7.59, "L4": 10.68, "L9": 25.39}),
    ],
)
def test_an_ac_optimal_flow_of_the_stand_in_moves_what_the_paper_prints(
    case, number, total, charges
):
    """The fit is within 1.4 MW. `charges` rest on another program's optimal flow of it."""
    buses = [
        structs.replace(b, load_mw=b.load_mw + 30 * (b.number in RISES[number])) for b in case.buses
    ]
    free = structs.replace(case, buses=tuple(buses))
    branches = (
        structs.replace(branch, rating=60.0 if n in LIMITED[number] else None)
        for n, branch in enumerate(case.branches, 1)
    )
    before, after = (
        [own.quantity for own in congestion.clear(each, "ac-opf").dispatch if own.side == "sell"]
        for each in (free, structs.replace(free, branches=tuple(branches)))
    )
    assert np.subtract(after, before) == pytest.approx(CHANGES[number], abs=1.4)

    units = [*map(Unit, GENERATORS, after), *(Unit(f"L{b.number}", -b.load_mw) for b in buses)]
    paid = {m.member: float(m.pro_rata) for m in allocate([*units, Cost(total)]).members}
    assert {name: paid[name] for name in charges} == pytest.approx(charges, abs=0.05)
