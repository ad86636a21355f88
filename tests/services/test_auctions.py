"""Auctions through the real services. The tests share a market, and each takes the next day."""

import asyncio
import json
import os
import signal
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import takewhile
from types import SimpleNamespace

import pytest

from tests.auctions import curve, freeze_worker, is_gone
from tests.venues import (
    CLOCK,
    buy,
    cli,
    cli_json,
    eventually,
    kill,
    members,
    redis_of,
    running,
    sell,
)
from tieline import AsyncClient, Capacity, LocalVenue, Refused
from tieline.auction import Block, Complex, Curve, Fixed, Flexible, Step, Storage
from tieline.formats.auction_export import verify_export
from tieline_api.exchange.v1 import auction_pb2
from tieline_api.exchange.v1 import auction_service_pb2 as pb
from tieline_api.exchange.v1.auction_order_pb2 import AuctionOrder

SOLVER = "auction_house"
linux = pytest.mark.skipif(sys.platform != "linux", reason="it finds the solver in /proc")


@pytest.fixture(scope="module")
def market():
    with LocalVenue("three-hub", clock=CLOCK, settlement=False) as venue:
        operator = venue.client()
        keys = {name: operator.register_member(name) for name in ("north", "south")}
        clients = {name: venue.client(key) for name, key in keys.items()}
        tso = venue.client(role="tso")
        yield SimpleNamespace(venue=venue, operator=operator, tso=tso, keys=keys, **clients)


@pytest.fixture
def day(market):
    """An open auction for the day after tomorrow, which nothing has traded yet."""
    now = market.operator.market().time.astimezone(CLOCK.tzinfo)
    gate = now.replace(hour=10) + timedelta(days=1)
    noon = gate.replace(hour=12) + timedelta(days=1)
    auction = market.operator.schedule_auction(noon.date(), gate, disclose_book=True)
    yield SimpleNamespace(
        name=auction.name,
        gate=gate,
        noon=noon,
        base=f"{auction.name}-BASE",
        period=f"{noon.isoformat(timespec='minutes')}/PT30M",
        since=market.operator.market().last_event,
    )
    if market.operator.auction(auction.name).status not in ("published", "cancelled"):
        market.operator.cancel_auction(auction.name)
    market.operator.set_clock(gate)


def bid_across(market, day, mw, source="H1", sink="H3"):
    market.north.submit_auction_orders(day.name, [curve(f"s{source}", source, "sell", 10, mw)])
    market.south.submit_auction_orders(day.name, [curve(f"b{sink}", sink, "buy", 30, mw)])


def trade(market, product, mw, source="H1", sink="H3"):
    market.north.submit(sell(source, product, 20, mw))
    trades = market.south.submit(buy(sink, product, 20, mw, condition="IOC")).trades
    market.north.cancel_all()
    return sum(trade.quantity for trade in trades)


def close(market, day):
    market.operator.set_clock(day.gate)
    return market.operator.auction(day.name, wait=True)


def close_and_freeze(market, day):
    market.operator.set_clock(day.gate)
    return freeze_worker(running(market.venue.data)["pids"]["exchange"], SOLVER)


def flows(market, day):
    [period] = market.tso.flows(day.period)
    return {line.line: line.flow for line in period.lines}


def bought(client, day):
    return {p.hub: p.net for p in client.positions() if p.product == day.period}


def events_of(client, day):
    """Those so far. A halt marks their end."""
    return list(
        takewhile(lambda e: not (e.status and e.status.halted), client.events(after=day.since))
    )


def has_failed(record):
    return auction_pb2.Auction.FromString(record.value).status == auction_pb2.AUCTION_STATUS_FAILED


def mark_the_end(market):
    market.operator.halt()
    market.operator.resume()


def test_forward_auction_and_intraday_draw_on_a_loop_and_a_link_in_turn(market, day):
    assert (trade(market, day.base, 30), trade(market, day.base, 200, "H3", "H4")) == (30, 200)
    bid_across(market, day, 25)
    market.north.submit_auction_orders(day.name, [curve("near", "H3", "sell", 15, 500)])
    market.south.submit_auction_orders(day.name, [curve("far", "H4", "buy", 30, 50)])
    assert close(market, day).status == "published"
    assert bought(market.south, day) == {"H3": 25, "H4": 40}
    assert (trade(market, day.period, 99), trade(market, day.period, 99, "H3", "H4")) == (20, 60)
    assert flows(market, day) == {"L13": 50, "L12": 25, "L23": 25, "FC": 300}
    assert (market.tso.overloads(), market.operator.market().alarm) == ([], None)
    redis_of(market.venue.data)[0].flushall()
    assert flows(market, day) == {"L13": 50, "L12": 25, "L23": 25, "FC": 300}


