"""A backup that is taken while the market trades restores whole, and a damaged one not at all."""

import json
import sqlite3
import stat
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import count

import pytest

from tests.deployment import WITH_SETTLEMENT, deploy, read_topic
from tests.venue.test_release import unpack
from tests.venues import CLOCK, buy, cli, cli_json, eventually, sell
from tieline import Capacity, LocalVenue, TielineError
from tieline.backup import taking
from tieline.backup.contents import STORES, open_backup
from tieline.backup.restoring import restore_databases, restore_folder
from tieline.venue.folder import Folder
from tieline_api.topics import TRADES_JSON

DAY, NOON = "2026-12-22", "2026-12-22T12:00+09:00/PT30M"


@contextmanager
def under_load(market):
    """Trades, new capacities and new credit limits: all that one service hears from another."""
    operator, tso, stop = market.client(), market.client(role="tso"), threading.Event()
    keys = {name: operator.register_member(name) for name in ("north", "south")}
    north, south = (market.client(key) for key in keys.values())
    noon = datetime.fromisoformat(NOON.partition("/")[0])

    def keep(doing):
        for n in count():
            doing(n)
            if stop.wait(0.02):
                return

    def trade(n):
        north.submit(sell("H1", NOON, 20, 0.1))
        south.submit(buy("H3" if n % 4 == 0 else "H1", NOON, 20, 0.1))

    chores = (
        trade,
        lambda n: tso.set_capacities([Capacity("L13", noon, 50 + n % 7, 50)]),
        lambda n: operator.record_payment("south", 10**9, collateral=True),
    )
    with ThreadPoolExecutor(len(chores)) as pool:
        working = [pool.submit(keep, chore) for chore in chores]
        try:
            eventually(lambda: operator.trades()[20:] and south.credit().limit)
            yield keys
        finally:
            stop.set()
    assert [work.result() for work in working] == [None] * 3


def goes_on(market, keys, trades):
    """The restored market has the trades, knows the keys, trades on and settles."""
    operator, north, south = market.client(), *map(market.client, keys.values())
    assert operator.trades() == trades
    eventually(lambda: operator.market().status.leased)
    north.submit(sell("H1", NOON, 1, 5))
    assert south.submit(buy("H3", NOON, 99, 5)).trades[0].id > len(trades)
    operator.set_clock(CLOCK + timedelta(days=2))
    eventually(lambda: operator.settlement_status(DAY)[0].state == "ready", 120)
    operator.settle(DAY)
    assert north.statement(DAY).lines
    before = south.credit().limit
    operator.record_payment("south", 10**12, collateral=True)
    eventually(lambda: south.credit().limit > before + 10**11)
    assert [event for service in WITH_SETTLEMENT for event in operator.parked(service)] == []


def test_a_deployed_market_under_load_restores_on_an_empty_stack(tmp_path, postgres, broker):
    file = tmp_path / "market.backup"
    with deploy(tmp_path, postgres, broker, services=WITH_SETTLEMENT) as old:
        old.start()
        with under_load(old) as keys:
            before = len(old.client().trades())
            taken = cli_json("backup", file, env=old.audit_environment())
        trades = old.client().trades()
        assert before <= taken["trades"] < len(trades)
        refused = cli("restore", file, env=old.audit_environment(), status=2)
        assert "database is not empty" in refused.stderr
        on_old_topics = old.audit_environment() | broker.environment("admin")
        assert "topic" in cli("restore", file, env=on_old_topics, status=2).stderr

    with deploy(tmp_path, postgres, broker, services=WITH_SETTLEMENT) as new:
        cli("restore", file, env=new.audit_environment() | broker.environment("admin"))
        new.start()
        goes_on(new, keys, trades[: taken["trades"]])
        assert cli_json("audit", env=new.audit_environment())["passed"]
        new.wait_for_relays()
        published = read_topic(broker.login("reader"), TRADES_JSON)
        assert sorted(json.loads(r.value)["id"] for r in published) == [
            trade.id for trade in new.client().trades()
        ]


