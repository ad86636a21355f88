"""Matches sized by the grid, views, and explanations."""

from decimal import Decimal

import pytest

from tests.markets import MONTH, NOON, Desk, ac, dc, instant, plan
from tieline.formats.market_file import load_market
from tieline_core.market import DomainRow, NetworkPlan
from tieline_core.network import NetworkUpdate
from tieline_core.units import PTDF_ONE, to_micros
from tieline_exchange.engine.commands import SetLease, UpdateNetwork
from tieline_exchange.engine.obstacles import describe

NIGHT = "2027-01-15T02:00+09:00/PT30M"


def test_an_undeliverable_order_is_passed_over_and_keeps_its_place():
    desk = Desk(plan(ac("A", "B", 10)))
    desk.sell("far", "A", 10, 30)
    desk.sell("near", "B", 20, 30)
    assert desk.buy("b", "B", 25, 15) == [("far", "b", 10, 10), ("near", "b", 20, 5)]
    desk.sell("later", "A", 10, 30)
    assert desk.buy("local", "A", 10, 5) == [("far", "local", 10, 5)]


def test_the_tightest_period_sizes_a_month_and_explain_names_it():
    desk = Desk()
    desk.set_capacity("L13", NOON, 10)
    desk.sell("s", "H1", 20, 100)
    assert desk.buy("b", "H3", 20, 100) == [("s", "b", 20, 15)]
    [obstacle] = desk.obstacles("b")
    found = obstacle.bottleneck
    assert (found.line, found.period, found.headroom) == ("L13", instant(NOON), 0)
    assert found.ptdf / PTDF_ONE == pytest.approx(2 / 3)
    sentence = describe(obstacle, desk.find("b"), desk.state.calendar)
    assert all(x in sentence for x in ("L13", "2027-01-15T12:00+09:00", "0 MW", "0.666667"))


def test_products_share_the_headroom_of_the_periods_that_they_share():
    desk = Desk(plan(ac("A", "B", 100)))
    assert desk.send("A", "B", 70, "2027-01-PEAK") == 70
    assert desk.send("A", "B", 500, NIGHT) == 100
    assert desk.send("A", "B", 500, NOON) == 30
    assert desk.send("A", "B", 500, MONTH) == 0
    assert desk.send("A", "B", 500, "2027-02-BASE") == 100


def test_freed_headroom_goes_to_the_widest_spread_in_any_product():
    desk = Desk(plan(ac("A", "B", 0)))
    for name, product, bid in (("narrow", MONTH, 11), ("wide", "2027-01-15-BASE", 19)):
        desk.buy(f"{name}-bid", "B", bid, 10, product=product)
        desk.sell(f"{name}-ask", "A", 10, 10, product=product)
    desk.redraw(plan(ac("A", "B", 12)))
    trades = [(t.buy_order, t.price, t.quantity) for t in desk.made]
    assert trades == [("wide-bid", 19 * 10**6, 10**7), ("narrow-bid", 11 * 10**6, 2 * 10**6)]


def test_after_a_cut_only_what_adds_nothing_to_the_overload_passes():
    desk = Desk(plan(ac("A", "B", 100), ac("B", "C", 100)))
    desk.send("A", "B", 80, NOON)
    desk.set_capacity("AB", NOON, 50)
    assert desk.send("A", "B", 1, NOON) == 0
    assert desk.send("B", "C", 40, NOON) == 40
    assert desk.send("B", "A", 35, NOON) == 35
    assert desk.send("A", "B", 100, NOON) == 5


def test_flows_do_not_drift_over_many_trades():
    desk = Desk(lot=1000)
    for _ in range(3000):
        desk.send("H1", "H3", "0.007", NOON)
        desk.send("H3", "H2", "0.007", NOON)
        desk.send("H2", "H1", "0.007", NOON)
    assert desk.send("H1", "H3", 100, NOON) == 75


