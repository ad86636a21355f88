import random
from collections import Counter
from decimal import Decimal
from itertools import accumulate

import numpy as np
import pytest

from tests.balancing import twin
from tieline_core.market import DomainRow, Line, NetworkPlan
from tieline_core.network import Network
from tieline_grid.balancing.case_grid import case_grid, hub_grid, within_domain
from tieline_grid.balancing.hubs import hubs_at
from tieline_grid.balancing.mechanism import balance
from tieline_grid.balancing.terms import Acceptance, Pair, Plan
from tieline_grid.physics.case import Branch, Bus, Case
from tieline_grid.updates import plan_update

M = 10**6


def plan(unit, bus, mw, *pairs, low=-1000, high=1000):
    pairs = tuple(Pair(*(round(figure * M) for figure in pair)) for pair in pairs)
    return Plan(unit, str(bus), round(mw * M), round(low * M), round(high * M), pairs)


def buses(size, *branches):
    lines = (b if isinstance(b, Branch) else Branch(*b[:3], rating=b[3]) for b in branches)
    return case_grid(Case(tuple(map(Bus, range(1, size + 1))), tuple(lines)))


def triangle(limit=50):
    return buses(3, (1, 3, 0.1, limit), (1, 2, 0.1, None), (2, 3, 0.1, None))


def hubs(names, lines=(), domain=()):
    plan = NetworkPlan(tuple(names), tuple(lines), flow_based=bool(domain), domain=tuple(domain))
    return hubs_at(Network([plan_update(plan)]), 0)


def link(limit=300, step=20, least=40):
    converter = Line("FC", "E", "W", limit * M, limit * M, None, True, step * M, least * M)
    return hub_grid(hubs("EW", [converter]))


def taken(result):
    return {(a.unit, a.pair, a.line): a.quantity / M for a in result.acceptances}


def left(result):
    return [(u.kind, u.line, u.excess / M) for u in result.unrelieved]


def cost(result):
    return sum(a.price * a.quantity for a in result.acceptances) / M / M


NORTH = plan("north", 1, 90, (50, 30, 90, 10))
LOAD = plan("load", 3, -90)


def test_a_balanced_period_within_its_limits_accepts_nothing():
    result = balance(triangle(60), [NORTH, LOAD, plan("south", 3, 0, (50, 40, 0, 0))])
    assert (result.acceptances, result.unrelieved) == ((), ())
    assert [flow.flow / M for flow in result.flows] == [60, 30, 30]


def test_an_overload_is_relieved_by_what_costs_least_for_each_mw_of_relief():
    middle, south = plan("middle", 2, 0, (50, 30, 0, 0)), plan("south", 3, 0, (50, 45, 0, 0))
    result = balance(triangle(), [NORTH, LOAD, middle, south])
    assert taken(result) == {("north", 1, "branch 1"): -15, ("south", 1, "branch 1"): 15}
    assert (result.flows[0].notified, result.flows[0].flow) == (60 * M, 50 * M)
    [relieved] = result.relieved
    assert relieved.direction == "forward"
    assert [round((f - relieved.ptdf[1]) * 3 / 1e12, 9) for f in relieved.ptdf] == [2, 0, 1, 0]


def test_curtailment_takes_the_lowest_offer_that_relieves_the_line_though_it_costs_more():
    middle, south = plan("middle", 2, 0, (50, 30, 0, 0)), plan("south", 3, 0, (50, 45, 0, 0))
    result = balance(triangle(), [NORTH, LOAD, middle, south], "curtailment")
    assert taken(result) == {("north", 1, "branch 1"): -30, ("middle", 1, "branch 1"): 30}


def test_curtailment_goes_on_to_the_next_pair_when_one_is_used_up():
    middle = plan("middle", 2, 0, (12, 30, 0, 0), (50, 35, 0, 0))
    south = plan("south", 3, 0, (50, 45, 0, 0))
    assert taken(balance(triangle(), [NORTH, LOAD, middle, south], "curtailment")) == {
        ("north", 1, "branch 1"): -30,
        ("middle", 1, "branch 1"): 12,
        ("middle", 2, "branch 1"): 18,
    }


def test_curtailment_gives_back_an_offer_once_a_dearer_one_is_needed_and_does_its_work_for_less():
    # South is needed anyway. Against middle its relief costs 15 / (1/3), against north 35 / (2/3).
    middle, south = plan("middle", 2, 0, (12, 30, 0, 0)), plan("south", 3, 0, (50, 45, 0, 0))
    result = balance(triangle(), [NORTH, LOAD, middle, south], "curtailment")
    assert taken(result) == {("north", 1, "branch 1"): -15, ("south", 1, "branch 1"): 15}


