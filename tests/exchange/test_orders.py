"""Priority, prices, conditions and refusals, inside one hub."""

import pytest

from tests.markets import MONTH, NOON, Desk, instant
from tieline_core.errors import Refused
from tieline_core.market import Limits
from tieline_core.units import to_micros
from tieline_exchange.engine.commands import CancelAll, Disconnect, SubmitBasket
from tieline_exchange.engine.snapshot import take_snapshot


@pytest.fixture
def desk():
    return Desk()


def test_a_partial_fill_keeps_its_place(desk):
    desk.sell("A", "H1", 50, 10)
    desk.sell("B", "H1", 50, 10)
    assert desk.buy("x", "H1", 50, 4) == [("A", "x", 50, 4)]
    assert desk.buy("y", "H1", 50, 8) == [("A", "y", 50, 6), ("B", "y", 50, 2)]


def test_the_price_is_the_resting_orders_on_either_side(desk):
    desk.buy("b", "H1", 60, 5)
    assert desk.sell("s", "H1", 40, 10) == [("s", "b", 60, 5)]
    assert desk.buy("c", "H1", 60, 5) == [("s", "c", 40, 5)]


def test_the_limit_holds_at_every_level(desk):
    desk.buy("high", "H1", 50, 5)
    desk.buy("low", "H1", 40, 5)
    assert desk.sell("s", "H1", 45, 10, condition="IOC") == [("s", "high", 50, 5)]
    assert desk.resting() == {"low": 5}


@pytest.mark.parametrize("price", [0, -20])
def test_zero_and_negative_prices_are_prices(desk, price):
    desk.sell("s", "H1", price, 100)
    assert desk.buy("below", "H1", price - 1, 60) == []
    assert desk.buy("b", "H1", 10, 60) == [("s", "b", price, 60)]


def test_an_iceberg_shows_a_slice_and_each_new_one_goes_to_the_back(desk):
    desk.sell("ice", "H1", 50, 30, peak=10)
    desk.sell("plain", "H1", 50, 5)
    assert desk.view("H1", "sell") == [(50, 15)]
    assert desk.buy("b", "H1", 50, 18) == [("ice", "b", 50, 13), ("plain", "b", 50, 5)]
    assert desk.view("H1", "sell") == [(50, 7)]


def test_a_failed_fill_or_kill_leaves_queue_and_grid_as_they_were(desk):
    desk.sell("ice", "H1", 50, 100, peak=10)
    desk.sell("plain", "H1", 50, 5)
    assert desk.buy("fok", "H3", 50, 80, condition="FOK") == []
    assert desk.buy("b", "H3", 50, 12) == [("ice", "b", 50, 10), ("plain", "b", 50, 2)]
    assert desk.send("H1", "H3", 100) == 63


def test_all_or_none_is_passed_over_and_trades_once_it_is_small_enough(desk):
    desk.sell("whole", "H1", 40, 20, condition="AON")
    desk.sell("part", "H1", 45, 5)
    assert desk.buy("b", "H1", 50, 15) == [("part", "b", 45, 5)]
    assert desk.obstacles("b")[0].cause == "ALL_OR_NONE"
    assert desk.amend("whole", mw=10) == [("whole", "b", 40, 10)]


@pytest.mark.parametrize(
    ("change", "first"),
    [({"mw": 5}, "A"), ({"mw": 10, "price": 50}, "A"), ({"mw": 11}, "B")],
)
def test_only_a_smaller_quantity_keeps_its_place(desk, change, first):
    desk.sell("A", "H1", 50, 10)
    desk.sell("B", "H1", 50, 10)
    desk.amend("A", **change)
    assert desk.buy("b", "H1", 50, 1) == [(first, "b", 50, 1)]


def test_an_amended_price_is_a_new_arrival(desk):
    desk.sell("s", "H1", 50, 10)
    desk.buy("b", "H1", 45, 4)
    assert desk.amend("s", price=40) == [("s", "b", 45, 4)]


def test_a_basket_fills_in_every_product_or_in_none(desk):
    desk.sell("month", "H1", 20, 60)
    desk.sell("noon", "H1", 30, 60, product=NOON)

    def basket(name, mw):
        legs = (desk.order(f"{name}{p}", "H3", "buy", 40, mw, p, "mill") for p in (MONTH, NOON))
        return desk.apply(SubmitBasket(tuple(legs)))

    assert basket("a", 40) == []  # each leg fits the 75 MW at noon, but not both
    assert [desk.obstacles(f"a{p}")[0].cause for p in (MONTH, NOON)] == ["BASKET", "LINE_FULL"]
    assert desk.resting() == {"month": 60, "noon": 60}
    assert basket("b", 35) == [("month", f"b{MONTH}", 20, 35), ("noon", f"b{NOON}", 30, 35)]


def test_a_failed_basket_does_not_tell_how_much_an_iceberg_hides(desk):
    desk.sell("ice", "H1", 20, 100, peak=5)

    def probe(mw):
        legs = (desk.order(f"{mw}{p}", "H1", "buy", 20, mw, p, "spy") for p in (MONTH, NOON))
        assert desk.apply(SubmitBasket(tuple(legs))) == []
        return [desk.obstacles(f"{mw}{p}") for p in (MONTH, NOON)]

    assert probe(6) == probe(100) == probe(101) != probe(5)
    assert desk.view("H1", "sell") == [(20, 5)]


