"""The relay's lag behind an exchange that is kept as busy as one client can make it."""

import re
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks import workloads
from tieline.formats.order_file import OrderRow
from tieline.replays.connected import BATCH, row_message
from tieline_api.exchange.v1.exchange_pb2 import ExecuteCommandsRequest

COMMANDS, IN_FLIGHT = 100_000, 3


def measure_relay() -> str:
    """On the tests' own PostgreSQL and broker, which this machine may lack."""
    import pytest

    from tests.deployment import deploy
    from tests.servers import run_kafka, run_postgres

    try:
        with run_postgres() as postgres, run_kafka() as broker, tempfile.TemporaryDirectory() as at:
            market = Path(at, "mesh.yaml")
            market.write_text(workloads.market_file(workloads.mesh(300)))
            with deploy(Path(at), postgres, broker, market) as stack:
                stack.start()
                return _load(stack)
    except pytest.skip.Exception as skipped:
        return f"The relay was not measured: {skipped}"


def load_requests(client: Any) -> list[ExecuteCommandsRequest]:
    """Having registered their members."""
    commands = workloads.trading(COMMANDS, workloads.HOURS, 0.0)
    for member in {command.member for command in commands}:
        client.register_member(member)
    messages = [row_message(OrderRow(0, None, command)) for command in commands]
    return [
        ExecuteCommandsRequest(request_id=str(at), commands=messages[at : at + BATCH])
        for at in range(0, COMMANDS, BATCH)
    ]


def _load(stack: Any) -> str:
    client = stack.client()
    requests = load_requests(client)
    stack.wait_for_relays()
    lags, began = [], time.perf_counter()
    with ThreadPoolExecutor(IN_FLIGHT) as pool:
        sent = [pool.submit(lambda r: len(client._send(r).results), own) for own in requests]
        while not sent[-1].done():
            time.sleep(0.25)
            lags.append(stack.metric("exchange", "tieline_relay_lag_events"))
    traded = time.perf_counter() - began
    if sum(batch.result() for batch in sent) != COMMANDS:
        raise SystemExit("the exchange did not answer every command")
    stack.wait_for_relays()
    relayed, events = time.perf_counter() - began, client.market().last_event
    usage = _usage(stack.processes["exchange"].pid)
    return (
        f"Deployed, {COMMANDS:,} commands: {COMMANDS / traded:,.0f} commands/s made "
        f"{events / traded:,.0f} events/s, and the relay published {events / relayed:,.0f} "
        f"({traded / relayed:.2f}).\nIts lag was at most {max(lags):,.0f} events, and it was done "
        f"{relayed - traded:.1f} s after the last command.{usage}"
    )


def _usage(exchange: int) -> str:
    """From /proc. The CPU ratio says how the relay would fare with a core to itself."""
    children = Path(f"/proc/{exchange}/task").glob("*/children")
    for relay in map(int, "".join(path.read_text() for path in children).split()):
        if peak := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{relay}/status").read_text()):
            share = cpu_ticks(relay) / cpu_ticks(exchange)
            megabytes = int(peak[1]) * 1024 / 1e6
            return f"\nIt used {share:.2f} times the exchange's CPU time, and {megabytes:.0f} MB."
    return ""


def cpu_ticks(pid: int) -> int:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


if __name__ == "__main__":
    print(measure_relay())
