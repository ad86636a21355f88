"""``python -m benchmarks.settlement [month [TRADES...] | embedded | deployed]``.

How long a month takes to settle, and whether settlement keeps up with a busy exchange.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from benchmarks import settlement_month as month
from benchmarks import workloads
from benchmarks.relay import cpu_ticks, load_requests
from tieline import LocalVenue
from tieline_runtime.database import create_engine
from tieline_settlement.archive import Archive, Wanted
from tieline_settlement.books.delivery import parse_delivery
from tieline_settlement.office import Office
from tieline_settlement.replies import statement_message
from tieline_settlement.store import SettlementStore

TRADES = (100_000, 1_000_000)
_BATCH, _IN_FLIGHT, _PATIENCE = 5000, 3, 900


class _Watch:
    """Seconds on the clock and of the processor, by step."""

    def __init__(self) -> None:
        self.steps: dict[str, tuple[float, float]] = {}

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        wall, cpu = self.steps.get(name, (0.0, 0.0))
        wall, cpu = wall - time.perf_counter(), cpu - time.process_time()
        yield
        self.steps[name] = wall + time.perf_counter(), cpu + time.process_time()


def measure_months(counts: tuple[int, ...] = TRADES) -> str:
    """Each in a process of its own, whose peak memory includes making the events."""
    lines, settling = [], []
    for count in counts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            steps, statement_lines, megabytes = pool.submit(_month, count).result()
        settling.append(steps["settling"][1])
        times = (f"{name} {wall:.1f} s ({cpu:.1f} of CPU)" for name, (wall, cpu) in steps.items())
        lines.append(
            f"A month of {len(month.MEMBERS)} members and {count:,} trades: {', '.join(times)}; "
            f"{statement_lines:,} lines; at most {megabytes:,.0f} MB."
        )
    if len(counts) > 1:
        lines.append(
            f"{counts[-1] / counts[-2]:g} times the trades took "
            f"{settling[-1] / settling[-2]:.1f} times the CPU time to settle."
        )
    return "\n".join(lines)


def _month(count: int) -> tuple[dict[str, tuple[float, float]], int, float]:
    watch, events = _Watch(), month.events(count)
    with (
        tempfile.TemporaryDirectory() as at,
        closing(SettlementStore(f"sqlite:///{at}/s")) as store,
    ):
        office = Office(store, month.RULES)
        while batch := list(islice(events, _BATCH)):
            with watch.step("taking events in"):
                office.inbox.take(batch, {"benchmark": 0})
        for readings in month.readings():
            with watch.step("taking readings in"):
                office.meters.take(readings, False, "tso")
        with watch.step("settling"):
            office.runs.settle(parse_delivery(month.MONTH))
        with watch.step("reading every statement"):
            lines = _read_statements(office, count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return watch.steps, lines, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _read_statements(office: Office, trades: int) -> int:
    lines = sides = total = 0
    with office.store.snapshot() as connection:
        archive = Archive(office.store, connection)
        for member in month.MEMBERS:
            wanted, place = Wanted(member, parse_delivery(month.MONTH), 1, False), -1
            while place:
                sheet = archive.sheet(wanted, max(place, 0), office.scale)
                lines += len(statement_message(office.rules, wanted, sheet).statement.lines)
                sides += sum(line.kind == "trade" for line in sheet.lines)
                total += sum(line.amount for line in sheet.lines)
                place = sheet.next_place
    if total or sides != 2 * trades:
        raise SystemExit(f"the statements have {sides} sides of trades, and sum to {total}")
    return lines


def measure_embedded() -> str:
    with tempfile.TemporaryDirectory() as at:
        market, data = Path(at, "mesh.yaml"), Path(at, "data")
        market.write_text(workloads.market_file(workloads.mesh(300)))
        with LocalVenue(market, data=data) as venue:
            pids = json.loads((data / "running.json").read_text())["pids"]
            return "Embedded, " + _race(venue.client(), f"sqlite:///{data}/settlement.sqlite", pids)


def measure_deployed() -> str:
    """On the tests' own PostgreSQL and broker, which this machine may lack."""
    import pytest

    from tests.deployment import WITH_SETTLEMENT, deploy
    from tests.servers import run_kafka, run_postgres

    try:
        with run_postgres() as postgres, run_kafka() as broker, tempfile.TemporaryDirectory() as at:
            market = Path(at, "mesh.yaml")
            market.write_text(workloads.market_file(workloads.mesh(300)))
            with deploy(Path(at), postgres, broker, market, WITH_SETTLEMENT) as stack:
                stack.start()
                pids = {name: process.pid for name, process in stack.processes.items()}
                url = stack.settings["settlement"]["TIELINE_DATABASE_URL"]
                return "Deployed, " + _race(stack.client(), url, pids)
    except pytest.skip.Exception as skipped:
        return f"Deployed settlement was not measured: {skipped}"


def _race(client: Any, url: str, pids: dict[str, int]) -> str:
    """The exchange as busy as one client can make it, until settlement has stored every trade."""
    requests, engine = load_requests(client), create_engine(url)

    def stored() -> int:
        with engine.connect() as connection:
            return int(connection.scalar(sa.text("SELECT count(*) FROM trades")))

    def send(request: Any) -> int:
        return sum(len(result.trades) for result in client._send(request).results)

    client.accounts()
    before, began = {name: cpu_ticks(pid) for name, pid in pids.items()}, time.perf_counter()
    with ThreadPoolExecutor(_IN_FLIGHT) as pool:
        trades = sum(pool.map(send, requests))
    traded = time.perf_counter() - began
    _wait(lambda: stored() == trades)
    behind = time.perf_counter() - began - traded
    used = {name: cpu_ticks(pid) - before[name] for name, pid in pids.items()}
    engine.dispose()
    return (
        f"the exchange made {trades:,} trades at {trades / traded:,.0f} a second. Settlement had "
        f"stored the last {behind:.1f} s later, and used "
        f"{used['settlement'] / used['exchange']:.2f} times the exchange's CPU time."
    )


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("settlement did not store every trade")
        time.sleep(0.05)


def main(only: str = "", *counts: str) -> None:
    measures = {
        "month": lambda: measure_months(tuple(map(int, counts)) or TRADES),
        "embedded": measure_embedded,
        "deployed": measure_deployed,
    }
    for name in [only] if only else measures:
        print(measures[name](), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
