"""What was written against release 0.1, or stored by it, still works."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

from tests.auctions import curve
from tests.venue.surface import surface
from tests.venues import buy, eventually, sell
from tieline import LocalVenue
from tieline.formats.market_file import load_market
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_exchange.journal import recover
from tieline_exchange.store import ExchangeStore

#: That release wrote these files, the keys aside. They are never edited.
RELEASE = Path(__file__).with_name("release-0.1")
NOON, EVENING = "2027-01-15T12:00+09:00/PT30M", "2027-01-15T18:00+09:00/PT1H"


def unpack(folder):
    shutil.copy(RELEASE / "venue.json", folder)
    keys = {role: f"tl_test-{role}" for role in ("operator", "tso")}
    (folder / "credentials.json").write_text(json.dumps(keys))
    for service in ("exchange", "grid"):
        with closing(sqlite3.connect(folder / f"{service}.sqlite")) as database:
            database.executescript((RELEASE / f"{service}.sql").read_text())


def test_every_function_argument_flag_topic_and_reason_is_as_it_was():
    released, now = json.loads((RELEASE / "surface.json").read_text()), surface()
    assert released.keys() - now.keys() == set()
    for name, parts in released.items():
        assert {part: now[name].get(part) for part in parts} == parts, name
        added = (terms for part, terms in now[name].items() if part not in parts)
        assert not any(terms.endswith("required") for terms in added), name


def test_the_protos_break_no_caller():
    buf, root = Path(sys.executable).with_name("buf"), Path(__file__).parents[2]
    command = [buf, "breaking", "--against", RELEASE / "protos.binpb"]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_program_of_that_release_prints_what_it_did(tmp_path):
    command = [sys.executable, RELEASE / "program.py", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=500)
    assert done.stdout.splitlines() == (RELEASE / "printed.txt").read_text().splitlines(), (
        done.stderr
    )


def test_either_of_its_snapshots_and_its_journal_alone_rebuild_one_state(tmp_path):
    unpack(tmp_path)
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


def test_its_market_opens_whole_and_trades_on(tmp_path):
    unpack(tmp_path)
    with LocalVenue(data=tmp_path) as venue:
        operator, tso = venue.client(), venue.client(role="tso")
        north, south = venue.client("tl_test-north"), venue.client("tl_test-south")
        printed = (RELEASE / "printed.txt").read_text().splitlines()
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
