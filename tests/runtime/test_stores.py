"""The same code and migrations, on SQLite and on PostgreSQL."""

from contextlib import closing

import pytest
import sqlalchemy as sa

from tests.markets import MONTH, THREE_HUB, rules
from tieline import TielineError
from tieline_exchange.engine.orders import Trade
from tieline_exchange.store import Answer, ExchangeStore, Records, Terms, TradeFilter
from tieline_grid.store import GridStore
from tieline_grid.updates import plan_update
from tieline_runtime.keys import Holder

NAME = 'O\'Neil "南" %s :x; --'


def trade(n, buyer="a", seller="b", product=MONTH):
    return Trade(n, 2**55, product, -(10**15), 10**15, buyer, f"b{n}", "H1", seller, f"s{n}", "H2")


def test_a_group_is_stored_whole_and_found_again(database_url):
    answer = Answer(NAME, "r", b"\0\xff", 2, b"\0response")
    with closing(ExchangeStore(database_url)) as store:
        store.commit(Records({"journal": [(2, b"\0one")]}, [answer], [trade(1, buyer=NAME)]))
        store.save_holders([Holder(NAME, "member", "old"), Holder(NAME, "member", "new")])
        assert store.settle_terms(Terms(rules(), True)) == Terms(rules(), True)
    with closing(ExchangeStore(database_url)) as store:
        assert list(store.scan("journal", 0)) == [(2, b"\0one")]
        assert store.find_answer(NAME, "r") == answer
        assert store.trades(TradeFilter(member=NAME)) == [trade(1, buyer=NAME)]
        assert store.holders() == [Holder(NAME, "member", "new")]
        assert store.settle_terms(Terms(rules(tick=1), False)) == Terms(rules(), True)


def test_a_group_that_fails_leaves_nothing(database_url):
    with closing(ExchangeStore(database_url)) as store:
        store.commit(Records(trades=[trade(1)]))
        with pytest.raises(sa.exc.IntegrityError):
            store.commit(Records({"journal": [(5, b"x")]}, trades=[trade(2), trade(1)]))
        assert (store.last("journal"), store.find_trade(2)) == (0, None)


def test_trades_page_in_order_over_both_of_a_members_sides(database_url):
    made = [
        trade(n, *(("a", "b"), ("b", "a"), ("b", "c"), ("a", "a"))[n % 4]) for n in range(1, 3001)
    ]
    with closing(ExchangeStore(database_url)) as store:
        store.commit(Records(trades=made))
        own = [t for t in made if "a" in (t.buyer, t.seller)]
        assert list(store.scan_trades(TradeFilter(member="a"))) == own
        assert store.trades(TradeFilter(MONTH, member="a", order_id="s5")) == [made[4]]
        assert store.trades(TradeFilter(hub="H3")) == []


def test_only_the_last_two_snapshots_are_kept(database_url):
    with closing(ExchangeStore(database_url)) as store:
        for n in (1, 2, 3):
            store.save_snapshot(n, bytes([n]))
        assert store.page("snapshots", 0, 9) == [(2, b"\2"), (3, b"\3")]


def test_the_grid_finds_its_versions_and_its_identity_again(database_url):
    update = plan_update(THREE_HUB.network)
    with closing(GridStore(database_url)) as store:
        store.add_update(update, "tso", "r", b"digest")
        store.accept_booking(7, "tso")
        venue = store.venue_id()
    with closing(GridStore(database_url)) as store:
        assert (store.updates(), store.accepted_bookings()) == ([update], {7})
        assert (store.find_request("tso", "r"), store.venue_id()) == ((1, b"digest"), venue)


def test_a_store_has_one_owner_and_any_number_of_readers(database_url):
    with closing(ExchangeStore(database_url)) as owner:
        owner.commit(Records({"events": [(3, b"x")]}))
        with pytest.raises(TielineError, match="in use"):
            ExchangeStore(database_url)
        with closing(ExchangeStore(database_url, owner=False)) as reader:
            assert reader.last("events") == 3


def test_newer_data_and_another_services_are_refused_by_name(database_url):
    ExchangeStore(database_url).close()
    with pytest.raises(TielineError, match=r"format x\d{4}"):
        GridStore(database_url)
    with closing(ExchangeStore(database_url)) as store, store.transaction() as connection:
        connection.execute(sa.text("update alembic_version set version_num = 'x9999'"))
    with pytest.raises(TielineError, match="format x9999: a newer Tieline"):
        ExchangeStore(database_url)
