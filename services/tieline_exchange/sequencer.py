"""The one path into the engine: queue, apply, journal, book, acknowledge.

Whatever has queued up while the last group was being written becomes the next group, so a
commit and a booking are shared by many orders under load, and nothing waits when there is none.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from prometheus_client import Counter, Histogram

from tieline_core.errors import Refused
from tieline_core.units import SECOND
from tieline_exchange.archivist import Archivist
from tieline_exchange.engine.commands import Command, SetTime
from tieline_exchange.engine.snapshot import take_snapshot
from tieline_exchange.engine.state import State
from tieline_exchange.gates import Gates
from tieline_exchange.grid_link import GridLink
from tieline_exchange.group import Counters, Group
from tieline_exchange.journal import Recovered, note_position
from tieline_exchange.price_board import PriceBoard
from tieline_exchange.settings import ExchangeSettings
from tieline_exchange.store import ExchangeStore
from tieline_exchange.turns import HOUSE, Job, Turns
from tieline_runtime.doorway import LATENCY_BUCKETS
from tieline_runtime.pulse import Pulse

#: A group takes no further request once it has this many commands.
_GROUP_COMMANDS = 2000

_TRADES = Counter("tieline_trades", "Trades made")
_SECONDS = Histogram(
    "tieline_group_seconds", "Time to apply, journal and book a group", buckets=LATENCY_BUCKETS
)

_Result = TypeVar("_Result")
log = logging.getLogger("sequencer")


class Sequencer:
    """`listeners` hear of each group once it is durable, and `committed` then fires."""

    def __init__(
        self, settings: ExchangeSettings, store: ExchangeStore, recovered: Recovered, link: GridLink
    ) -> None:
        self.listeners: list[Callable[[Group], None]] = []
        self.committed = Pulse()
        self.simulated_clock = settings.clock is not None
        self._engine = recovered.engine
        self._store = store
        self._link = link
        link.clock = self.now
        self.prices = PriceBoard(store, self._engine.state.recalled)
        self._gates = Gates(store, self._engine.state, self.simulated_clock)
        self._last = Counters(recovered.sequence, store.last("events"), store.last("bookings"))
        self.last_event = self._last.event
        #: Gate closures aside, which no caller is sent: one that reads up to this must reach it.
        self.last_streamed = self.last_event
        self._snapshot_at = recovered.snapshot_sequence
        self._snapshot_every = settings.snapshot_every
        self._archivist = Archivist(settings, store.archive, self._engine.state)
        self._jobs = Turns()
        # Its own, so that no number of readers in the shared pool can keep a group waiting.
        self._thread = ThreadPoolExecutor(1, "sequencer")
        # One wait covers both things that can make work: a job, and the lease coming or going.
        self._stirred = link.changed
        # Held from a group's first command until it is on disk, and for good if that fails.
        self._ahead_of_disk = asyncio.Lock()

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[State]:
        """The engine's state, with nothing in it that a crash could take back."""
        async with self._ahead_of_disk:
            yield self._engine.state

    def now(self) -> int:
        journalled = self._engine.state.now
        return journalled if self.simulated_clock else max(journalled, time.time_ns() // 1000)

    def submit(
        self, run: Callable[[Group], _Result], size: int = 1, caller: str = HOUSE
    ) -> "asyncio.Future[_Result]":
        """Queue work for the next group. It is done even if nobody waits for the result."""
        done: asyncio.Future[_Result] = asyncio.get_running_loop().create_future()
        self._jobs.add(caller, Job(run, size, done))
        self._stirred.fire()
        return done

    def apply(self, command: Command, caller: str = HOUSE) -> "asyncio.Future[None]":
        return self.submit(lambda group: group.apply(command), caller=caller)

    async def run(self) -> None:
        try:
            while True:
                if await self._stirred.until(self._has_work, self._idle_time()):
                    await self._run_group(self._jobs.take(_GROUP_COMMANDS))
        except asyncio.CancelledError:
            if not self._ahead_of_disk.locked() and self._last.command > self._snapshot_at:
                self._save_snapshot()
            raise

    def _has_work(self) -> bool:
        state = self._engine.state
        if self._jobs or self._link.has_lease() != state.passage.leased:
            return True
        if self._gates.is_due(self.now()):
            return True
        return not self.simulated_clock and (state.next_deadline() or 1 << 63) <= self.now()

    def _idle_time(self) -> float:
        """Until the lease or the next deadline; and no more than a second, as clocks can jump."""
        waits = [1.0, self._link.lease_left()] if self._link.has_lease() else [1.0]
        if not self.simulated_clock and (deadline := self._engine.state.next_deadline()):
            waits.append((deadline - self.now()) / SECOND)
        return min(waits)

    async def _run_group(self, jobs: list[Job]) -> None:
        with _SECONDS.time():
            group, results = await self._commit_group(jobs)
            await self._link.book(group.bookings, group.state.network.version)
            if self.simulated_clock:
                await self._link.tell_time(group.state.now)
        for job, result in zip(jobs, results, strict=True):
            with suppress(asyncio.InvalidStateError):  # the caller has hung up
                if isinstance(result, Refused):
                    job.done.set_exception(result)
                else:
                    job.done.set_result(result)
        since = self._last.command - self._snapshot_at
        # A snapshot costs in proportion to the orders held, so they come no faster than that.
        if since >= self._snapshot_every and since >= group.state.orders.count() // 2:
            await self._ahead_of_disk.acquire()
            await self._in_thread(self._save_snapshot)
            self._ahead_of_disk.release()

    async def _commit_group(self, jobs: list[Job]) -> tuple[Group, list[Any]]:
        await self._ahead_of_disk.acquire()
        group = Group(self._engine, self._last, self._link, self._archivist)
        # In a thread, so that neither a long match nor the disk holds up the lease's renewal.
        results = await self._in_thread(self._apply_and_commit, group, jobs)
        note_position(self._last.command)
        _TRADES.inc(len(group.trades))
        self.last_event = self._last.event
        self.last_streamed = group.last_streamed or self.last_streamed
        for listener in self.listeners:
            listener(group)
        self._ahead_of_disk.release()
        self.committed.fire()
        return group, results

    def _apply_and_commit(self, group: Group, jobs: list[Job]) -> list[Any]:
        # An order past its time must be gone before a new lease can match it, and a lease that has
        # run out before a new day can.
        if not group.may_use_lease:
            group.follow_lease()
        if not self.simulated_clock:
            group.apply(SetTime(self.now()))
        results = []
        group.follow_lease()
        for job in jobs:
            try:
                results.append(job.run(group))
            except Refused as refused:
                results.append(refused)
            group.follow_lease()
        self._store.commit(group.close(self.prices, self._gates))
        return results

    async def _in_thread(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    def _save_snapshot(self) -> None:
        tallies = self.prices.save(self._engine.state.last_trade)
        self._store.save_snapshot(self._last.command, take_snapshot(self._engine), tallies)
        self._snapshot_at = self._last.command
        log.info("snapshot at command %d", self._snapshot_at)