def test_prices_part_at_a_full_line_and_each_member_sees_only_its_own(market, day, tmp_path):
    bid_across(market, day, 500)
    assert [order.order_id for order in market.north.auction_orders(day.name)] == ["sH1"]
    # Until the gate closes, nothing tells of the other's order: no call, and no event.
    assert market.operator.market().last_event == day.since
    for call in (market.tso.auction_orders, partial(market.north.auction_orders, member="south")):
        with pytest.raises(Refused) as refused:
            call(day.name)
        assert refused.value.reason == "NOT_PERMITTED"
    with pytest.raises(Refused, match="is open"):
        market.north.export_auction(day.name, anonymous=True)
    close(market, day)
    mark_the_end(market)
    result = market.north.auction_result(day.name)
    prices = {p.hub: p.price for p in result.prices if p.start == day.noon}
    assert (prices["H1"], prices["H3"], result.totals.congestion_rent) == (10, 30, 750_000)
    assert {p.price for p in result.prices if p.period != 25} == {None}
    [decision] = market.south.auction_decisions(day.name)
    assert [(f.product, f.side, f.price, f.quantity) for f in decision.fills] == [
        (day.period, "buy", 30, 75)
    ]
    assert [order.order_id for order in market.south.auction_orders(day.name)] == ["bH3"]
    for call in (market.north.auction_orders, market.north.auction_decisions):
        with pytest.raises(Refused, match="only the operator"):
            call(day.name, member="south")
    events = events_of(market.south, day)
    assert [e.auction_result for e in events if e.auction_result] == [result]
    assert [e.auction_fills.fills for e in events if e.auction_fills] == [decision.fills]
    assert [e.auction.status for e in events if e.auction] == ["closed", "published"]
    with pytest.raises(Refused, match="only the operator"):
        market.north.export_auction(day.name)
    (tmp_path / "book.json").write_bytes(market.north.export_auction(day.name, anonymous=True))
    assert verify_export(tmp_path / "book.json") == []
    assert not any(n in (tmp_path / "book.json").read_text() for n in ("north", "south", "bH3"))


def test_every_type_of_order_comes_back_as_it_was_sent_and_is_cleared(market, day, tmp_path):
    own, steps = {"member": "north", "minutes": 30}, (Step(3, price=4, quantity=9, min_quantity=2),)
    orders = [
        Block(
            "a", "H1", "sell", {1: 5, 2: 6}, price=-3, min_ratio=Decimal("0.5"), group="g", **own
        ),
        Block("b", "H1", "sell", {2: 6}, price=0, parent="a", **own),
        Block("c", "H2", "sell", {2: 6}, price=50, convertible=True, **own),
        Complex("d", "H1", "sell", steps, fixed_cost=7, variable_cost=0, ramp_up=9, **own),
        Curve(
            "e", "H2", "buy", (Step(1, price=9, quantity=40, price_to=0),), **own | {"minutes": 60}
        ),
        Fixed("f", "H1", "buy", {3: 3}, **own),
        Flexible("g", "H3", "sell", price=1, quantity=2, first=2, last=4, **own),
        Storage("h", "H1", power=2, energy=3, efficiency=Decimal("0.9"), initial=1, last=4, **own),
    ]
    assert market.operator.submit_auction_orders(day.name, orders).entered == 8
    assert market.north.auction_orders(day.name) == orders
    assert close(market, day).failure is None
    assert market.north.auction_orders(day.name) == orders
    assert [d.order_id for d in market.north.auction_decisions(day.name)] == list("abcdefgh")
    (tmp_path / "book.json").write_bytes(market.south.export_auction(day.name, anonymous=True))
    assert verify_export(tmp_path / "book.json") == []


def test_a_request_that_is_sent_again_is_done_once(market, day):
    orders = [curve("a", "H1", "sell", 10, 5), curve("b", "H1", "sell", 11, 5)]
    first = market.north.submit_auction_orders(day.name, orders, request_id=day.name)
    market.north.cancel_auction_orders(day.name, ["a"])

    async def again():
        async with AsyncClient.local(market.venue.data, key=market.keys["north"]) as north:
            return await north.submit_auction_orders(day.name, orders, request_id=day.name)

    assert asyncio.run(again()) == first
    with pytest.raises(Refused, match="a different request"):
        market.north.submit_auction_orders(day.name, orders[:1], request_id=day.name)
    change = market.north.submit_auction_orders(day.name, orders, replace=True)
    assert (change.entered, change.replaced, change.cancelled) == (1, 1, 0)