def test_a_local_market_under_load_restores_in_a_new_folder(tmp_path):
    file, folder = tmp_path / "market.backup", tmp_path / "new" / "market"
    with LocalVenue(clock=CLOCK) as old:
        with under_load(old) as keys:
            taken = cli_json("backup", file, "--data", old.data)
        trades = old.client().trades()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "tieline up --data" in cli("restore", file, "--data", folder).stdout
    assert cli_json("audit", "--data", folder)["passed"]
    with LocalVenue(data=folder) as new:
        goes_on(new, keys, trades[: taken["trades"]])


@pytest.fixture
def stored(tmp_path):
    """The last release's market, which has records of every kind, and a backup of it."""
    unpack("0.2", folder := tmp_path / "old")
    urls = {service: Folder(folder).database_url(service) for service in STORES}
    taking.take_backup(urls, folder, file := tmp_path / "old.backup")
    return folder, urls, file


def rows_in(file):
    """But for the copies and positions that a restored market starts without."""
    with open_backup(file) as backup:
        return {
            (service, table): sorted(
                repr(r) for rows in backup.pieces(service, table) for r in rows
            )
            for service, database in backup.manifest.databases.items()
            for table in database.tables
            if table not in ("venue", "positions") and (table != "members" or service == "exchange")
        }


def test_every_row_goes_from_sqlite_to_postgresql_and_back_unchanged(stored, postgres, tmp_path):
    *_, file = stored
    urls = {service: postgres.new_database() for service in STORES}
    with open_backup(file) as backup:
        restore_databases(backup, urls)
    taking.take_backup(urls, None, again := tmp_path / "again.backup")
    assert rows_in(again) == rows_in(file)
    assert sum(map(len, rows_in(file).values())) > 80


def test_a_version_that_comes_between_two_databases_makes_it_start_again(stored, monkeypatch):
    folder, urls, file = stored
    real, late = taking._begin, [3]

    def begin(service, connection):
        if service == "exchange" and late:
            with closing(sqlite3.connect(folder / "grid.sqlite")) as grid, grid:
                columns = "version, body, caller, request_id, digest"
                second = "body, 'late', 'late', digest FROM updates WHERE version = 2"
                grid.execute(f"INSERT INTO updates ({columns}) SELECT {late.pop()}, {second}")
        return real(service, connection)

    monkeypatch.setattr(taking, "_begin", begin)
    taking.take_backup(urls, folder, second := file.with_name("second.backup"))
    assert len(rows_in(second)["grid", "updates"]) == 3


def rewritten(file, name, change):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(file.with_name("changed"), "w") as new:
        for own in old.namelist():
            new.writestr(own, change(old.read(own)) if own == name else old.read(own))
    return file.with_name("changed")


def flipped(file):
    changed = rewritten(file, "", None)
    changed.write_bytes(changed.read_bytes().replace(b'"Submit"', b'"Sabmit"', 1))
    return changed


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-100])
    return file


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (flipped, "is damaged: exchange/journal"),
        (cut_short, "has been cut short"),
        (lambda file: rewritten(file, "exchange/trades", lambda _: b""), "has 0 rows, not 2"),
        (lambda f: rewritten(f, "manifest.json", lambda t: t.replace(b"x0003", b"x9999")), "x9999"),
        (lambda f: rewritten(f, "manifest.json", lambda _: b'{"format": 2}'), "in format 2"),
    ],
)
def test_a_damaged_or_newer_backup_is_named_and_leaves_nothing(stored, tmp_path, spoil, named):
    target = tmp_path / "restored" / "market"
    with pytest.raises(TielineError, match=named), open_backup(spoil(stored[2])) as backup:
        restore_folder(backup, target)
    assert list(target.parent.glob("*")) == []


def test_neither_command_writes_over_anything(stored):
    folder, urls, file = stored
    with pytest.raises(TielineError, match="exists already"):
        taking.take_backup(urls, folder, file)
    with pytest.raises(TielineError, match="is not empty"), open_backup(file) as backup:
        restore_folder(backup, folder)
