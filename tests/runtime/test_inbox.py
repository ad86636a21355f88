"""A consumer's position, its effects and its parked events, by way of the grid's nominations."""

from contextlib import closing
from datetime import date

import pytest
import sqlalchemy as sa

from tests.markets import MONTH, rules
from tieline import Refused
from tieline_api.exchange.v1.trading_pb2 import Trade
from tieline_api.topics import MEMBER_TRADES, Record
from tieline_core.products import Products
from tieline_grid.nominations import Nominations
from tieline_grid.store import GridStore
from tieline_runtime.events.inbox import Inbox

PRODUCTS = Products(rules())


def record(n, product=MONTH, **more):
    trade = Trade(id=n, product=product, sell_hub="H1", buy_hub="H2", quantity_watts=n, **more)
    kind = Trade.DESCRIPTOR.full_name
    return Record(MEMBER_TRADES.name, product, f"e{n}", kind, 0, trade.SerializeToString())


@pytest.fixture
def store(database_url):
    with closing(GridStore(database_url)) as store:
        yield store


@pytest.fixture
def inbox(store):
    return Inbox(store, Nominations(store, PRODUCTS).apply)


def nominated(store, day=15):
    page = Nominations(store, PRODUCTS).page(PRODUCTS.calendar.periods(date(2027, 1, day)), 0)
    return [nomination.trade_id for nomination in page.nominations]


def test_repeats_change_nothing_and_a_recall_stays_recalled(store, inbox):
    records = [record(1), record(2), record(1, recalled=True), record(3, "2027-01-PEAK")]
    for position in (4, 8):
        inbox.take(records, {"p": position})
        inbox.take(records[:1], {"q": 1})
    assert (nominated(store), nominated(store, day=17)) == ([2, 3], [2])
    assert (inbox.positions(), inbox.parked()) == ({"p": 8, "q": 1}, [])


def test_a_position_is_never_stored_without_its_effect(store):
    def fail_late(connection, records):
        Nominations(store, PRODUCTS).apply(connection, records)
        raise sa.exc.OperationalError("", None, ConnectionError())

    inbox = Inbox(store, fail_late)
    with pytest.raises(sa.exc.OperationalError):
        inbox.take([record(1)], {"p": 1})
    assert (nominated(store), inbox.positions(), inbox.parked()) == ([], {}, [])


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        ({"value": b"\xff\xff"}, "DecodeError"),
        ({"version": "2"}, "version '2'"),
        ({"value": b""}, "no id"),
    ],
)
def test_a_bad_event_holds_back_its_own_key_alone_until_it_is_discarded(
    store, inbox, damage, reason
):
    inbox.take([record(1), record(2)._replace(**damage), record(3, "2027-01-PEAK")], {"p": 3})
    inbox.take([record(4)], {"p": 4})
    bad, waiting = inbox.parked()
    assert (nominated(store), inbox.positions()) == ([1, 3], {"p": 4})
    assert (bad.record, waiting.record) == (record(2)._replace(**damage), record(4))
    assert reason in bad.reason
    inbox.retry((), "operator")
    assert inbox.count_parked() == 2
    with pytest.raises(Refused, match="no event 99"):
        inbox.retry({bad.number, 99}, "operator")
    inbox.retry({bad.number}, "operator")
    assert (nominated(store), inbox.count_parked()) == ([1, 3, 4], 0)
    assert [row.discarded_by for row in store.rows(sa.select(store.tables["parked"]))] == [
        "operator"
    ]


def test_a_retry_applies_what_a_mended_consumer_can(store, inbox):
    Inbox(store, lambda *_: 1 / 0).take([record(1), record(1, recalled=True), record(2)], {"p": 3})
    assert inbox.count_parked() == 3
    inbox.retry((), "operator")
    assert (nominated(store), inbox.count_parked()) == ([2], 0)