def test_a_view_shares_the_capacity_between_the_orders_that_it_shows():
    desk = Desk()
    desk.sell("a", "H1", 10, 60)
    desk.sell("b", "H1", 11, 60)
    desk.sell("c", "H1", 12, 60)
    desk.sell("d", "H3", 30, 500, peak=40)
    assert desk.view("H3", "sell") == [(10, 60), (11, 15), (30, 40)]
    assert desk.view("H1", "sell") == [(10, 60), (11, 60), (12, 60), (30, 40)]
    assert desk.send("H1", "H3", 100) == 75


def test_without_a_lease_hubs_trade_alone_and_catch_up_when_it_returns():
    desk = Desk()
    desk.apply(SetLease(False))
    desk.sell("far", "H1", 10, 10)
    desk.sell("near", "H3", 15, 4)
    assert desk.view("H3", "sell") == [(15, 4)]
    assert desk.buy("b", "H3", 20, 10) == [("near", "b", 15, 4)]
    assert desk.obstacles("b")[0].cause == "NO_LEASE"
    assert desk.apply(SetLease(True)) == [("far", "b", 10, 6)]


def test_a_period_is_closed_between_hubs_until_its_domain_comes():
    desk = Desk(NetworkPlan(("A", "B"), flow_based=True))
    desk.sell("s", "A", 10, 500, product=NOON)
    assert desk.buy("b", "B", 20, 500, product=NOON) == []
    assert desk.obstacles("b")[0].cause == "NO_DOMAIN"
    row = DomainRow("cut", instant(NOON), to_micros(30), (PTDF_ONE // 5, -PTDF_ONE // 10))
    assert desk.apply(UpdateNetwork(NetworkUpdate(2, domain=(row,)))) == [("s", "b", 10, 100)]


def test_a_links_minimum_and_step_apply_to_its_net_schedule():
    desk = Desk()
    assert [desk.send("H3", "H4", mw) for mw in (30, 50, 30)] == [0, 40, 20]
    assert desk.send("H4", "H3", 50) == 20  # 40 would leave it at 20, below its minimum
    assert desk.send("H4", "H3", 50) == 40
    assert desk.schedules() == [0]


@pytest.mark.parametrize(("running", "cause"), [(0, "DC_MIN_FLOW"), (40, "DC_STEP")])
def test_explain_says_why_a_small_order_cannot_cross_a_link(running, cause):
    desk = Desk()
    if running:
        desk.send("H3", "H4", running)
    desk.sell("s", "H3", 10, 100)
    assert desk.buy("b", "H4", 20, 15) == []
    [obstacle] = desk.obstacles("b")
    assert (obstacle.cause, obstacle.bottleneck.line) == (cause, "FC")


def test_parallel_paths_add_up_and_the_link_moves_no_more_than_it_must():
    desk = Desk(plan(ac("A", "B", 50), dc("A", "B", 100, step=20, name="link")))
    assert (desk.send("A", "B", 45), desk.schedules()) == (45, [0])
    assert (desk.send("A", "B", 10), desk.schedules()) == (10, [20])
    assert (desk.send("A", "B", 500), desk.schedules()) == (95, [100])


def test_earlier_schedules_are_steered_anew():
    desk = Desk(plan(dc("A", "B", 60, step=20, name="x"), dc("A", "B", 60, step=30, name="y")))
    assert (desk.send("A", "B", 20), desk.schedules()) == (20, [20, 0])
    assert (desk.send("A", "B", 10), desk.schedules()) == (10, [0, 30])


def test_japans_loops_carry_the_sum_of_their_ties():
    japan = load_market("japan").network
    assert Desk(japan).send("Chubu", "Kansai", 9000) == 1030 + 300
    assert Desk(japan).send("Shikoku", "Kansai", 9000) == 1200 + 70
    assert Desk(japan).send("Kyushu", "Tokyo", "1234.5") == Decimal(1220)
