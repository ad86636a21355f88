"""Each scheme's own rules, on networks small enough to work by hand."""

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.physics.networks import flows, pglib, plant, plus, triangle, with_branch
from tieline import InputError, Refused
from tieline.congestion import METHODS, Bid, Border, Settings, clear, compare
from tieline.grid import Branch, Bus, Case, Cost, Generator, Unsolvable, Zone
from tieline_grid.schemes import optimum

#: North (1) - middle (2) - south (3) - abroad (4). Only the first branch is ever full.
CHAIN = Case(
    (Bus(1, "slack"), Bus(2), Bus(3, load_mw=50), Bus(4, load_mw=100)),
    (Branch(1, 2, 0.1, rating=80), Branch(2, 3, 0.1, rating=500), Branch(3, 4, 0.1, rating=200)),
    (plant("hydro", 1, 10), plant("coal", 3, 20), plant("gas", 4, 50)),
)
COUNTRIES = [Zone("home", (1, 2, 3)), Zone("abroad", (4,))]


def output(outcome):
    return [row.quantity for row in outcome.dispatch]


def prices(outcome):
    return [bus.price for bus in outcome.prices]


def test_a_nodal_price_is_the_reference_buss_plus_congestion():
    outcome = clear(plus(triangle(rating=50), generators=[plant("local", 3, 40)]), "nodal")
    assert (output(outcome), prices(outcome)) == (approx([75, 15]), approx([10, 25, 40]))
    assert [(bus.energy, bus.congestion) for bus in outcome.prices] == [(10, 0), (10, 15), (10, 30)]
    [limit] = outcome.bottlenecks
    assert (limit.branch, limit.shadow_price, outcome.congestion_rent) == (2, 45, 45 * 50)


def test_a_secure_dispatch_names_the_outage_that_binds():
    case = plus(with_branch(triangle(), 1, rating=70), generators=[plant("local", 3, 40)])
    assert output(clear(case, "nodal")) == [90, 0]
    outcome = clear(case, "nodal", settings=Settings(secure=True))
    assert output(outcome) == approx([70, 20])
    assert [(limit.branch, limit.outage) for limit in outcome.bottlenecks] == [(1, 2)]


def test_market_splitting_does_not_see_a_bottleneck_inside_a_zone():
    outcome = clear(CHAIN, "zonal", zones=COUNTRIES)
    assert (output(outcome), prices(outcome), outcome.overloaded) == ([150, 0, 0], [10] * 4, (1,))


def test_countertrading_pays_as_bid_and_leaves_the_prices():
    outcome = clear(CHAIN, "countertrade", zones=COUNTRIES)
    assert [row.redispatch for row in outcome.dispatch] == approx([-70, 70, 0])
    assert (outcome.redispatch_cost, prices(outcome)) == (approx(70 * (20 - 10)), [10] * 4)


def test_moving_a_bottleneck_to_a_border_costs_more_than_handling_it_where_it_is():
    cut, nodal = compare(CHAIN, zones=COUNTRIES, methods=["border-cut", "nodal"]).schemes
    assert (output(cut), prices(cut)) == (approx([80, 0, 70]), approx([10, 10, 10, 50]))
    assert cut.borders[0].forward == approx(30) and not cut.overloaded
    assert (cut.bottleneck_cost, nodal.bottleneck_cost) == approx((70 * 40, 70 * 10))
    assert cut.notes == ("to hold branch 1 (1-2), the operator cuts home > abroad to 30 MW",)


def test_a_bottleneck_that_no_border_can_hold_is_named():
    outcome = clear(with_branch(CHAIN, 1, rating=40), "border-cut", zones=COUNTRIES)
    assert outcome.overloaded == (1,) and "no cut was found" in outcome.notes[0]


def test_flow_based_prices_with_a_zone_for_each_bus_are_nodal():
    case = pglib("case5_pjm")
    zones = [Zone(str(bus.number), (bus.number,)) for bus in case.buses]
    nodal, *zonal = compare(
        case, None, zones, methods=["nodal", "flow-based", "optimal-zonal"]
    ).schemes
    assert nodal.bottlenecks
    assert [prices(outcome) for outcome in zonal] == [approx(prices(nodal))] * 2


def test_a_margin_is_kept_back_from_a_flow_based_market():
    zones = [Zone("north", (1,)), Zone("rest", (2, 3, 4))]
    assert flows(clear(CHAIN, "flow-based", None, zones, Settings(margin=0.1)))[0] == approx(72)


def test_where_no_zonal_prices_exist_the_branch_is_named():
    case = replace(with_branch(CHAIN, 1, rating=40), generators=CHAIN.generators[:2])
    with pytest.raises(Unsolvable, match=r"no zonal prices exist: .* branch 1 \(1-2\)") as found:
        clear(case, "optimal-zonal", zones=COUNTRIES)
    assert found.value.reason == "NO_ZONAL_PRICES"


@pytest.mark.parametrize("method", ["nodal", "countertrade", "ac-opf"])
def test_an_infeasible_case_names_the_branches_and_loads_in_conflict(method):
    with pytest.raises(Unsolvable, match=r"branch 2 \(1-3\)") as found:
        clear(triangle(rating=50), method)
    assert (found.value.reason, found.value.branches) == ("INFEASIBLE", (2,))
    assert "15 MW of load cannot be served, at bus 3" in str(found.value) or method == "ac-opf"


def test_a_border_that_is_too_small_is_named():
    case, closed = replace(CHAIN, generators=CHAIN.generators[:1]), Border("home", "abroad", 60, 0)
    with pytest.raises(Unsolvable, match="home - abroad is too small: zone abroad is 40 MW short"):
        clear(case, "zonal", None, COUNTRIES, Settings(borders=(closed,)))


