"""The exchange's gate closures, as the queue of what is to be balanced.

A closure is taken in by the inbox, and marked done in the transaction that stores its outcome. So
each period is announced once, wherever a crash falls.
"""

import asyncio
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.times import from_timestamp
from tieline_api.topics import VERSION, Record
from tieline_core.calendar import Calendar
from tieline_grid.control_room.submissions import Submissions
from tieline_grid.network_checks import start_fault
from tieline_grid.store import GridStore


class Closure(NamedTuple):
    """One period, and its serialized GateClosure; or with no `body`, a run of quiet periods."""

    number: int
    start: int
    ends: int
    revision: int
    time: int
    body: bytes | None
    done: bool


class Closures:
    """Made inside the event loop."""

    def __init__(self, store: GridStore, calendar: Calendar, submissions: Submissions) -> None:
        self._store = store
        self._calendar = calendar
        self._submissions = submissions
        self._table = store.tables["closures"]
        self._loop = asyncio.get_running_loop()
        self._arrived = asyncio.Event()
        self._own_thread = threading.local()
        store.after_commit(self._announce)

    def apply(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        columns = self._table.c
        for message in map(self._read, records):
            start = from_timestamp(message.start)
            same = sa.select(columns.number).where(
                columns.start == start, columns.revision == message.revision
            )
            if not connection.scalar(same):
                last = connection.scalar(sa.select(sa.func.max(columns.number))) or 0
                rows = enumerate(self._split(message), last + 1)
                connection.execute(self._table.insert(), [row | {"number": n} for n, row in rows])
                self._own_thread.has_news = True

    async def waiting(self, limit: int) -> list[Closure]:
        """The oldest that are not done, once there are any."""
        columns = self._table.c
        while True:
            self._arrived.clear()
            if found := await asyncio.to_thread(self._select, ~columns.done, columns.number, limit):
                return found
            await self._arrived.wait()

    def mark_done(self, connection: sa.Connection, closures: Sequence[Closure]) -> None:
        own = self._table.c.number.in_([closure.number for closure in closures])
        connection.execute(self._table.update().where(own).values(done=True))

    def covering(self, period: int) -> Closure | None:
        """The latest revision."""
        columns = self._table.c
        wanted = (columns.start <= period) & (columns.ends > period)
        return next(iter(self._select(wanted, columns.revision.desc(), 1)), None)

    def last(self) -> tuple[int, int]:
        """The end of the periods that are known to be closed, and the market's clock then."""
        columns = self._table.c
        found = self._select(columns.revision == 1, columns.start.desc(), 1)
        return (found[0].ends, found[0].time) if found else (0, 0)

    def balanced_until(self) -> int:
        # In this order, so that a closure that arrives meanwhile is not taken to be done.
        closed, _ = self.last()
        waiting = self._select(~self._table.c.done, self._table.c.start, 1)
        return min(closed, waiting[0].start) if waiting else closed

    def _select(self, where: sa.ColumnElement[bool], order: Any, limit: int) -> list[Closure]:
        query = sa.select(self._table).where(where).order_by(order).limit(limit)
        return [Closure(*row) for row in self._store.rows(query)]

    def _split(self, message: GateClosure) -> Iterator[dict[str, object]]:
        """From now on nothing can be submitted for these periods, so the quiet ones stay quiet."""
        start, end, time = map(from_timestamp, (message.start, message.end, message.time))
        shared = {"revision": message.revision, "time": time, "done": False}
        body, length = message.SerializeToString(), self._calendar.period
        is_traded = message.positions or message.auctions or message.revision > 1
        for period in [start] if is_traded else self._submissions.periods((start, end)):
            if period > start:
                yield shared | {"start": start, "ends": period, "body": None}
            start = period + length
            yield shared | {"start": period, "ends": start, "body": body}
        if start < end:
            yield shared | {"start": start, "ends": end, "body": None}

    def _read(self, record: Record) -> GateClosure:
        if (record.type, record.version) != (GateClosure.DESCRIPTOR.full_name, VERSION):
            raise ValueError(f"version {record.version!r} of type {record.type!r} is not known")
        message = GateClosure.FromString(record.value)
        start, end = from_timestamp(message.start), from_timestamp(message.end)
        if start_fault(start, self._calendar) or end <= start or message.revision < 1:
            raise ValueError("the gate closure has no periods or no revision")
        return message

    def _announce(self) -> None:
        # Every transaction calls this, and another's may end while one is still adding closures.
        if vars(self._own_thread).pop("has_news", False) and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._arrived.set)
