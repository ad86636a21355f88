import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.venues import buy, eventually, members, sell
from tieline import Amend, AsyncClient, Basket, Cancel, Capacity, Client, LocalVenue, Refused
from tieline_api.exchange.v1 import exchange_pb2, trading_pb2


def test_a_batch_runs_in_order_and_a_refusal_stops_only_its_own_command(traders, product):
    north, _ = traders
    outcomes = north.execute(
        [
            sell("H1", product, 20, 10, order_id="a"),
            sell("H1", product, "20.001", 10),
            Amend("a", quantity=4),
            Cancel("a"),
            Cancel("a"),
        ]
    )
    reasons = [outcome.refusal and outcome.refusal.reason for outcome in outcomes]
    assert reasons == [None, "PRICE_OFF_TICK", None, None, "UNKNOWN_ORDER"]
    states = [(order.remaining, order.status) for o in outcomes for order in o.orders]
    assert states == [(10, "open"), (4, "open"), (4, "cancelled")]


def test_a_request_sent_many_times_at_once_runs_once(traders, product):
    north, south = traders
    north.submit(sell("H1", product, 20, 70))
    order = buy("H3", product, 20, 10, condition="IOC")
    with ThreadPoolExecutor(8) as pool:
        outcomes = set(pool.map(lambda _: south.submit(order, request_id="once"), range(16)))
    assert len(outcomes) == len(south.trades(product=product)) == 1
    with pytest.raises(Refused) as refused:
        south.submit(buy("H3", product, 20, 10), request_id="once")
    assert refused.value.reason == "REQUEST_ID_REUSED"
    assert north.submit(sell("H1", product, 21, 1), request_id="once").orders


def test_a_basket_over_the_wire_is_whole_or_nothing(traders, product):
    north, south = traders
    north.submit(sell("H1", product, 20, 10))
    outcome = south.submit(Basket([buy("H1", product, 20, 5), buy("H1", "2027-09-BASE", 20, 5)]))
    assert ([order.status for order in outcome.orders], outcome.trades) == (["killed"] * 2, ())


@pytest.mark.parametrize(
    ("submit", "field"),
    [
        ({"side": trading_pb2.SIDE_BUY}, "price_micros"),
        ({"price_micros": 0}, "side"),
        ({"side": 1, "price_micros": 0, "condition": 9}, "condition"),
        ({"side": 1, "price_micros": 0, "expires": {"seconds": 2**62}}, "expires"),
    ],
)
def test_an_unset_or_unknown_field_is_named_and_never_read_as_zero(traders, product, submit, field):
    order = {"order_id": "x", "hub": "H1", "product": product, "quantity_watts": 10**6} | submit
    request = exchange_pb2.ExecuteCommandsRequest(request_id="r", commands=[{"submit": order}])
    [result] = traders[0]._send(request).results
    assert result.refusal.reason == "INVALID_FIELD"
    assert field in result.refusal.message


def test_a_batch_past_the_limit_is_refused_whole(traders, product):
    with pytest.raises(Refused, match="at most 5000"):
        traders[0].execute([sell("H1", product, 20, 1) for _ in range(5001)])
    assert traders[0].orders() == []


def test_history_comes_in_pages_with_nothing_missed(traders, product):
    north, south = traders
    north.execute([sell("H1", product, 20, "0.1", order_id=f"s{n}") for n in range(2500)])
    south.submit(buy("H1", product, 20, 240))
    assert [order.order_id for order in north.orders()] == [f"s{n}" for n in range(2500)]
    assert len(north.orders(open_only=True)) == 100
    assert [trade.sell_order for trade in north.trades(own=True)] == [f"s{n}" for n in range(2400)]
    assert [(p.hub, p.net) for p in north.positions()] == [("H1", -240)]


