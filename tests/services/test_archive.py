"""What has gone to the archive can still be listed, explained and recalled."""

import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from tests.venues import CLOCK, buy, cli_json, eventually, kill, members, sell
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
