"""A damaged journal or snapshot is noticed and named, and a corrected rule changes no old trade."""

from contextlib import closing

import pytest
import sqlalchemy as sa
from msgspec import structs

from tests.exchange.test_archive import Exchange
from tests.markets import MONTH, THREE_HUB
from tieline import TielineError
from tieline_exchange.engine import commands as c
from tieline_exchange.engine import edition
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_exchange.journal import Replica, recover
from tieline_exchange.price_board import PriceBoard
from tieline_grid.updates import plan_update

RULES, MW = THREE_HUB.rules, 10**6


def deal(n):
    """The offer is the older order, so today's rule gives its price of 1."""
    offer = c.Submit("north", f"s{n}", "H1", MONTH, "sell", 1 * MW, MW, any_time=True)
    return [offer, c.Submit("south", f"b{n}", "H1", MONTH, "buy", 3 * MW, MW, any_time=True)]


@pytest.fixture
def exchange(database_url):
    """Its journal has rows 1, 3, 5 and 7, and its snapshots are at 3 and 5."""
    made = Exchange(database_url, RULES, 10**9, 3)
    made.run([c.UpdateNetwork(plan_update(THREE_HUB.network))])
    for n, sequence in enumerate((3, 5, None)):
        made.run(deal(n))
        if sequence:
            made.store.save_snapshot(sequence, take_snapshot(made.engine))
    with closing(made.store):
        yield made


def change(store, log, sequence, old, new):
    table = store.tables[log]
    own = table.c.sequence == sequence
    with store.transaction() as connection:
        body = connection.scalar(sa.select(table.c.body).where(own))
        assert old in body
        connection.execute(table.update().where(own).values(body=body.replace(old, new)))


def drop(store, log, sequence):
    with store.transaction() as connection:
        connection.execute(store.tables[log].delete().filter_by(sequence=sequence))


def test_a_changed_digit_in_the_journal_is_named(exchange):
    change(exchange.store, "journal", 7, b"3000000", b"4000000")
    with pytest.raises(TielineError, match="row 7 of the exchange's journal is damaged"):
        recover(exchange.store, RULES)


def test_a_missing_row_of_the_journal_is_named_even_at_its_end(exchange):
    drop(exchange.store, "journal", 3)
    with pytest.raises(TielineError, match="a gap after command 1"):
        recover(exchange.store, RULES, use_snapshot=False)
    drop(exchange.store, "journal", 7)
    with pytest.raises(TielineError, match="ends at command 5, but later trades are stored"):
        recover(exchange.store, RULES)


def test_a_damaged_snapshot_is_named_and_passed_over(exchange, caplog):
    for damaged, used in ((5, 3), (3, 0)):
        change(exchange.store, "snapshots", damaged, b'"north"', b'"nerth"')
        recovered = recover(exchange.store, RULES)
        assert recovered.snapshot_sequence == used
        assert take_snapshot(recovered.engine) == take_snapshot(exchange.engine)
        assert f"snapshot {damaged} is damaged" in caplog.text


def test_a_standby_that_follows_row_by_row_ends_where_its_leader_is(exchange):
    standby = Replica(exchange.store, RULES)
    for n in range(3, 6):
        standby.catch_up(exchange.store)
        exchange.run(deal(n))
    assert take_snapshot(standby.finish(exchange.store).engine) == take_snapshot(exchange.engine)


def test_saved_prices_and_later_trades_give_what_all_trades_give(exchange, monkeypatch):
    monkeypatch.setattr("tieline_exchange.price_board._WORTH_SAVING", 3)
    store, recalled = exchange.store, exchange.state.recalled
    board = PriceBoard(store, recalled)
    board.price(MONTH, "H1")
    store.save_snapshot(7, take_snapshot(exchange.engine), board.save(3))
    exchange.run(deal(3))
    restarted = PriceBoard(store, recalled)
    assert list(restarted._saved) == [MONTH]
    assert restarted.price(MONTH, "H1").volume_watts == 4 * MW
    exchange.run([c.Recall(store.find_trade(1))])
    assert PriceBoard(store, recalled).price(MONTH, "H1").volume_watts == 3 * MW


def test_rules_of_a_newer_edition_are_refused_by_name(exchange, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(edition, "EDITION", 2)
        exchange.run([c.AdoptEdition(2)])
    with pytest.raises(TielineError, match="edition 2 of the rules, which is a newer Tieline's"):
        recover(exchange.store, RULES)
    exchange.store.save_snapshot(8, take_snapshot(exchange.engine))
    with pytest.raises(TielineError, match="edition 2"):
        recover(exchange.store, RULES)


def test_a_corrected_rule_holds_from_its_edition_on_and_changes_no_old_trade(
    exchange, engine_patch
):
    real, store = Engine._trade, exchange.store

    def split_the_spread(from_edition):
        def trade(engine, pair, *more):
            made = real(engine, pair, *more)
            is_corrected = engine.state.edition >= from_edition
            return structs.replace(made, price=2 * MW) if is_corrected else made

        engine_patch.setattr(Engine, "_trade", trade)

    engine_patch.setattr(edition, "EDITION", 2)
    split_the_spread(from_edition=1)
    with pytest.raises(TielineError, match="replays to other trades than it made"):
        recover(store, RULES)
    split_the_spread(from_edition=2)
    exchange.run([c.AdoptEdition(2), *deal(3)])
    assert [store.find_trade(n).price / MW for n in (1, 2, 3, 4)] == [1, 1, 1, 2]
    replayed = recover(store, RULES, use_snapshot=False).engine
    assert take_snapshot(replayed) == take_snapshot(exchange.engine)