def test_a_member_does_not_trade_with_itself_unless_the_market_allows_it(desk):
    desk.sell("own", "H1", 40, 10, member="m")
    desk.sell("other", "H1", 45, 4)
    assert desk.buy("b", "H2", 50, 10, member="m") == [("other", "b", 45, 4)]
    assert desk.obstacles("b")[0].cause == "SELF_TRADE"
    free = Desk(self_trade="allow")
    free.sell("own", "H1", 40, 10, member="m")
    assert free.buy("b", "H2", 50, 10, member="m") == [("own", "b", 40, 10)]


def test_cancel_all_and_disconnect_take_only_what_they_name(desk):
    desk.sell("a", "H1", 50, 1, member="m")
    desk.sell("b", "H2", 50, 1, member="m", cancel_on_disconnect=True)
    desk.sell("c", "H2", 50, 1, member="m", product=NOON)
    desk.sell("d", "H2", 50, 1, member="n", cancel_on_disconnect=True)
    desk.apply(Disconnect("m"))
    assert list(desk.resting()) == ["a", "c", "d"]
    desk.apply(CancelAll("m", hub="H2"))
    assert list(desk.resting()) == ["a", "d"]
    desk.apply(CancelAll("m"))
    assert list(desk.resting()) == ["d"]


def test_orders_leave_at_their_expiry_and_at_gate_closure(desk):
    desk.set_time("2027-01-15T09:00+09:00")
    desk.sell("short", "H1", 50, 1, product=NOON, expires=instant("2027-01-15T10:00+09:00"))
    desk.sell("long", "H1", 50, 1, product=NOON)
    for time, resting in (("09:59", 2), ("10:00", 1), ("10:59", 1), ("11:00", 0)):
        desk.set_time(f"2027-01-15T{time}+09:00")
        assert len(desk.resting()) == resting
    assert desk.find("long").status == "expired"


def test_mass_cancellation_does_not_disturb_the_queue(desk):
    for n in range(3000):
        desk.sell(f"s{n}", "H1", 50 + n % 7, 1)
    for n in reversed(range(3000)):
        if n % 100:
            desk.cancel(f"s{n}")
    assert len(desk.state.books[MONTH].queues["sell"]["H1"]) < 600
    kept = sorted(range(0, 3000, 100), key=lambda n: n % 7)
    assert [trade[0] for trade in desk.buy("b", "H1", 60, 50)] == [f"s{n}" for n in kept]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"order_id": "taken"}, "DUPLICATE_ORDER_ID"),
        ({"order_id": "a\nb"}, "INVALID_FIELD"),
        ({"hub": "H9"}, "UNKNOWN_HUB"),
        ({"product": "soon"}, "UNKNOWN_PRODUCT"),
        ({"product": "2028-06-BASE"}, "PRODUCT_NOT_OPEN"),
        ({"product": "2026-12-BASE"}, "GATE_CLOSED"),
        ({"price": "20.005"}, "PRICE_OFF_TICK"),
        ({"price": "100.01"}, "PRICE_OUT_OF_RANGE"),
        ({"price": "-0.01"}, "PRICE_OUT_OF_RANGE"),
        ({"mw": 0}, "QUANTITY_NOT_POSITIVE"),
        ({"mw": -1}, "QUANTITY_NOT_POSITIVE"),
        ({"mw": "1.05"}, "QUANTITY_OFF_LOT"),
        ({"mw": "500.1"}, "QUANTITY_TOO_LARGE"),
        ({"peak": "0.05"}, "INVALID_PEAK"),
        ({"peak": 1, "condition": "AON"}, "INVALID_PEAK"),
        ({"expires": instant("2026-12-21T10:00+09:00")}, "EXPIRY_IN_PAST"),
        ({}, "TOO_MANY_OPEN_ORDERS"),
    ],
)
def test_a_refused_order_has_a_reason_and_a_sentence_and_changes_nothing(change, reason):
    desk = Desk(limits=Limits(0, to_micros(100), to_micros(500), 1))
    desk.set_time("2026-12-21T10:00+09:00")
    desk.sell("taken", "H1", 50, 1, member="m")
    desk.buy("bid", "H1", 30, 1)
    before = take_snapshot(desk.engine)
    order = {"order_id": "new", "hub": "H1", "price": 20, "mw": 5, "member": "m"} | change
    with pytest.raises(Refused) as refused:
        desk.sell(**order)
    assert refused.value.reason == reason
    assert len(refused.value.message.split()) > 4
    assert take_snapshot(desk.engine) == before


def test_a_filled_order_can_be_neither_cancelled_nor_amended(desk):
    desk.sell("s", "H1", 50, 1)
    desk.buy("b", "H1", 50, 1)
    for attempt in (lambda: desk.cancel("s"), lambda: desk.amend("s", mw=2)):
        with pytest.raises(Refused, match="filled") as refused:
            attempt()
        assert refused.value.reason == "UNKNOWN_ORDER"