def test_too_few_offers_fail_every_scheme_by_name():
    comparison = compare(CHAIN, [Bid("a", 1, "sell", 10, 100)], COUNTRIES)
    assert [failure.method for failure in comparison.failures] == list(METHODS)
    assert all("needs 150 MW, and only 100 MW" in f.message for f in comparison.failures)


def test_a_scheme_that_needs_zones_stops_no_other():
    comparison = compare(CHAIN, methods=["zonal", "nodal"])
    assert [scheme.method for scheme in comparison.schemes] == ["nodal"]
    with pytest.raises(Refused, match="zones are needed"):
        clear(CHAIN, "zonal")


def test_equal_offers_share_pro_rata():
    bids = [Bid("a", 1, "sell", 30, 120), Bid("b", 1, "sell", 30, 60)]
    assert output(clear(triangle(), "system", bids)) == approx([60, 30])


def test_demand_responds_to_the_price_and_may_set_it():
    bids = [Bid("a", 1, "sell", -5, 100), Bid("smelter", 2, "buy", 25, 40)]
    outcome = clear(triangle(), "nodal", bids)
    assert (output(outcome), prices(outcome)) == ([100, 10], [25] * 3)
    assert outcome.cost == -5 * 100 - 25 * 10


def test_where_nothing_trades_there_is_no_price():
    bids = [Bid("a", 1, "sell", 40, 10), Bid("b", 3, "buy", 20, 10)]
    for outcome in compare(triangle().scaled(0), bids, methods=["system", "nodal", "vbc"]).schemes:
        assert (prices(outcome), outcome.payment) == ([None] * 3, 0)


def test_each_island_has_its_own_price():
    buses = [Bus(5, load_mw=10), Bus(6), Bus(7)]
    case = plus(triangle(), buses, [Branch(5, 6, 0.1)], [plant("own", 6, 99)])
    comparison = compare(case, zones=[Zone("all", (1, 2, 3, 5, 6))])
    assert not comparison.failures
    for outcome in comparison.schemes:
        assert prices(outcome) == approx([10, 10, 10, 99, 99, None]), outcome.method


@pytest.mark.parametrize(
    ("unit", "mw", "cost"),
    [
        (Generator("X", 3, max_mw=80, cost=Cost((7, 2, 0.1))), 40, 500 + 7 + 80 + 160),
        (Generator("X", 3, max_mw=80, cost=Cost(points=((0, 5), (30, 95), (80, 995)))), 30, 695),
        (Generator("X", 3, min_mw=20, max_mw=80, cost=Cost((0, 50))), 20, 700 + 1000),
        (Generator("X", 3, min_mw=-20, max_mw=0, cost=Cost((0, 50))), 20, 1100 - 1000),
        (Generator("X", 3, mw=15, scheduled=True), 15, 750),
        (Generator("X", 3, max_mw=80, cost=Cost((999, 1)), in_service=False), 0, 900),
    ],
)
def test_a_cost_curve_is_an_offer_with_its_constant_and_its_least_output(unit, mw, cost):
    outcome = clear(plus(triangle(), generators=[unit]), "nodal")
    assert (output(outcome)[1], outcome.cost) == approx((mw, cost))


def test_the_interior_point_method_finds_the_exact_methods_prices(monkeypatch):
    exact = clear(pglib("case73_ieee_rts__api"), "nodal")
    monkeypatch.setattr(optimum, "_SMALL", 0)
    interior = clear(pglib("case73_ieee_rts__api"), "nodal")
    assert exact.bottlenecks and interior.cost == approx(exact.cost, rel=1e-9)
    assert prices(interior) == approx(prices(exact), abs=1e-4)


def test_an_ac_price_is_the_cost_of_one_more_mw():
    case, step = pglib("case5_pjm"), 0.01
    more = (*case.buses[:3], replace(case.buses[3], load_mw=400 + step), case.buses[4])
    before, after = clear(case, "ac-opf"), clear(replace(case, buses=more), "ac-opf")
    assert prices(before)[3] == approx((after.cost - before.cost) / step, rel=1e-3)
    [limit] = before.bottlenecks
    wider = clear(with_branch(case, limit.branch, rating=limit.limit + step), "ac-opf")
    assert limit.shadow_price == approx((before.cost - wider.cost) / step, rel=1e-3)


def costing(cost):
    return plus(CHAIN, generators=[Generator("X", 1, max_mw=30, cost=cost)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bids": [Bid("a", 9, "sell", 1, 1)]}, "bid 1, bus: there is no bus 9"),
        ({"bids": [Bid("a", 1, "sell", 1, 0)]}, "bid 1, quantity: must be above zero"),
        ({"bids": [Bid("a", 1, "sell", float("nan"), 1)]}, "bid 1, price: must be a number"),
        ({"bids": [Bid("a", 1, "buy", 1, 1, 2)]}, "bid 1, price_to: must not be above price"),
        ({"zones": COUNTRIES[:1]}, "bus 4 is in no zone"),
        ({"zones": [*COUNTRIES, Zone("more", (4,))]}, "bus 4 is listed twice"),
        ({"settings": Settings(margin=10)}, "margin: must be from 0 to below 1"),
        ({"methods": ["postage"]}, "there is no scheme 'postage'"),
        ({"load_factor": -1}, "load_factor: must be from 0"),
        ({"case": costing(None)}, "generator X: has no cost curve"),
        ({"case": costing(Cost((0, 1, -1)))}, "generator X: its cost must be a convex"),
        ({"case": costing(Cost(points=((0, 0), (10, 90), (30, 99))))}, "slope falls at 10 MW"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=message):
        compare(**{"case": CHAIN, **given})
