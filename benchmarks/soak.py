"""Half an hour of trading and settling, day after simulated day; then a crash, and a restart.

``python -m benchmarks.soak [COMMANDS [MINUTES]]`` goes on until both are reached. Memory late in
the run is compared with memory early in it, and the last restart with an early one.
"""

import asyncio
import sys
import time
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import uvloop

from benchmarks import workloads
from benchmarks.figures import compared, report, same_work
from tests.venues import kill, running
from tieline import AsyncClient, Capacity, LocalVenue, Submit
from tieline.formats.order_file import OrderRow
from tieline.replays.connected import row_message
from tieline_api.exchange.v1.exchange_pb2 import ExecuteCommandsRequest

COMMANDS, MINUTES = 10_000_000, 30
#: Snapshots come every 100,000 commands, so a crash at the end of a day finds varied distances.
_A_DAY, _BATCH = 45_000, 250
_FIRST = date(2027, 1, 15)
_MARKET = workloads.mesh(300)
#: The days that the exchange holds in memory, and then as many to settle down.
_WARM_UP_DAYS = 8


class Market:
    def __init__(self, venue: LocalVenue) -> None:
        self.data, self.commands = venue.data, 0
        self._operator = AsyncClient.local(self.data, timeout=600)
        self._tso = AsyncClient.local(self.data, role="tso", timeout=600)
        keys = {name: venue.client().register_member(name) for name in workloads.MEMBERS}
        self._members = {n: AsyncClient.local(self.data, key=keys[n], timeout=600) for n in keys}
        self._requests = _first_days_requests()

    async def play(self, day: date) -> None:
        """The TSO's figures for a day, the trading in it, and an earlier day's statements."""
        eve = datetime(day.year, day.month, day.day, tzinfo=UTC) - timedelta(days=1)
        await self._operator.set_clock(eve)
        starts = [eve + timedelta(hours=15, minutes=30 * n) for n in range(48)]
        lines = _MARKET.network.lines[:2]
        await self._tso.set_capacities(
            [Capacity(x.id, at, 250, 250) for x in lines for at in starts]
        )
        places = asyncio.Semaphore(4)
        await asyncio.gather(*(self._send(*request, day, places) for request in self._requests))
        if (past := day - timedelta(days=3)) >= _FIRST:
            while (await self._operator.settlement_status(past))[0].state == "incomplete":
                await asyncio.sleep(0.5)
            await self._operator.settle(past)

    async def restart(self, day: date) -> float:
        """Seconds from kill -9 until an order is acknowledged."""
        began = time.perf_counter()
        await asyncio.to_thread(kill, self.data, "exchange")
        order = Submit("H0", f"{day}T12:00+09:00/PT1H", "buy", price=99, quantity=1)
        await self._members["buyer-0"].submit(order)
        print(f"restarted in {(seconds := time.perf_counter() - began):.2f} s", flush=True)
        return seconds

    async def _send(
        self, member: str, request: bytes, day: date, places: asyncio.Semaphore
    ) -> None:
        """The day is in every product, order id and request id."""
        moved = request.replace(str(_FIRST).encode(), str(day).encode())
        async with places:
            answer = await self._members[member]._send(ExecuteCommandsRequest.FromString(moved))
        self.commands += len(answer.results)
        # An order can have been filled before its cancel comes.
        reasons = {result.refusal.reason for result in answer.results}
        same_work("refusals", reasons - {"", "UNKNOWN_ORDER"}, set())


def _first_days_requests() -> list[tuple[str, bytes]]:
    waiting: defaultdict[str, list[Any]] = defaultdict(list)
    batches = []
    for command in workloads.trading(_A_DAY, workloads.HOURS, 0.5):
        message = row_message(OrderRow(0, None, command))
        action = getattr(message, str(message.WhichOneof("action")))
        action.order_id = f"{_FIRST}-{action.order_id}"
        if message.HasField("submit"):
            message.submit.any_time = False
        waiting[command.member].append(message)
        if len(waiting[command.member]) == _BATCH:
            batches.append((command.member, waiting.pop(command.member)))
    return [
        (
            member,
            ExecuteCommandsRequest(request_id=f"{_FIRST}-{n}", commands=own).SerializeToString(),
        )
        for n, (member, own) in enumerate([*batches, *waiting.items()])
    ]


def resident(data: Path) -> dict[str, float]:
    """Each process's MB."""
    found = {}
    for name, pid in running(data)["pids"].items():
        with suppress(OSError):
            status = Path(f"/proc/{pid}/status").read_text()
            found[name] = int(status.partition("VmRSS:")[2].split()[0]) / 1024
    return found


async def soak(venue: LocalVenue, commands: int, seconds: float) -> None:
    market, began, samples, early = Market(venue), time.monotonic(), [], 0.0
    for n in count():
        await market.play(day := _FIRST + timedelta(days=n))
        samples.append(resident(market.data))
        elapsed = time.monotonic() - began
        sizes = ", ".join(f"{name} {mb:.0f}" for name, mb in samples[-1].items())
        print(
            f"{elapsed:5.0f} s, day {n + 1}, {market.commands:,} commands; MB: {sizes}", flush=True
        )
        if n == 1:
            early = await market.restart(day)
        done = min(market.commands / commands, 1)
        if done == 1 and elapsed >= seconds and n > 2 * _WARM_UP_DAYS:
            break
        await asyncio.sleep(done * seconds - elapsed)
    late = await market.restart(day)
    settled = samples[_WARM_UP_DAYS:]
    first, last = settled[: len(settled) // 4 + 1], settled[-len(settled) // 4 :]
    figures = [
        compared(
            f"Memory of the {name}, last quarter of {n + 1} days",
            "its first quarter",
            "MB",
            [[median(sample[name] for sample in part) for part in (last, first)]],
            at_most=True,
        )
        for name in samples[-1]
    ]
    work = f"Restart after {market.commands:,} commands"
    report([*figures, compared(work, "after two days", "s", [(late, early)], at_most=True)])


def main(commands: int = COMMANDS, minutes: int = MINUTES) -> None:
    with TemporaryDirectory() as folder:
        (market := Path(folder, "mesh.yaml")).write_text(workloads.market_file(_MARKET))
        with LocalVenue(market, clock=workloads.CLOCK) as venue:
            uvloop.run(soak(venue, commands, 60 * minutes))
            size = sum(path.stat().st_size for path in venue.data.glob("*.sqlite"))
            print(f"\nThe databases hold {size / 1e9:.1f} GB.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