def test_hub_prices_part_when_the_line_fills_and_leave_out_a_recall(operator, traders, product):
    north, south = traders
    assert {(p.last, p.average) for p in north.prices(product)} == {(None, None)}
    north.execute([sell("H1", product, 0, 100), sell("H3", product, 40, 100)])
    _, dear = south.submit(buy("H3", product, 50, 100)).trades
    prices = {p.hub: (p.last, p.average, p.volume) for p in north.prices(product)}
    assert (prices["H1"], prices["H2"], prices["H3"]) == (
        (0, 0, 75),
        (None, None, 0),
        (40, 10, 100),
    )
    [candle] = north.candles("H3", product)
    assert (candle.open, candle.high, candle.low, candle.close, candle.volume) == (
        0,
        40,
        0,
        40,
        100,
    )
    operator.recall(dear.id)
    assert north.book("H3", product).price.last == north.candles("H3", product)[0].high == 0
    assert [trade.recalled for trade in north.trades(product=product)] == [False, True]


def test_a_snapshot_and_its_changes_add_up_to_the_book(traders, product, start):
    north, south = traders
    books = south.watch_book("H3", product)
    assert next(books).asks == ()
    block = f"{start.isoformat()}/PT1H"
    for step in (
        lambda: north.submit(sell("H1", product, 20, 100, order_id="far")),
        lambda: north.submit(sell("H3", product, 25, 5, condition="AON")),
        lambda: south.submit(buy("H3", product, 15, 8)),
        # A trade in another product takes capacity from this one's view.
        lambda: (north.submit(sell("H1", block, 9, 30)), south.submit(buy("H3", block, 9, 30))),
        lambda: north.cancel("far"),
    ):
        step()
        assert next(books) == south.book("H3", product)
    north.submit(buy("H1", block, 9, 30))
    south.submit(sell("H3", block, 9, 30))
    [level] = south.book("H3", product).asks
    assert (level.price, level.quantity, level.all_or_none) == (25, 5, 5)


def test_changes_are_numbered_and_hold_only_what_changed(traders, product):
    north, _ = traders
    north.execute([sell("H1", product, price, 1, order_id=f"s{price}") for price in (20, 21, 22)])
    stream = north._follow(lambda: exchange_pb2.StreamBookRequest(hub="H1", product=product))
    snapshot = next(stream)
    north.cancel("s21")
    change = next(stream)
    assert (snapshot.sequence, len(snapshot.book.asks), change.sequence) == (0, 3, 1)
    assert [(x.price_micros, x.quantity_watts) for x in change.book.asks] == [(21_000_000, 0)]


def test_fills_are_private_and_can_be_taken_up_again(traders, product):
    north, south = traders
    north.submit(sell("H1", product, 20, 10, order_id="s"))
    south.execute([buy("H1", product, 20, mw) for mw in (1, 2, 3)])
    first = next(north.fills(after=0))
    rest = north.fills(after=first.sequence)
    trades = [first.trade, next(rest).trade, next(rest).trade]
    assert [(t.sell_order, t.buyer, t.quantity) for t in trades] == [
        ("s", None, n) for n in (1, 2, 3)
    ]


def test_explain_names_line_period_headroom_and_ptdf(traders, product, start):
    north, south = traders
    south.submit(buy("H3", product, 20, 100))
    north.submit(sell("H1", product, 20, 100, order_id="offer", condition="IOC"))
    explanation = north.explain("offer")
    found = explanation.obstacles[0].bottleneck
    assert [trade.quantity for trade in explanation.trades] == [75]
    assert (found.line, found.direction, found.period, found.headroom) == (
        "L13",
        "forward",
        start,
        0,
    )
    assert round(found.ptdf, 9) == Decimal("0.666666667")


def test_marked_orders_go_with_the_last_session(traders, product):
    north, _ = traders
    with pytest.raises(Refused, match="session"):
        north.submit(sell("H1", product, 20, 1, cancel_on_disconnect=True))
    with north.session():
        with north.session():
            north.submit(sell("H1", product, 20, 1, cancel_on_disconnect=True))
        north.submit(sell("H1", product, 21, 1))
        assert len(north.orders(open_only=True)) == 2
    eventually(lambda: [order.status for order in north.orders()] == ["disconnected", "open"])


