"""What the topics say, read from the services' own streams."""

import json
from datetime import date, datetime
from itertools import islice

import pytest

from tests.auctions import curve
from tests.venues import CLOCK, buy, cli, eventually, members, redis_of, sell
from tieline import Capacity, LocalVenue, Refused
from tieline_api.events.v1 import events_pb2 as pb
from tieline_api.exchange.v1.trading_pb2 import Trade
from tieline_api.topics import PUBLIC, TOPICS
from tieline_core.market import DomainRow
from tieline_core.network import NetworkUpdate
from tieline_grid.announcements import version_records

MONTH = "2027-01-BASE"
NOON = datetime.fromisoformat("2027-01-15T12:00+09:00")
GATE = CLOCK.replace(hour=11)


@pytest.fixture(scope="module")
def played():
    with LocalVenue("three-hub", clock=CLOCK) as venue:
        north, south = members(venue, "secret-north", "secret-south")
        north.submit(sell("H1", MONTH, "20.5", 500, peak=60, order_id="secret-offer"))
        south.submit(buy("H3", MONTH, 99, 5, condition="IOC"))
        south.submit(buy("H3", MONTH, 21, 100, order_id="secret-bid"))
        south.cancel("secret-bid")
        venue.client(role="tso").set_capacities([Capacity("L13", NOON, 40, 40)])
        # Rebuilding Redis enters every booking again, and must announce none again.
        redis_of(venue.data)[0].flushall()
        venue.client().network()
        venue.client().recall(2)
        for day in ("2027-02-01", "2027-02-02"):
            venue.client().schedule_auction(day, GATE)
            north.submit_auction_orders(day, [curve("secret-step", "H1", "sell", 1, 1)])
            south.submit_auction_orders(day, [curve("secret-step", "H1", "buy", 1, 1)])
        venue.client().set_clock(GATE)
        yield venue


def read(venue, topic, number, kind=None):
    records = list(islice(venue.client().records(topic, from_start=True), number))
    return [kind.FromString(record.value) for record in records] if kind else records


def test_trades_go_out_three_ways_under_one_id(played):
    public, as_json, private = (
        read(played, t, 3) for t in ("trades", "trades-json", "private.trades")
    )
    assert [r.id for r in public] == [r.id for r in as_json] == [r.id for r in private]
    assert {(r.key, r.type, r.version) for r in public} == {
        (MONTH, "tieline.exchange.v1.Trade", "1")
    }
    assert Trade.FromString(private[1].value).buy_order == "secret-bid"
    assert json.loads(as_json[2].value) == {
        "id": 2,
        "time": "2026-12-21T01:00:00Z",
        "product": MONTH,
        "price": 20.5,
        "quantity": 70,
        "buy_hub": "H3",
        "sell_hub": "H1",
        "recalled": True,
    }


def test_orders_are_listed_by_their_slices_and_only_if_they_rest(played):
    listings = read(played, "orders", 5, pb.OrderListing)
    offer, bid = listings[0].id, listings[2].id
    shown = [(listing.id, listing.quantity_watts // 10**6) for listing in listings]
    assert shown == [(offer, 60), (offer, 55), (bid, 30), (offer, 45), (bid, 0)]


def test_hub_prices_follow_trades_and_recalls(played):
    changes = read(played, "hub-prices", 6, pb.HubPriceChange)
    volumes = [(change.price.hub, change.price.volume_watts // 10**6) for change in changes]
    assert volumes == [(hub, mw) for mw in (5, 75, 5) for hub in ("H1", "H3")]


def test_each_version_and_each_change_of_congestion_is_announced_once(played):
    first, second = read(played, "capacity", 2, pb.NetworkVersion)
    assert (first.version, len(first.lines), second.version, second.capacities[0].line) == (
        1,
        4,
        2,
        "L13",
    )
    changes = read(played, "congestion", 3, pb.CongestionChange)
    assert [(c.line, c.state, (c.end.seconds - c.start.seconds) / 3600) for c in changes] == [
        ("L13", pb.LINE_STATE_FULL, 744),
        ("L13", pb.LINE_STATE_OVERLOADED, 0.5),
        ("L13", pb.LINE_STATE_FREE, 744),
    ]


def test_public_topics_name_nobody_and_the_private_one_is_the_operators(played):
    viewer = played.client(played.client().register_member("public", "viewer"))
    for topic in TOPICS:
        records = viewer.records(topic.name, from_start=True)
        if topic.name.startswith(PUBLIC):
            assert b"secret" not in b"".join(record.value for record in islice(records, 2))
        else:
            with pytest.raises(Refused, match="only the operator"):
                next(records)


def test_the_grid_follows_the_exchange_without_kafka(played):
    tso = played.client(role="tso")

    def nominated():
        return [(n.seller, n.transfer.quantity) for n in tso.nominations(date(2027, 1, 9))]

    eventually(lambda: nominated() == [("secret-north", 5)])
    assert (
        "secret-south" in cli("capacity", "nominations", "2027-01-31", "--data", played.data).stdout
    )
    assert cli("parked", "list", "--data", played.data).stdout == "No events.\n"


def test_the_command_follows_the_embedded_stream(played):
    options = "--from-start", "--count", 2, "--data", played.data
    lines = cli("events", "trades-json", "--json", *options).stdout.splitlines()
    assert [json.loads(line)["value"]["quantity"] for line in lines] == [5, 70]
    assert "LINE_STATE_OVERLOADED" in cli("events", "congestion", *options).stdout
    assert "hub-prices" in cli("events", "prices", *options, status=2).stderr


def test_a_large_version_comes_in_parts_that_fit_a_kafka_record():
    rows = tuple(DomainRow(f"c{n}", 0, n, tuple(range(10**11, 10**11 + 40))) for n in range(12_000))
    records = version_records(NetworkUpdate(9, domain=rows), 0)
    parts = [pb.NetworkVersion.FromString(record.value) for record in records]
    assert max(len(record.value) for record in records) < 600_000
    assert [(p.part, p.parts) for p in parts] == [(n + 1, len(parts)) for n in range(len(parts))]
    assert [row.limit_watts for part in parts for row in part.domain] == list(range(12_000))