@pytest.mark.parametrize(
    ("order", "said"),
    [
        ({}, "orders[0] must be one of curve, fixed"),
        ({"block": {"side": "SIDE_BUY"}}, "orders[0].block.price_micros is missing"),
        ({"curve": {"steps": [{"price_micros": 1}]}}, "orders[0].curve.side must be"),
        ({"member": "south", "storage": {}}, "only the operator may act for 'south'"),
        ({"curve": {"steps": [{}] * 100_001}}, "at most 100,000 steps"),
    ],
)
def test_a_malformed_order_is_refused_by_field(market, order, said):
    request = pb.ChangeAuctionOrdersRequest(request_id="r", orders=[AuctionOrder(**order)])
    with pytest.raises(Refused) as refused:
        market.north._send(request)
    assert said in refused.value.message


@linux
def test_a_crash_in_mid_solve_publishes_exactly_one_result(market, day):
    bid_across(market, day, 60)
    solver = close_and_freeze(market, day)
    market.north.submit(sell("H1", day.period, 5, 99))
    waiting = buy("H3", day.period, 6, 99)
    assert market.south.submit(waiting).trades == ()
    [obstacle] = market.south.explain(waiting.order_id).obstacles
    assert (obstacle.cause, day.name in obstacle.message) == ("HELD_FOR_AUCTION", True)
    assert market.south.submit(buy("H1", day.period, 5, 1)).trades[0].quantity == 1
    kill(market.venue.data, "exchange")
    eventually(lambda: is_gone(solver))
    assert market.operator.auction(day.name, wait=True).status == "published"
    kill(market.venue.data, "exchange")
    mark_the_end(market)
    events = events_of(market.operator, day)
    assert sum(bool(event.auction_result) for event in events) == 1
    assert [e.auction_fills.member for e in events if e.auction_fills] == ["north", "south"]
    assert (bought(market.south, day), flows(market, day)["L13"]) == ({"H3": 75, "H1": 1}, 50)
    log = (market.venue.data / "logs/exchange.log").read_text()
    assert log.count(f"solving auction {day.name}") == 2
    for member in (market.north, market.south):
        member.cancel_all()


@linux
def test_a_cut_in_mid_solve_is_solved_again_and_publication_waits_for_a_halt(market, day):
    bid_across(market, day, 500)
    solver = close_and_freeze(market, day)
    market.operator.halt()
    assert market.tso.set_capacities([Capacity("L13", day.noon, 20, 20)]).in_force
    eventually(lambda: is_gone(solver))
    again = freeze_worker(running(market.venue.data)["pids"]["exchange"], SOLVER, but=[solver])
    os.kill(again, signal.SIGCONT)
    eventually(lambda: is_gone(again))
    assert market.operator.auction(day.name).status == "closed"
    market.operator.resume()
    market.operator.auction(day.name, wait=True)
    assert (bought(market.south, day), market.tso.overloads()) == ({"H3": 30}, [])


@linux
def test_a_solver_that_keeps_dying_fails_the_auction_and_frees_its_capacity(market, day):
    bid_across(market, day, 500)
    market.operator.set_clock(day.gate)
    killed = []
    for _ in range(3):
        killed.append(freeze_worker(running(market.venue.data)["pids"]["exchange"], SOLVER, killed))
        os.kill(killed[-1], signal.SIGKILL)
    assert "died 3 times" in market.operator.auction(day.name, wait=True).failure
    assert trade(market, day.period, 45) == 45
    market.operator.retry_auction(day.name)
    market.operator.auction(day.name, wait=True)
    assert bought(market.south, day) == {"H3": 75}


def test_an_infeasible_book_is_loud_and_tells_only_the_operator_why(market, day):
    bid_across(market, day, 10)
    must = Fixed("must-run", "H4", "buy", {25: 500})
    market.operator.submit_auction_orders(day.name, [must], member="south")
    assert "must-run" in close(market, day).failure
    mark_the_end(market)
    told = [e.auction for e in events_of(market.north, day) if e.auction]
    told += [market.north.auction(day.name), *market.north.auctions(pending_only=True)]
    assert [(auction.status, auction.failure) for auction in told[1:]] == [("failed", None)] * 3
    records = market.north.records("auctions", from_start=True)
    failed = next(r for r in records if r.key == day.name and has_failed(r))
    assert (failed.key, b"must-run" in failed.value) == (day.name, False)
    lines = (market.venue.data / "logs/exchange.log").read_text().splitlines()
    assert any("CRITICAL" in line and "must-run" in line for line in lines)
    market.operator.cancel_auction_orders(day.name, ["must-run"], member="south")
    market.operator.retry_auction(day.name)
    assert market.operator.auction(day.name, wait=True).status == "published"