def test_a_trader_that_is_killed_loses_its_marked_orders(venue, operator, product):
    key = operator.register_member("mortal")
    program = f"""
import os, tieline
client = tieline.Client.local({str(venue.data)!r}, key={key!r})
with client.session():
    terms = dict(price=1, quantity=1, cancel_on_disconnect=True)
    client.submit(tieline.Submit("H1", {product!r}, "buy", **terms))
    os.kill(os.getpid(), 9)
"""
    subprocess.run([sys.executable, "-c", program], check=False)
    eventually(lambda: [o.status for o in operator.orders(member="mortal")] == ["disconnected"])


def test_the_async_client_does_what_the_blocking_one_does(venue, operator, traders, product):
    key = operator.register_member("asynchronous")
    traders[0].submit(sell("H1", product, 20, 100))

    async def trade():
        async with AsyncClient.local(venue.data, key=key) as client, client.session():
            books = client.watch_book("H3", product)
            assert (await anext(books)).asks[0].quantity == 75
            orders = (buy("H3", product, 20, 10, cancel_on_disconnect=True) for _ in range(10))
            outcomes = await asyncio.gather(*map(client.submit, orders))
            while (await anext(books)).asks:
                pass
            with pytest.raises(Refused, match="no order"):
                await client.cancel("nothing")
            assert (await client.check_transfer("H1", "H3", product)).max_quantity == 0
            return sum(trade.quantity for outcome in outcomes for trade in outcome.trades)

    assert asyncio.run(trade()) == 75
    eventually(lambda: not operator.orders(member="asynchronous", open_only=True))
    assert [n for n in dir(Client) if n[0] != "_"] == [n for n in dir(AsyncClient) if n[0] != "_"]


def test_the_operator_halts_resumes_and_moves_the_clock(fresh):
    operator, [member] = fresh.client(), members(fresh, "m")
    member.submit(sell("H1", "2027-01-BASE", 20, 1))
    operator.halt()
    with pytest.raises(Refused, match="halted"):
        member.submit(sell("H1", "2027-02-BASE", 20, 1))
    assert member.book("H1", "2027-01-BASE").halted
    operator.resume()
    operator.set_clock(datetime.fromisoformat("2027-01-01T00:00+09:00"))
    assert member.orders()[0].status == "expired"
    months = [p.code for p in member.products() if p.kind == "month"]
    assert (months[0], months[-1]) == ("2027-02-BASE", "2028-01-PEAK")
    with pytest.raises(Refused, match="cannot go back"):
        operator.set_clock(datetime.fromisoformat("2026-12-31T00:00+09:00"))


def test_on_the_real_clock_an_order_expires_by_itself():
    with LocalVenue("three-hub") as venue:
        [member] = members(venue, "m")
        product = member.products()[4].code
        soon = datetime.now(UTC) + timedelta(seconds=2)
        member.submit(sell("H1", product, 20, 1, expires=soon))
        ended = next(e for e in member.events(after=0) if e.order and e.order.status == "expired")
        assert ended.time >= soon
        with pytest.raises(Refused, match="real clock"):
            venue.client().set_clock(soon + timedelta(days=1))


def test_a_callers_mistake_is_refused_by_its_fields_name(operator, tso, traders, product, start):
    north, _ = traders
    for attempt, field in (
        (lambda: north.submit(sell("H1", product, 20, 1, order_id=5)), "order_id"),
        (lambda: north.submit(sell("H1", product, 20, None)), "quantity"),
        (lambda: north.submit(sell("H1", product, None, 1)), "price"),
        (lambda: north.submit(sell("H1", product, 20, 1, expires=start.date())), "expires"),
        (lambda: tso.set_capacities([Capacity("L13", start, 40, None)]), "backward"),
        (lambda: tso.set_capacities([Capacity("L13", start.replace(tzinfo=None), 4, 4)]), "start"),
        (lambda: tso.set_capacities([("L13", start, 40, 40)]), "Capacity"),
        (lambda: operator.orders(member="nobody"), "no member"),
    ):
        with pytest.raises(Refused, match=field):
            attempt()
