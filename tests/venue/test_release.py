"""What was written against a release, or stored by one, still works."""

import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest
from msgspec import Struct
from msgspec.json import decode

from tests.auctions import curve
from tests.venue.surface import surface
from tests.venues import buy, eventually, sell
from tieline import LocalVenue
from tieline.audit.run import audit
from tieline.audit.sources import in_folder
from tieline.formats.market_file import load_market
from tieline.venue.folder import Folder
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_core.market import Rules
from tieline_exchange.engine.commands import Command
from tieline_exchange.engine.engine import Engine
from tieline_exchange.engine.orders import Trade
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_exchange.journal import recover
from tieline_exchange.store import ExchangeStore

#: Each release wrote the files in its folder, the keys aside. They are never edited.
RELEASES = sorted(path.name.partition("-")[2] for path in Path(__file__).parent.glob("release-*"))
NOON, EVENING = "2027-01-15T12:00+09:00/PT30M", "2027-01-15T18:00+09:00/PT1H"
each_release = pytest.mark.parametrize("release", RELEASES)


class Journal(Struct):
    name: str
    rules: Rules
    commands: list[Command]
    trades: list[Trade]


def kept(release, name):
    return Path(__file__).with_name(f"release-{release}") / name


def unpack(release, folder):
    folder.mkdir(exist_ok=True)
    shutil.copy(kept(release, "venue.json"), folder)
    keys = {role: f"tl_test-{role}" for role in ("operator", "tso")}
    (folder / "credentials.json").write_text(json.dumps(keys))
    for dump in kept(release, "").glob("*.sql"):
        with closing(sqlite3.connect(folder / f"{dump.stem}.sqlite")) as database:
            database.executescript(dump.read_text())
            database.execute("PRAGMA journal_mode = WAL")


@each_release
def test_every_function_argument_flag_topic_and_reason_is_as_it_was(release):
    released, now = json.loads(kept(release, "surface.json").read_text()), surface()
    assert released.keys() - now.keys() == set()
    for name, parts in released.items():
        assert {part: now[name].get(part) for part in parts} == parts, name
        added = (terms for part, terms in now[name].items() if part not in parts)
        assert not any(terms.endswith("required") for terms in added), name


@each_release
def test_the_protos_break_no_caller(release):
    buf, root = Path(sys.executable).with_name("buf"), Path(__file__).parents[2]
    command = [buf, "breaking", "--against", kept(release, "protos.binpb")]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@each_release
def test_a_program_of_that_release_prints_what_it_did(release, tmp_path):
    command = [sys.executable, kept(release, "program.py"), tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=500)
    printed = kept(release, "printed.txt").read_text()
    assert done.stdout.splitlines() == printed.splitlines(), done.stderr


def test_journals_of_every_kind_of_command_replay_to_the_trades_that_they_made():
    """If a corrected rule fails this, it needs an edition: see engine/edition.py."""
    packed = kept("0.2", "journals.json.gz").read_bytes()
    for journal in decode(gzip.decompress(packed), type=list[Journal]):
        engine = Engine(journal.rules)
        trades = [trade for command in journal.commands for trade in engine.apply(command).trades]
        assert trades == journal.trades != [], journal.name


def test_a_settled_market_opens_whole_and_is_settled_again_after_a_recall(tmp_path):
    unpack("0.2", tmp_path)
    with LocalVenue(data=tmp_path) as venue:
        operator, south = venue.client(), venue.client("tl_test-south")
        read = south.statement("2027-01-15"), operator.ledger(), operator.allocations(NOON)
        read += operator.members(), operator.orders()
        assert set(map(str, read)) <= set(kept("0.2", "printed.txt").read_text().splitlines())
        operator.recall(1)
        eventually(lambda: operator.settlement_status("2027-01-15")[0].state == "ready")
        assert operator.settle("2027-01-15").run == 2
    assert audit(in_folder(Folder(tmp_path))).passed


def test_either_of_the_first_releases_snapshots_and_its_journal_alone_rebuild_one_state(tmp_path):
    unpack("0.1", tmp_path)
    rules, states = load_market("three-hub").rules, []
    with closing(ExchangeStore(f"sqlite:///{tmp_path}/exchange.sqlite")) as store:
        snapshots = store.tables["snapshots"]
        for _ in range(3):
            recovered = recover(store, rules)
            states.append((recovered.snapshot_sequence, take_snapshot(recovered.engine)))
            with store.transaction() as connection:
                connection.execute(snapshots.delete().where(snapshots.c.sequence == states[-1][0]))
    assert [sequence for sequence, _ in states] == [19, 11, 0]
    assert len({state for _, state in states}) == 1


def test_the_first_releases_market_opens_whole_and_trades_on(tmp_path):
    unpack("0.1", tmp_path)
    with LocalVenue(data=tmp_path) as venue:
        operator, tso = venue.client(), venue.client(role="tso")
        north, south = venue.client("tl_test-north"), venue.client("tl_test-south")
        printed = kept("0.1", "printed.txt").read_text().splitlines()
        assert {str(tso.flows(NOON)), str(north.book("H1", EVENING))} <= set(printed)
        [positions] = (line for line in printed if line.startswith("[Position"))
        assert [str(position) in positions for position in operator.positions()] == [True] * 6
        trades = [(t.quantity, t.recalled) for t in south.trades()]
        assert trades == [(30, False), (4, False), (10, True), (30, False)]
        # In yen a kWh: 30 MW for a day at 20, and for half an hour 4 MW at -2 and 30 MW at 25.
        assert south.credit().traded == 1000 * (30 * 24 * 20 - 4 + 15 * 25)

        first = GateClosure.FromString(
            next(operator.records("private.gate-closures", from_start=True)).value
        )
        assert [(p.member, p.net_watts / 1e6) for p in first.positions] == [
            ("north", -4),
            ("south", 4),
        ]

        [trade] = north.submit(sell("H2", EVENING, 18, 12)).trades
        assert (trade.id, trade.quantity) == (5, 12)
        assert south.submit(buy("H3", NOON, 99, 1, condition="IOC")).trades == ()
        gate = datetime.fromisoformat("2027-01-15T10:00+09:00")
        auction = operator.schedule_auction(NOON, gate).name
        south.submit_auction_orders(auction, [curve("back", "H3", "sell", 1, 9)])
        north.submit_auction_orders(auction, [curve("back", "H1", "buy", 9, 9)])
        operator.set_clock(gate)
        # The auction's counterflow makes room for the two orders that that release left waiting.
        assert eventually(lambda: south.trades()[5:])[0].quantity == 9
        assert (tso.overloads(), operator.market().alarm) == ([], None)
