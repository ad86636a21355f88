"""What must hold on any network, tried on seeded ones."""

import os
import random
from functools import cache

import numpy as np
import pytest
from msgspec import json
from pytest import approx

from tests.physics.networks import dense_dc, flows
from tests.schemes.naive import (
    demand,
    discontent,
    least_cost,
    least_zonal_cost,
    limits,
    seeded_market,
)
from tieline.congestion import METHODS, Settings, clear, compare
from tieline.grid import Unsolvable

SEEDS = range(150 if os.environ.get("TIELINE_LARGE_CASES") else 12)
DC = [method for method in METHODS if not method.startswith(("ac-", "vbc"))]
KINDS = {"steps": {}, "slopes": {"sloped": True}, "shifters": {"sloped": True, "shifters": True}}


@cache
def studied(kind):
    """Each seed's case, bids, zones and outcomes, where nodal prices exist."""
    markets = [seeded_market(seed, **KINDS[kind]) for seed in SEEDS]
    found = [(*m, {s.method: s for s in compare(*m, methods=DC).schemes}) for m in markets]
    found = [one for one in found if "nodal" in one[3]]
    assert sum(bool(one[3]["nodal"].bottlenecks) for one in found) > len(SEEDS) / 3
    return found


def injections(case, outcome):
    made = np.array([bus.sold - bus.bought for bus in outcome.prices])
    return made - [bus.shunt_mw for bus in case.buses]


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_markets_show_the_identities(kind):
    # One test, so that a market is cleared once however the tests are shared among processes.
    for case, bids, zones, outcomes in studied(kind):
        check_welfare_never_rises_from_system_to_nodal_to_optimal_zonal(outcomes)
        check_nodal_prices_are_an_equilibrium(case, bids, outcomes["nodal"])
        check_countertrading_ends_at_the_nodal_cost(outcomes)
        if kind != "shifters":
            check_rent_is_shadow_price_times_limit(outcomes["nodal"])
        for outcome in outcomes.values():
            assert not discontent(bids, outcome), outcome.method
            check_the_books_and_the_flows(case, outcome)
            check_a_zone_has_one_price(zones, outcome)


def check_welfare_never_rises_from_system_to_nodal_to_optimal_zonal(outcomes):
    costs = [outcomes[m].cost for m in ("system", "nodal", "optimal-zonal") if m in outcomes]
    assert np.all(np.diff(costs) > -1e-5)
    for outcome in outcomes.values():
        assert outcome.bottleneck_cost == approx(outcome.cost - costs[0], abs=1e-5)
        assert outcome.overloaded or outcome.cost > costs[1] - 1e-3
    assert not any(outcomes[m].overloaded for m in ("nodal", "optimal-zonal") if m in outcomes)


def check_nodal_prices_are_an_equilibrium(case, bids, nodal):
    """With content bids, these are the conditions of Karush, Kuhn and Tucker."""
    factors, prices = dense_dc(case)[0], np.array([bus.price for bus in nodal.prices])
    for limit in nodal.bottlenecks:
        flow = nodal.branches[limit.branch - 1].flow
        assert abs(flow) == approx(limit.limit)
        prices += np.sign(flow) * limit.shadow_price * factors[limit.branch - 1]
    assert np.ptp(prices) < 1e-5
    assert all(bus.price == approx(bus.energy + bus.congestion) for bus in nodal.prices)
    assert len({bus.energy for bus in nodal.prices}) == 1


def check_countertrading_ends_at_the_nodal_cost(outcomes):
    after, market = outcomes["countertrade"], outcomes["zonal"]
    assert after.cost == approx(outcomes["nodal"].cost, abs=1e-3) and not after.overloaded
    assert after.redispatch_cost == approx(after.cost - market.cost, abs=1e-5)
    assert [bus.price for bus in after.prices] == [bus.price for bus in market.prices]


def check_rent_is_shadow_price_times_limit(nodal):
    rent = sum(limit.shadow_price * limit.limit for limit in nodal.bottlenecks)
    assert nodal.congestion_rent == approx(rent, abs=1e-3)


def check_the_books_and_the_flows(case, outcome):
    factors, shifted = dense_dc(case)
    assert injections(case, outcome).sum() == approx(0, abs=1e-5)
    assert flows(outcome) == approx(factors @ injections(case, outcome) + shifted, abs=1e-5)
    loads = demand(case) @ [bus.price for bus in outcome.prices]
    kept = sum(row.profit for row in outcome.dispatch) + outcome.congestion_rent
    assert kept - outcome.redispatch_cost - loads == approx(-outcome.cost, abs=1e-3)
    assert sum(row.share for row in outcome.dispatch if row.side == "sell") == approx(100)


def check_a_zone_has_one_price(zones, outcome):
    prices = {bus.bus: bus.price for bus in outcome.prices}
    for zone in zones if outcome.method != "nodal" else ():
        assert np.ptp([prices[bus] for bus in zone.buses]) < 1e-8


def cost_or_none(*arguments):
    try:
        return clear(*arguments).cost
    except Unsolvable as finding:
        assert finding.reason in ("INFEASIBLE", "NO_ZONAL_PRICES")
        return None


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_nodal_cost_is_that_of_a_program_with_every_limit_stated(seed, secure):
    case, bids, _ = seeded_market(seed, shifters=True)
    found = cost_or_none(case, "nodal", bids, None, Settings(secure=secure))
    assert found == approx(least_cost(case, bids, *limits(case, secure)), abs=1e-4)
    assert cost_or_none(case, "system", bids) == approx(least_cost(case, bids), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimal_zonal_prices_are_the_best_of_all_combinations_or_there_are_none(seed):
    case, bids, zones = seeded_market(seed, shifters=True, size=6, ratings=(15, 70))
    found = cost_or_none(case, "optimal-zonal", bids, zones)
    assert found == approx(least_zonal_cost(case, bids, zones), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_the_order_of_the_bids_changes_nothing(seed):
    case, bids, zones = seeded_market(seed)
    methods = "system", "nodal", "zonal", "flow-based"
    one, other = (
        compare(case, order, zones, methods=methods).schemes
        for order in (bids, random.Random(seed).sample(bids, len(bids)))
    )
    for first, second in zip(one, other, strict=True):
        for field in ("quantity", "payment"):
            expected = {row.member: getattr(row, field) for row in first.dispatch}
            assert {row.member: getattr(row, field) for row in second.dispatch} == approx(expected)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_ac_schemes_balance_within_the_ratings_and_no_nan_reaches_a_result(seed):
    case, bids, zones = seeded_market(seed, sloped=True, shifters=True, ratings=(40, 90))
    comparison = compare(case, bids, zones, methods=["ac-auction", "vbc", "ac-opf"])
    # JSON has no NaN, so one would come back as None and compare unequal.
    assert json.decode(json.encode(comparison), type=type(comparison)) == comparison
    assert {failure.reason for failure in comparison.failures} <= {"INFEASIBLE"}
    for outcome in comparison.schemes:
        assert outcome.method == "ac-auction" or not outcome.overloaded
        assert outcome.method == "vbc" or not discontent(bids, outcome)
        shunts = sum(bus.shunt_mw for bus in case.buses)
        assert injections(case, outcome).sum() == approx(outcome.loss, abs=0.22 * shunts + 1e-4)