def test_a_large_result_comes_in_parts_that_fit_a_kafka_record(market, day):
    periods, long = range(1, 49), "x" * 120
    offers = [curve(f"{long}{n:03}", "H1", "sell", 10, 1, periods) for n in range(250)]
    market.north.submit_auction_orders(day.name, offers)
    market.south.submit_auction_orders(day.name, [curve("b", "H1", "buy", 30, 999, periods)])
    before = market.operator.auction_orders(day.name)
    close(market, day)
    mark_the_end(market)
    assert market.operator.auction_orders(day.name) == before
    assert len(before) == len(market.operator.auction_decisions(day.name)) == 251
    parts = [e.auction_fills for e in events_of(market.operator, day) if e.auction_fills]
    assert [(p.part, p.parts) for p in parts] == [(n + 1, len(parts)) for n in range(len(parts))]
    assert sum(len(part.fills) for part in parts) == 251 * 48
    records = market.operator.records("private.auction-fills", from_start=True)
    ours = (record for record in records if record.key == day.name)
    assert 100_000 < max(len(next(ours).value) for _ in parts) < 250_000


def test_the_commands_take_an_auction_from_schedule_to_verification(market, day, tmp_path):
    data, export = ("--data", market.venue.data), tmp_path / "export.json"
    (tmp_path / "orders.csv").write_text(
        "order_id,member,zone,side,period,price,quantity\n"
        "s,north,H1,sell,25,10,500\nb,south,H3,buy,25,30,500\nx,south,H3,buy,26,1,1\n"
    )

    def run(*arguments, **more):
        return cli("auctions", *arguments, *data, **more)

    run(
        "schedule", day.period.replace("30M", "12H"), "--gate", day.gate.isoformat(), "--name", "pm"
    )
    (tmp_path / "bad.csv").write_text(
        "order_id,type,zone,side,period,price,quantity,minutes,parent\n"
        "k,block,H1,sell,13,10,5,60,elsewhere\nk,block,H1,sell,14,10,5.55,60,elsewhere\n"
        "early,step,H1,buy,24,10,5,,\n"
    )
    said = run("submit", "pm", "bad.csv", "--member", "north", status=2, cwd=tmp_path).stderr
    places = [line.partition(":")[0] for line in said.splitlines()]
    assert places == ["bad.csv, row 2, quantity", "bad.csv, row 3, period"]
    assert "3 entered" in run("submit", "pm", tmp_path / "orders.csv").stdout
    run("withdraw", "pm", "x", "--key", market.keys["south"])
    assert run("orders", "pm").stdout.count("step") == 2
    market.operator.cancel_auction(day.name)
    market.operator.set_clock(day.gate)
    assert "750000.00" in run("result", "pm", "--wait").stdout
    [mine] = cli_json("auctions", "fills", "pm", *data, "--key", market.keys["south"])["decisions"]
    assert (mine["reason"], mine["fills"][0]["quantity"]) == ("AT_THE_MONEY", 75)
    with pytest.raises(Refused, match="not disclosed"):
        market.north.export_auction("pm", anonymous=True)
    run("export", "pm", export)
    assert cli("auctions", "verify", export).stdout == "The result holds.\n"
    document = json.loads(export.read_text())
    document["result"]["prices"][0]["volume"] += 1
    export.write_text(json.dumps(document))
    assert verify_export(export) != []


def test_on_the_real_clock_the_gate_closes_by_itself():
    with LocalVenue("three-hub", settlement=False) as venue:
        operator, (north, south) = venue.client(), members(venue, "north", "south")
        orders = curve("s", "H1", "sell", 10, 5, member="north"), curve("b", "H2", "buy", 30, 5)
        # On a busy machine the gate may close before the orders are in.
        for seconds in (2, 8, 32):
            gate = datetime.now(UTC) + timedelta(seconds=seconds)
            with suppress(Refused):
                name = operator.schedule_auction(
                    (gate + timedelta(days=seconds + 5)).date(), gate
                ).name
                operator.submit_auction_orders(name, orders, member="south")
                break
        assert gate <= north.auction(name, wait=True).time
        assert [position.net for position in south.positions()] == [5]
        assert operator.set_daily_auction("12:00", days=2) == south.daily_auction()
        assert [a.status for a in south.auctions()[-3:]] == ["published", "open", "open"]
