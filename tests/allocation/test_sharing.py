import random
from collections import Counter
from fractions import Fraction

import pytest

from tests.allocation.grids import branch, party, random_congestion
from tieline_allocation.sharing import factors
from tieline_allocation.sharing.cents import CENT, apportion
from tieline_allocation.sharing.cost import compare, share_cost
from tieline_allocation.sharing.rent import Rent, Stake, share_rent
from tieline_allocation.sharing.terms import (
    GENERATORS,
    LOADS,
    METHODS,
    Branch,
    Congestion,
    Relief,
    Rule,
)
from tieline_allocation.sharing.tracing import Streams
from tieline_core.units import MICRO, PTDF_ONE

HUNDRED = 100 * MICRO


def paid(method, parties, branches, relief, share=MICRO // 2):
    shares = share_cost(Congestion(parties, branches, [relief]), Rule(method, share))
    return {member: amount / MICRO for member, amount in shares.members.items()}


def periods(count):
    return (random_congestion(random.Random(seed)) for seed in range(count))


def test_shares_add_up_and_each_is_within_a_cent_of_its_exact_part():
    rng = random.Random(0)
    for _ in range(500):
        total = rng.randint(-(10**5), 10**5) * rng.choice((1, CENT))
        weights = {n: rng.choice((0, 1, 7, rng.randrange(10**9))) for n in range(rng.randrange(9))}
        weights[-1] = 1
        shares = apportion(total, weights)
        assert sum(shares.values()) == total
        assert sum(share % CENT != 0 for share in shares.values()) == (total % CENT != 0)
        for key, weight in weights.items():
            assert abs(shares[key] - Fraction(total * weight, sum(weights.values()))) < CENT
            assert weight or not shares[key]


def test_the_odd_cent_goes_to_the_largest_remainder_and_then_to_the_first_name():
    assert apportion(4 * CENT, {"a": 3, "b": 2}) == {"a": 2 * CENT, "b": 2 * CENT}
    assert apportion(-CENT, {"b": 1, "a": 1}) == {"a": -CENT, "b": 0}


def test_each_side_pays_its_part_of_the_split_in_proportion_to_power():
    parties = [party("G1", 1, 30), party("G2", 2, 10), party("L", 3, -40), party("idle", 1, 0)]
    assert paid("pro-rata", parties, [], Relief("x", HUNDRED)) == {"G1": 37.5, "G2": 12.5, "L": 50}
    assert paid("pro-rata", parties, [], Relief("x", HUNDRED), share=0) == {"L": 100}


def test_tracing_mixes_power_at_each_bus():
    """Bus 2 has 59.5 MW of G1's and 112.5 of G2's, and bus 4 that and 113.5 more of G1's."""
    parties = [
        party("G1", 1, 394.5),
        party("G2", 2, 112.5),
        party("3", 3, -304),
        party("4", 4, -203),
    ]
    flows = [(1, 2, 59.5), (1, 3, 221.5), (1, 4, 113.5), (2, 4, 172), (3, 4, -82.5)]
    branches = [branch(*flow) for flow in flows]

    def uses(side, line):
        return [round(w / MICRO, 1) for w in Streams(parties, branches, side).uses(line)]

    assert uses(GENERATORS, "2-4") == [59.5, 112.5, 0, 0]
    assert uses(GENERATORS, "3-4") == [50.0, 32.5, 0, 0]
    assert uses(LOADS, "2-4") == [0, 0, 49.7, 122.3]
    assert uses(LOADS, "1-3") == [0, 0, 221.5, 0]


def coloured(congestion, side, line):
    """The naive twin: each bus's exact mix of parties, by recursion against the flow."""
    oriented = [
        (b.line, *((b.source, b.sink) if b.flow * side > 0 else (b.sink, b.source)), abs(b.flow))
        for b in congestion.branches
        if abs(b.flow) > 1
    ]

    def mix(bus):
        powers = {p.unit: p.injection * side for p in congestion.parties if p.bus == bus}
        held = +Counter(powers)
        for _, start, end, flow in oriented:
            if end == bus:
                held.update({unit: part * flow for unit, part in mix(start).items()})
        return {unit: Fraction(power) / held.total() for unit, power in held.items()}

    [(start, flow)] = [(start, flow) for name, start, _, flow in oriented if name == line]
    return [float(mix(start).get(p.unit, 0) * flow) for p in congestion.parties]


@pytest.mark.parametrize("side", [GENERATORS, LOADS])
def test_tracing_agrees_with_colouring_the_power_bus_by_bus(side):
    for congestion in periods(100):
        streams = Streams(congestion.parties, congestion.branches, side)
        for relief in congestion.reliefs:
            expected = coloured(congestion, side, relief.line)
            assert streams.uses(relief.line) == pytest.approx(expected, abs=5)


def test_tracing_follows_a_loop_and_passes_over_power_that_only_circles():
    parties = [party("A", 1, 30), party("B", 2, 10), party("L", 3, -40)]
    loop = [branch(1, 2, 50), branch(2, 3, 60), branch(3, 1, 20), branch(7, 8, 5), branch(8, 7, 5)]
    streams = Streams(parties, loop, GENERATORS)
    assert streams.uses("1-2") == [45 * MICRO, 5 * MICRO, 0]
    assert streams.uses("7-8") == [0, 0, 0]


@pytest.mark.parametrize("side", [GENERATORS, LOADS])
def test_either_sides_uses_by_ptdf_add_up_to_the_flow(side):
    for congestion in periods(100):
        flows = {own.line: own.flow for own in congestion.branches}
        for relief in congestion.reliefs:
            uses = factors.uses([p.injection for p in congestion.parties], relief.ptdf, side)
            assert sum(uses) == pytest.approx(flows[relief.line], abs=10)


def test_a_counterflow_is_neither_charged_nor_paid():
    parties = [party("A", 1, 90), party("B", 2, 30), party("L", 3, -120)]
    triangle = [branch(1, 2, 20), branch(1, 3, 70), branch(2, 3, 50)]
    relief = Relief("1-2", HUNDRED, 1, (PTDF_ONE // 3, -PTDF_ONE // 3, 0))
    assert paid("ptdf", parties, triangle, relief) == {"A": 50, "L": 50}


def test_charges_by_ptdf_do_not_depend_on_the_slack():
    for seed in range(50):
        one, other = (random_congestion(random.Random(seed), slack) for slack in (0, 2))
        assert share_cost(one, Rule("ptdf")) == share_cost(other, Rule("ptdf"))


def test_another_island_pays_only_pro_rata():
    parties = [party("A", 1, 10), party("B", 2, -10), party("C", 3, 10), party("D", 4, -10)]
    islands = [branch(1, 2, 10), branch(3, 4, 10)]
    relief = Relief("1-2", HUNDRED, 1, (0, -PTDF_ONE, 0, 0))
    charges = compare(Congestion(parties, islands, [relief]), MICRO // 2).charges
    assert [(c.pro_rata / MICRO, c.tracing / MICRO, c.ptdf / MICRO) for c in charges] == [
        *[(25, 50, 50)] * 2,
        *[(25, 0, 0)] * 2,
    ]
    assert [charge.can_have_used for charge in charges] == [True, True, False, False]


def test_tracing_charges_nobody_who_cannot_have_used_the_line():
    charges = [c for own in periods(60) for c in compare(own, MICRO // 2).charges]
    bystanders = [charge for charge in charges if not charge.can_have_used]
    assert sum(charge.pro_rata != 0 for charge in bystanders) > 100
    assert not any(charge.tracing for charge in bystanders)


@pytest.mark.parametrize("method", METHODS)
def test_shares_are_whole_cents_that_add_up_whatever_the_order(method):
    rng = random.Random(0)
    for congestion in periods(60):
        rule = Rule(method, rng.randint(0, MICRO))
        shares = share_cost(congestion, rule)
        assert sum(shares.members.values()) == sum(r.cost for r in congestion.reliefs)
        assert not any(amount % CENT for amount in shares.members.values())
        order = rng.sample(range(len(congestion.parties)), len(congestion.parties))
        shuffled = Congestion(
            [congestion.parties[n] for n in order],
            rng.sample(congestion.branches, len(congestion.branches)),
            [r._replace(ptdf=[r.ptdf[n] for n in order]) for r in congestion.reliefs[::-1]],
        )
        assert share_cost(shuffled, rule) == shares


@pytest.mark.parametrize("method", ["tracing", "ptdf"])
def test_a_line_that_was_emptied_is_paid_for_by_those_who_had_planned_to_use_it(method):
    parties = [party("A", 1, 0, notified=40), party("B", 2, 40, notified=0), party("L", 2, -40)]
    line, relief = [branch(1, 2, 0, notified=40)], Relief("1-2", HUNDRED, 1, (PTDF_ONE, 0, 0))
    assert paid(method, parties, line, relief) == {"A": 50, "L": 50}
    assert paid("pro-rata", parties, line, relief) == {"B": 50, "L": 50}


def test_a_constraint_with_no_ends_is_shared_by_ptdf_in_place_of_tracing():
    parties = [party("A", 1, 30), party("B", 2, 10), party("L", 3, -40)]
    relief = Relief("cne", HUNDRED, 1, (PTDF_ONE // 2, 0, 0))
    period = Congestion(parties, [Branch("cne", "", "", 15, 20)], [relief])
    assert share_cost(period, Rule("tracing")).members == {"A": 50 * MICRO, "L": 50 * MICRO}
    charges, notes = compare(period, MICRO // 2)
    assert all(charge.can_have_used for charge in charges)
    assert "tracing finds no generator that uses cne, so ptdf stands in" in notes


@pytest.mark.parametrize("method", METHODS)
def test_a_side_with_no_power_leaves_the_cost_to_the_other_and_two_leave_it_unallocated(method):
    assert paid(method, [party("L", 1, -5)], [], Relief("x", HUNDRED)) == {"L": 100}
    idle = Congestion([party("G", 1, 0)], [], [Relief("x", HUNDRED)])
    assert share_cost(idle, Rule(method)) == ({}, HUNDRED)


def test_rent_goes_to_a_lines_owners_and_else_to_the_tso():
    stakes = [Stake("a", "North", 1), Stake("a", "East", 1), Stake("a", "South", 1)]
    stakes += [Stake("b", "East", 5), Stake("idle", "North", 1)]
    rents = {"a": HUNDRED, "b": -7 * MICRO, "c": 3 * MICRO}
    assert share_rent(rents, stakes) == share_rent(rents, stakes[::-1])
    assert share_rent(rents, stakes) == [
        Rent("a", "East", 33_340_000),
        Rent("a", "North", 33_330_000),
        Rent("a", "South", 33_330_000),
        Rent("b", "East", -7 * MICRO),
        Rent("c", "", 3 * MICRO),
    ]
