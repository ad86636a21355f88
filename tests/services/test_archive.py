"""What has gone to the archive can still be listed, explained and recalled."""

import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta

import pytest

from tests.venues import CLOCK, buy, cli_json, eventually, kill, members, redis_of, sell
from tieline import Basket, Refused

NOON = "2026-12-22T12:00+09:00/PT30M"


def archived(venue, table):
    with closing(sqlite3.connect(venue.data / "exchange.sqlite")) as database:
        return database.execute(f"select count(*) from archived_{table}").fetchone()[0]


def test_a_client_cannot_tell_what_has_been_archived(fresh):
    (north, south), operator = members(fresh, "north", "south"), fresh.client()
    north.submit(sell("H1", NOON, 20, 30, order_id="old"))
    [trade] = south.submit(buy("H3", NOON, 20, 30)).trades
    before = north.orders(), north.explain("old"), set(operator.positions())
    south.execute([buy("H3", NOON, 1, 1, condition="IOC") for _ in range(1200)])
    operator.set_clock(CLOCK + timedelta(days=9))
    eventually(lambda: archived(fresh, "days"))
    assert archived(fresh, "orders") == 1202
    kill(fresh.data, "exchange")

    assert (north.orders(), north.explain("old"), set(operator.positions())) == before
    assert len(south.orders()) == 1201
    again = sell("H1", "2027-03-BASE", 20, 1, order_id="old")
    for attempt, said in (
        (lambda: north.submit(again), "already used the order id"),
        (lambda: north.submit(Basket([again])), "already used the order id"),
        (lambda: north.cancel("old"), "its status is filled"),
    ):
        with pytest.raises(Refused, match=said):
            attempt()

    operator.recall(trade.id)
    assert south.orders()[0].recalled == 30
    assert (north.orders()[0].recalled, operator.positions()) == (30, [])
    assert {line.flow for line in operator.flows(NOON)[0].lines} == {0}
    assert cli_json("audit", "--data", fresh.data)["passed"]


def test_a_past_days_report_leaves_redis_and_stays_whole(fresh):
    (north, south), operator = members(fresh, "north", "south"), fresh.client()
    (redis, prefix), day = redis_of(fresh.data), date(2026, 12, 22)

    def trade(product, mw):
        north.submit(sell("H1", product, 20, mw))
        return south.submit(buy("H3", product, 20, mw)).trades[0]

    def reported():
        transfers = operator.day_report(CLOCK.date()).traded + operator.day_report(day).delivered
        return [(t.source, t.sink, t.quantity) for t in transfers]

    def days_in_redis():
        return {key.decode()[-10:] for key in redis.keys(f"{prefix}:*:2026-*")}

    first, _ = trade(NOON, 30), trade(NOON, 5)
    eventually(lambda: days_in_redis() == {str(CLOCK.date()), str(day)})
    operator.set_clock(datetime.fromisoformat("2026-12-30T12:00+09:00"))
    trade("2027-03-BASE", 1)
    eventually(lambda: days_in_redis() == {"2026-12-30"})
    assert reported() == [("H1", "H3", 35)] * 2

    operator.recall(first.id)
    eventually(lambda: str(day) in days_in_redis())
    after_recall = [("H1", "H3", 35), ("H1", "H3", 5)]
    assert reported() == after_recall
    with closing(sqlite3.connect(fresh.data / "grid.sqlite")) as database, database:
        database.execute("update day_reports set body = x'00'")
    assert reported() == after_recall
    assert "is missing or damaged" in (fresh.data / "logs/grid.log").read_text()
