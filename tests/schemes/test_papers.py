"""The worked examples of Vara Prasad and Chandra Sekhar (002) and of Jörnsten (003).

Each file has the figures as printed and as recomputed. Where they differ, the paper is wrong.
"""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from tests.physics.networks import flows, plant
from tieline.congestion import Bid, Border, Settings, clear, compare, read_bids, read_profile
from tieline.grid import Branch, Bus, Case, Zone, power_flow, ptdf, read_case

NINE = read_case("nine-bus")
OFFERS = read_bids("nine-bus", NINE)


@pytest.fixture(scope="module")
def paper(reference_data):
    folder = reference_data.parent / "papers" / "cases"
    return lambda name: json.loads((folder / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def day():
    """Each hour's auction with losses, and its curtailment."""
    return {
        str(hour): compare(NINE, OFFERS, methods=["ac-auction", "vbc"], load_factor=factor).schemes
        for hour, factor in read_profile("nine-bus").items()
    }


def output(outcome):
    return [row.quantity for row in outcome.dispatch]


def loadings(outcome):
    return [branch.loading_from for branch in outcome.branches]


def on_cost_curves(outcome):
    return sum(unit.cost.at(mw) for unit, mw in zip(NINE.generators, output(outcome), strict=True))


def assert_hour(outcome, expected):
    assert output(outcome) == approx(expected["output_mw"], abs=1e-4)
    assert outcome.loss == approx(expected["loss_mw"], abs=1e-4)
    assert outcome.payment == approx(expected["payment"], abs=1e-3)
    assert {bus.price for bus in outcome.prices} == {expected["mcp"]}


def test_the_shipped_example_is_the_papers(paper):
    given = paper("002_day_costs")["inputs"]
    network = given["network"]
    branches = [[b.source, b.sink, b.r, b.x, b.b, b.rating] for b in NINE.branches]
    assert branches == network["branches_from_to_r_x_b_mva"]
    loads = [[bus.number, bus.load_mw, bus.load_mvar] for bus in NINE.buses if bus.load_mw]
    assert loads == network["loads_bus_mw_mvar"]
    assert [list(unit.cost.polynomial[::-1]) for unit in NINE.generators] == network["cost_a_b_c"]
    assert list(read_profile("nine-bus").values()) == given["load_factors"]


def test_each_offer_is_priced_at_the_marginal_cost_of_its_own_size(paper):
    given = paper("002_offer_prices")
    (_, b), *others = given["inputs"]["cost_a_b"]
    # The first generator's offers follow from a = 0.01, not from the 0.11 of its cost curve.
    curves = dict(enumerate([(0.01, b), *others], 1))
    prices = [2 * curves[bid.bus][0] * bid.quantity + curves[bid.bus][1] for bid in OFFERS]
    assert [bid.price for bid in OFFERS] == approx(prices)
    assert prices == approx(np.ravel(given["printed"]["prices"]))


def test_the_peak_hour_with_no_network(paper):
    expected, outcome = paper("002_hour8_lossless")["recomputed"], clear(NINE, "system", OFFERS)
    assert_hour(outcome, {**expected, "loss_mw": 0})
    assert outcome.cost == approx(expected["as_offered_cost"])


@pytest.mark.parametrize(("name", "stage"), [("002_hour8_with_losses", 0), ("002_hour8_vbc", 1)])
def test_the_peak_hour_before_and_after_curtailment(paper, day, name, stage):
    expected, outcome = paper(name)["recomputed"], day["8"][stage]
    assert_hour(outcome, expected)
    assert loadings(outcome) == approx(expected["loading_pct"], abs=1e-4)
    fuller = np.maximum(expected["loading_pct"], expected["loading_to_end_pct"])
    assert [branch.loading for branch in outcome.branches] == approx(fuller, abs=1e-4)
    assert outcome.cost == approx(expected["as_offered_cost"], abs=1e-3)
    assert on_cost_curves(outcome) == approx(expected["quadratic_cost"], abs=1e-2)


def test_shares_and_profits(paper, day):
    expected = paper("002_hour8_share_profit")["recomputed"]
    assert [row.share for row in day["8"][0].dispatch] == approx(expected["share_pct"], abs=1e-4)
    for name, outcome in zip(("profit_market", "profit_vbc"), day["8"], strict=True):
        assert [row.profit for row in outcome.dispatch] == approx(expected[name], abs=1e-3)
        percent = list(expected[f"{name}_pct"].values())
        assert [row.profit_share for row in outcome.dispatch] == approx(percent, abs=1e-4)


def test_the_days_auctions_and_its_congested_hours(paper, day):
    expected = paper("002_day_congested_hours")["recomputed"]
    congested = [int(hour) for hour, (auction, _) in day.items() if auction.overloaded]
    assert congested == expected["congested_hours"]
    for hour, (auction, _) in day.items():
        assert_hour(auction, expected["market"][hour])
        assert auction.max_loading == approx(expected["market"][hour]["loading_1_4_pct"], abs=1e-4)
    for hour, mw in paper("002_day_market_schedule")["recomputed"]["genco1_genco3_mw"].items():
        assert output(day[hour][0])[::2] == approx(mw, abs=1e-4)


def test_the_days_curtailments(paper, day):
    given = paper("002_day_vbc_schedule")
    for hour, (_, curtailed) in day.items():
        assert_hour(curtailed, given["recomputed"]["all_hours"][hour])
    for hour, printed in given["printed"]["output_mw"].items():
        assert output(day[hour][1]) == approx(printed, abs=given["tolerance"])
        [step] = day[hour][1].curtailments
        assert (step.cut, step.raised) == ("G1", "G2" if hour in ("8", "9") else "G3")
        assert 0 < step.raised_mw < step.cut_mw


def test_the_days_costs(paper, day):
    expected, factors = paper("002_day_costs")["recomputed"], read_profile("nine-bus")
    optima = {factor: clear(NINE.scaled(factor), "ac-opf").cost for factor in set(factors.values())}
    for hour, (auction, curtailed) in day.items():
        found = auction.payment, curtailed.payment, optima[factors[int(hour)]]
        assert found == approx([expected[n][hour] for n in ("market", "vbc", "opf")], abs=0.01)


def test_on_either_basis_of_cost_the_optimal_power_flow_is_cheaper_than_curtailment(paper, day):
    expected, curtailed = paper("002_hour8_opf")["recomputed"], day["8"][1]
    on_curves, on_offers = clear(NINE, "ac-opf"), clear(NINE, "ac-opf", OFFERS)
    assert output(on_curves) == approx(expected["output_mw"], abs=0.01)
    assert loadings(on_curves) == approx(expected["loading_pct"], abs=0.015)
    assert on_curves.cost == approx(expected["cost"], abs=0.01)
    fair = expected["like_for_like"]["ac_opf_on_offers_free_voltages"]
    assert on_offers.cost == approx(fair["as_offered_cost"], abs=0.01)
    assert on_curves.cost < on_cost_curves(curtailed) and on_offers.cost < curtailed.cost


A, B, C = 1, 2, 3
TRIANGLE = Case(
    (Bus(A), Bus(B), Bus(C, "slack")),
    tuple(Branch(*ends, 1.0, rating=600) for ends in ((A, C), (B, C), (A, B))),
)
CURVES = [
    Bid("A", A, "sell", 10, 5000, 110),
    Bid("B", B, "sell", 20, 5000, 120),
    Bid("C", C, "buy", 100, 2000, 0),
]
ZONES = [Zone("AB", (A, B)), Zone("C", (C,))]


def test_the_same_export_is_safe_or_not_by_where_in_the_zone_it_is_made(paper):
    given = paper("003_three_node_flows")
    factors = [row.factors for row in ptdf(TRIANGLE, buses=[A, B]).rows]
    assert np.array(factors) == approx(np.array(given["recomputed"]["ptdf"]), abs=1e-6)
    patterns = zip(given["inputs"]["injections_a_b_mw"], given["printed"]["flows_mw"], strict=True)
    for (a, b), expected in patterns:
        units = plant("A", A, 0, mw=a), plant("B", B, 0, mw=b), plant("C", C, 0)
        assert flows(power_flow(replace(TRIANGLE, generators=units), dc=True)) == approx(expected)


@pytest.mark.parametrize(
    ("name", "method", "settings"),
    [
        ("system", "system", Settings()),
        ("nodal", "nodal", Settings()),
        ("optimal_zonal", "optimal-zonal", Settings()),
        ("optimal_zonal", "border-cut", Settings()),
        ("aggregate_link_1200", "zonal", Settings()),
        ("aggregate_link_900", "zonal", Settings(aggregation="safe")),
        ("aggregate_link_900", "zonal", Settings(margin=0.25)),
        ("aggregate_link_900", "zonal", Settings(borders=(Border("C", "AB", 0, 900),))),
    ],
)
def test_system_nodal_and_zonal_prices_on_the_triangle(paper, name, method, settings):
    schemes = paper("003_system_nodal_zonal_prices")["recomputed"]["constructed"]
    expected, outcome = schemes[name], clear(TRIANGLE, method, CURVES, ZONES, settings)
    assert output(outcome) == approx(expected["supply_a_supply_b_demand_c_mw"], abs=1e-3)
    assert [bus.price for bus in outcome.prices] == approx(expected["prices_a_b_c"], abs=1e-3)
    assert flows(outcome) == approx(expected["flows_mw"], abs=1e-3)
    assert -outcome.cost == approx(expected["welfare"], abs=1e-3)
    assert outcome.congestion_rent == approx(expected["congestion_rent"], abs=1e-3)
    lost = schemes["system"]["welfare"] - expected["welfare"]
    assert outcome.bottleneck_cost == approx(lost, abs=1e-3)
