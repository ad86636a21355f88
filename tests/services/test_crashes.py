"""kill -9 in mid-replay: nothing acknowledged is lost or repeated, and no line is oversold."""

import json
import shutil
import sqlite3
import subprocess
from collections import Counter
from contextlib import closing
from datetime import datetime, timedelta
from functools import partial

import pytest

from tests import venues
from tests.twin.audit import audit
from tests.venues import CLOCK, buy, cli, cli_json, eventually, kill, members, sell, up
from tieline import Client, LocalVenue, replay
from tieline.sample_day import OPENING, write_sample_day
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_exchange.journal import recover
from tieline_exchange.store import ExchangeStore
from tieline_runtime.database import sqlite_url

ORDERS = 12_000
MONTH = "2027-01-BASE"

trading_only = partial(LocalVenue, settlement=False)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return venues.write_mesh(tmp_path_factory.mktemp("mesh"), ORDERS)


@pytest.fixture(scope="module")
def undisturbed(files):
    result = cli_json("replay", *files)
    assert audit(*files, result) == []
    return result


def start_replay(files, data):
    command = [venues.TIELINE, "replay", *files, "--connect", "--data", data, "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def journalled(data):
    with closing(sqlite3.connect(data / "exchange.sqlite")) as database:
        return database.execute("select coalesce(max(sequence), 0) from journal").fetchone()[0]


def wait_for_command(data, number):
    eventually(lambda: journalled(data) >= number)
    assert journalled(data) < ORDERS, "the replay was over before the fault"


def check_against_the_services(data, told):
    """What the client was told is all that the exchange holds, and the grid has booked it once."""
    with Client.local(data) as client:
        trades, flows = client.trades(), client.flows("2027-01-15-BASE")
        assert len(client.orders()) == ORDERS
        assert (client.overloads(), client.market().alarm) == ([], None)
    assert [trade.id for trade in trades] == list(range(1, len(trades) + 1))
    assert [(t.buy_order, t.sell_order, float(t.quantity)) for t in trades] == [
        (t["buy_order"], t["sell_order"], t["quantity"]) for t in told["trades"]
    ]
    exports = Counter()
    for trade in trades:
        start, _, length = trade.product.partition("/PT")
        for hour in range(int(length[:-1])):
            period = datetime.fromisoformat(start) + timedelta(hours=hour)
            exports[period, trade.sell_hub] += trade.quantity
            exports[period, trade.buy_hub] -= trade.quantity
    assert Counter({(p.start, h.hub): h.export for p in flows for h in p.hubs}) == exports


@pytest.mark.parametrize("victim", ["exchange", "grid", "redis"])
def test_killing_a_service_three_times_changes_no_trade(files, undisturbed, victim):
    with trading_only(files[0], clock=CLOCK) as venue, start_replay(files, venue.data) as client:
        for number in (1000, 4000, 7000):
            wait_for_command(venue.data, number)
            kill(venue.data, victim)
        told = json.loads(client.communicate()[0])
        assert told == undisturbed
        check_against_the_services(venue.data, told)


def test_after_killing_everything_the_same_replay_goes_on_where_it_stopped(
    files, undisturbed, tmp_path
):
    with (
        up("--market", files[0], "--data", tmp_path) as parent,
        start_replay(files, tmp_path) as client,
    ):
        wait_for_command(tmp_path, 3000)
        parent.kill()
        client.kill()
    with up("--data", tmp_path):
        told = cli_json("replay", *files, "--connect", "--data", tmp_path)
        assert told == undisturbed
        check_against_the_services(tmp_path, told)


def test_an_emptied_redis_is_rebuilt_with_nobody_trading(fresh):
    (north, south), tso = members(fresh, "north", "south"), fresh.client(role="tso")
    north.submit(sell("H1", MONTH, 20, 100))
    south.submit(buy("H4", MONTH, 20, 60))
    before = tso.flows(MONTH), tso.day_report(CLOCK.date())
    redis, prefix = venues.redis_of(fresh.data)
    redis.hset(f"{prefix}:meta", "format", 3)
    eventually(lambda: "Redis holds format 3" in (fresh.data / "logs/exchange.log").read_text())
    redis.flushall()
    assert (tso.flows(MONTH), tso.day_report(CLOCK.date())) == before


def test_streams_go_on_over_a_restart_and_sessions_do_not(fresh):
    north, south = members(fresh, "north", "south")
    north.submit(sell("H1", MONTH, 20, 10))
    fills, books = north.fills(after=0), south.watch_book("H1", MONTH)
    south.submit(buy("H1", MONTH, 20, 1))
    assert (next(fills).trade.quantity, next(books).asks[0].quantity) == (1, 9)
    with south.session() as ended:
        assert not ended.is_set()
        south.submit(buy("H2", "2027-02-BASE", 5, 1, cancel_on_disconnect=True))
        kill(fresh.data, "exchange")
        south.submit(buy("H1", MONTH, 20, 2))
        assert south.orders()[1].status == "disconnected"
        assert ended.wait(30)
    assert (next(fills).trade.quantity, next(books).asks[0].quantity) == (2, 7)


@pytest.mark.parametrize("matching", ["ptdf", "ask_tso"])
def test_journal_and_snapshots_rebuild_the_same_state_bit_for_bit(tmp_path, matching):
    market, orders, data = tmp_path / "japan.yaml", tmp_path / "day.csv", tmp_path / "data"
    market.write_text(f"{(venues.MARKETS / 'japan.yaml').read_text()}matching: {matching}\n")
    write_sample_day(orders, orders=2500)
    with trading_only(market, data=data, clock=OPENING) as venue:
        settings = json.loads((data / "exchange.json").read_text())
        (data / "exchange.json").write_text(json.dumps(settings | {"snapshot_every": 1500}))
        kill(data, "exchange")
        assert replay(market, orders, client=venue.client()) == replay(market, orders)
        venue.client().recall(5)
        kill(data, "exchange")
        venue.client().halt()
    with closing(ExchangeStore(sqlite_url(data / "exchange.sqlite"))) as store:
        (middle, _), (_, at_stop) = store.page("snapshots", 0, 9)
        from_journal = recover(store, store.settle_terms(None).rules, use_snapshot=False)
    assert 1500 <= middle < from_journal.sequence
    assert take_snapshot(from_journal.engine) == at_stop


def test_a_journal_with_a_gap_is_refused_by_name(tmp_path):
    with trading_only(data=tmp_path, clock=CLOCK) as venue:
        members(venue, "m")[0].submit(sell("H1", MONTH, 20, 10))
    with closing(sqlite3.connect(tmp_path / "exchange.sqlite")) as database, database:
        database.execute("delete from snapshots")
        database.execute("delete from journal where sequence = (select min(sequence) from journal)")
    assert "gap after command 0" in cli("up", "--data", tmp_path, status=2).stderr


def test_a_long_history_of_monthly_trades_is_booked_again_in_steps():
    with trading_only("japan", clock=CLOCK) as venue:
        north, south = members(venue, "north", "south")
        months = [product.code for product in north.products() if product.kind == "month"]
        north.execute([sell("Tohoku", month, 9, 500) for month in months])
        for _ in range(60):
            south.execute([buy("Tokyo", month, 9, 1) for month in months])
        venues.redis_of(venue.data)[0].flushall()
        with Client.local(venue.data, timeout=180) as patient:
            answer = patient.check_transfer("Tohoku", "Tokyo", "2027-12-PEAK")
        assert answer.max_quantity == 4810 - 120


def test_a_restored_folder_does_not_trust_a_redis_that_went_further(tmp_path):
    data, backup = tmp_path / "data", tmp_path / "backup"
    for mw in (9, 60):
        with trading_only(data=data, clock=CLOCK) as venue:
            north, south = members(venue, f"north{mw}", f"south{mw}")
            north.submit(sell("H1", MONTH, 20, mw))
            south.submit(buy("H3", MONTH, 20, mw))
        if not backup.exists():
            shutil.copytree(data, backup)
    shutil.copy(data / "dump.rdb", backup)
    with trading_only(data=backup) as venue:
        assert venue.client().flows(MONTH)[0].lines[0].flow == 6
    assert "Redis is ahead" in (backup / "logs/grid.log").read_text()