def test_energy_is_the_cheapest_of_what_was_accepted_and_the_rest_is_for_the_line():
    south = plan("south", 3, 0, (12, 40, 0, 0), (50, 60, 0, 0))
    result = balance(triangle(), [NORTH, plan("load", 3, -100), south])
    assert taken(result) == {
        ("south", 1, ""): 10,
        ("south", 1, "branch 1"): 2,
        ("south", 2, "branch 1"): 13,
        ("north", 1, "branch 1"): -15,
    }


def test_a_long_system_takes_the_dearest_bids_and_a_load_can_bid():
    load = plan("load", 3, -80, (0, 0, 4, 25))
    assert taken(balance(triangle(99), [NORTH, load])) == {
        ("load", 1, ""): -4,
        ("north", 1, ""): -6,
    }


def test_a_unit_moves_only_within_its_limits_and_the_rest_is_reported_with_its_size():
    result = balance(triangle(), [NORTH, LOAD, plan("south", 3, 0, (50, 45, 0, 0), high=6)])
    assert cost(result) == 6 * 35
    assert left(result) == [("OVER_LIMIT", "branch 1", 6)]


def test_a_unit_that_is_shut_down_is_not_run_below_its_minimum():
    result = balance(triangle(), [NORTH, LOAD, plan("south", 3, 0, (50, 45, 0, 0), low=30)])
    assert (result.acceptances, left(result)) == ((), [("OVER_LIMIT", "branch 1", 10)])


def test_a_bid_is_not_taken_alone_to_hide_an_overload_behind_a_shortfall():
    assert balance(triangle(), [NORTH, LOAD]).acceptances == ()


def test_a_line_is_not_overloaded_to_meet_a_shortfall():
    grid = buses(2, (1, 2, 0.1, 100))
    result = balance(grid, [plan("far", 1, 0, (200, 30, 0, 0)), plan("load", 2, -130)])
    assert (taken(result), left(result)) == ({("far", 1, ""): 100}, [("SHORT", "1", 30)])


def test_each_island_is_balanced_alone():
    plans = [plan("a", 1, 10, (50, 20, 50, 5)), plan("b", 3, -10, (4, 90, 0, 0))]
    result = balance(buses(3, (1, 2, 0.1, None)), plans)
    assert taken(result) == {("a", 1, ""): -10, ("b", 1, ""): 4}
    assert left(result) == [("SHORT", "3", 6)]


def test_two_overloads_each_get_their_own_acceptances():
    grid = buses(4, (1, 2, 0.1, 50), (2, 3, 0.1, None), (4, 3, 0.1, 50))
    plans = [
        *(plan("west", 1, 60, (0, 0, 60, 10)), plan("east", 4, 75, (0, 0, 60, 12))),
        plan("town", 2, -135, (99, 40, 0, 0)),
    ]
    assert taken(balance(grid, plans)) == {
        ("west", 1, "branch 1"): -10,
        ("town", 1, "branch 1"): 10,
        ("east", 1, "branch 3"): -25,
        ("town", 1, "branch 3"): 25,
    }


def test_a_line_that_is_relieved_only_in_passing_is_not_named():
    grid = buses(3, (1, 2, 0.1, 89), (3, 2, 0.1, 70))
    result = balance(grid, [NORTH, LOAD, plan("south", 3, 0, (50, 45, 0, 0))])
    assert [(r.line, r.direction) for r in result.relieved] == [("branch 2", "backward")]


def test_a_phase_shift_is_in_the_flow_that_is_relieved():
    grid = buses(2, (1, 2, 0.1, 70), Branch(1, 2, 0.1, shift=np.degrees(0.05)))
    result = balance(grid, [plan("a", 1, 100, (0, 0, 50, 1)), plan("b", 2, -100, (50, 9, 0, 0))])
    assert [(f.notified / M, f.flow / M) for f in result.flows] == [(75, 70), (25, 20)]


@pytest.mark.parametrize(
    ("sent", "limit", "flow"), [(100, 70, 60), (50, 300, 40), (10, 300, 0), (60, 30, 0)]
)
def test_a_link_is_countertraded_to_a_schedule_that_it_can_run_at(sent, limit, flow):
    plans = [plan("e", "E", sent, (0, 0, 99, 10)), plan("w", "W", -sent, (99, 30, 0, 0))]
    result = balance(link(limit), plans)
    assert taken(result) == {("e", 1, "FC"): flow - sent, ("w", 1, "FC"): sent - flow}
    assert (result.flows[0].flow, result.unrelieved) == (flow * M, ())


def test_a_link_that_nothing_can_relieve_is_reported():
    plans = [plan("e", "E", 45), plan("w", "W", -45)]
    assert left(balance(link(), plans)) == [("OFF_STEP", "FC", 5)]
    assert left(balance(link(30, 0, 0), plans)) == [("OVER_LIMIT", "FC", 15)]


def test_a_shortfall_stays_on_its_own_side_of_a_link():
    result = balance(link(), [plan("e", "E", 60), plan("w", "W", -65)])
    assert left(result) == [("SHORT", "W", 5)]


def test_a_link_beside_a_line_is_steered_before_anything_is_bought():
    lines = [
        Line("AC", "E", "W", 50 * M, 50 * M, Decimal(1)),
        Line("DC", "E", "W", 99 * M, 0, dc=True),
    ]
    plans = [plan("e", "E", 80, (0, 0, 99, 10)), plan("w", "W", -80, (99, 30, 0, 0))]
    result = balance(hub_grid(hubs("EW", lines)), plans)
    assert (result.acceptances, [flow.flow / M for flow in result.flows]) == ((), [50, 30])


def test_a_domain_is_held_on_its_hubs_and_on_the_buses_of_a_case():
    market = hubs("NS", domain=[DomainRow("cut", 0, 30 * M, (10**12 // 2, 0))])
    on_hubs = [plan("n", "N", 90, (0, 0, 99, 10)), plan("s", "S", -90, (99, 30, 0, 0))]
    assert taken(balance(hub_grid(market), on_hubs)) == {("n", 1, "cut"): -30, ("s", 1, "cut"): 30}
    grid = within_domain(triangle(), market, {1: "N", 2: "S", 3: "S"})
    result = balance(grid, [NORTH, plan("s", 3, -90, (99, 30, 0, 0))])
    assert taken(result) == {("north", 1, "cut"): -30, ("s", 1, "cut"): 30}


def test_the_lines_between_a_cases_hubs_are_held_as_well_as_its_branches():
    market = hubs("NS", [Line("tie", "S", "N", 99 * M, 70 * M, Decimal(1))])
    grid = within_domain(triangle(), market, {1: "N", 2: "S", 3: "S"})
    result = balance(grid, [NORTH, plan("s", 3, -90, (99, 30, 0, 0))])
    assert taken(result) == {("north", 1, "tie"): -20, ("s", 1, "tie"): 20}
    assert [(r.line, r.direction) for r in result.relieved] == [("tie", "backward")]


def test_earlier_acceptances_stand_and_use_up_their_pairs():
    south = plan("south", 3, 0, (10, 45, 0, 0), (50, 70, 0, 0))
    by_hand = Acceptance("south", 1, 4 * M, 45 * M, "branch 1")
    assert left(balance(triangle(99), [NORTH, LOAD, south], None, [by_hand])) == [("LONG", "1", 4)]
    result = balance(triangle(), [NORTH, LOAD, south], earlier=[by_hand])
    assert result.acceptances[0] == by_hand
    assert (cost(result), result.flows[0].notified) == (10 * 45 + 5 * 70 - 15 * 10, 60 * M)


def test_a_tie_goes_to_the_first_id_in_whatever_order_the_plans_come():
    plans = [plan("b", 1, 0, (50, 30, 0, 0)), plan("a", 2, 0, (50, 30, 0, 0)), plan("l", 3, -20)]
    for order in (plans, plans[::-1]):
        assert taken(balance(triangle(), order)) == {("a", 1, ""): 20}


def test_prices_at_both_ends_of_the_range_do_not_upset_each_other():
    south = plan("south", 3, 0, (5, 0.000002, 0, 0), (50, 10**9, 0, 0))
    north = plan("north", 1, 90, (0, 0, 9, 0.000001), (0, 0, 90, -(10**9)))
    result = balance(triangle(), [north, LOAD, south])
    assert [a.quantity / M for a in result.acceptances] == [-9, -6, 5, 10]


def seeded(seed, with_link):
    rng = random.Random(seed)
    size = rng.randint(3, 8)
    ends = [(rng.randrange(n), n) for n in range(1, size)]
    ends += [tuple(rng.sample(range(size), 2)) for _ in range(rng.randrange(size))]
    branches = [(*own, rng.randint(1, 9) / 10, rng.randint(15, 90)) for own in ends]
    links = []
    if with_link:
        size += rng.randrange(2)
        links = [(rng.randrange(size - 1), size - 1, (-60, -40, 0, 40, 60))]
    units = []
    for _ in range(rng.randint(4, 12)):
        mw, price, count = rng.randint(-600, 600) / 10, rng.randint(-5, 30), rng.randint(1, 10)
        ups, downs = (list(accumulate(rng.choices((0, 5, 11), k=count))) for _ in range(2))
        pairs = [
            (rng.randrange(30), price + 15 + up, rng.randrange(30), price - down)
            for up, down in zip(ups, downs, strict=True)
        ]
        room = [rng.randrange(60 if with_link else 90) for _ in range(2)]
        units.append((rng.randrange(size), mw, mw - room[0], mw + room[1], pairs))
    return size, branches, units, links


def run(size, branches, units, links, method="least-cost"):
    plans = [
        plan(f"u{n}", bus + 1, mw, *pairs, low=low, high=high)
        for n, (bus, mw, low, high, pairs) in enumerate(units)
    ]
    if not links:
        grid = buses(size, *((i + 1, j + 1, x, limit) for i, j, x, limit in branches))
        return plans, balance(grid, plans, method)
    lines = [
        Line(f"L{n}", str(i + 1), str(j + 1), mw * M, mw * M, Decimal(str(x)))
        for n, (i, j, x, mw) in enumerate(branches)
    ]
    [(i, j, _)] = links
    lines.append(Line("DC", str(i + 1), str(j + 1), 70 * M, 70 * M, None, True, 20 * M, 40 * M))
    return plans, balance(hub_grid(hubs(map(str, range(1, size + 1)), lines)), plans, method)


def check(plans, result, size, branches):
    """What must hold of any result. The flows are worked out again from the acceptances."""
    by_line, by_pair, level = Counter(), Counter(), {p.unit: p.notified for p in plans}
    for a in result.acceptances:
        by_line[a.line] += a.quantity
        by_pair[a.unit, a.pair] += a.quantity
        level[a.unit] += a.quantity
    assert not any(watts for line, watts in by_line.items() if line)
    injections = np.zeros(size)
    for p in plans:
        assert p.low <= level[p.unit] <= p.high
        assert all(-q.bid <= by_pair[p.unit, n] <= q.offer for n, q in enumerate(p.pairs, 1))
        injections[int(p.bus) - 1] += level[p.unit] / M
    spilt = [u.excess * {"LONG": 1, "SHORT": -1}.get(u.kind, 0) for u in result.unrelieved]
    assert sum(level.values()) == pytest.approx(sum(spilt), abs=any(spilt))
    for flow in result.flows[len(branches) :]:
        injections[[int(flow.source) - 1, int(flow.sink) - 1]] += -flow.flow / M, flow.flow / M
    if not any(spilt):
        flows = twin.flows(size, branches, injections)
        assert [f.flow / M for f in result.flows[: len(flows)]] == pytest.approx(flows, abs=1e-5)
    over = {f.line for f in result.flows if abs(f.flow) > f.forward + 1000}
    assert over == {u.line for u in result.unrelieved if u.kind == "OVER_LIMIT"}


@pytest.mark.parametrize(("with_link", "count"), [(False, 120), (True, 25)])
def test_the_least_cost_is_that_of_an_independent_twin(with_link, count):
    seen = Counter()
    for seed in range(count):
        size, branches, *_ = period = seeded(seed, with_link)
        (plans, result), least = run(*period), twin.least_cost(*period)
        check(plans, result, size, branches)
        assert bool(result.unrelieved) == (least is None), seed
        if least is not None:
            assert cost(result) == pytest.approx(least, abs=1e-3), seed
        seen.update({"unrelieved": least is None, "congested": bool(result.relieved)})
    assert min(seen.values()) >= count / 10


def test_curtailment_relieves_whatever_can_be_relieved_and_never_costs_less():
    dearer = 0
    for seed in range(80):
        size, branches, *_ = period = seeded(seed, False)
        (plans, result), least = run(*period, "curtailment"), twin.least_cost(*period)
        check(plans, result, size, branches)
        if least is not None:
            assert not result.unrelieved, seed
            assert cost(result) > least - 1e-3, seed
            dearer += cost(result) > least + 1
    assert dearer
