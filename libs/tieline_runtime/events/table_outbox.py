"""An outbox with a row for each record, written in the transaction that causes it."""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import suppress

import sqlalchemy as sa

from tieline_api.topics import TOPICS, Record, Topic
from tieline_runtime.pulse import Pulse
from tieline_runtime.store import Store

_ROWS, _ENOUGH_BYTES = 200, 4_000_000


class TableOutbox:
    """Made inside an event loop, it fires `stored` there when `last` has risen."""

    def __init__(self, store: Store, service: str) -> None:
        self._store = store
        self._service = service
        self._table = store.tables["events"]
        self.stored = Pulse()
        self.last = self.last_position()
        # A relay has no loop, and adds nothing.
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
            store.after_commit(self._announce)

    def add(self, connection: sa.Connection, records: Iterable[Record]) -> None:
        """Their ids are left out: a record's id is its service and its position."""
        last = connection.scalar(sa.select(sa.func.max(self._table.c.sequence))) or 0
        rows = [record._asdict() | {"sequence": n} for n, record in enumerate(records, last + 1)]
        if rows:
            connection.execute(self._table.insert(), rows)

    def last_position(self) -> int:
        return self._store.highest(self._table.c.sequence)

    def records(self, after: int, topics: Collection[Topic] = TOPICS) -> tuple[list[Record], int]:
        sequence, wanted = self._table.c.sequence, {topic.name for topic in topics}
        query = sa.select(self._table).where(sequence > after).order_by(sequence).limit(_ROWS)
        records, size = [], 0
        for row in self._store.rows(query):
            after = row.sequence
            if row.topic in wanted:
                name = f"{self._service}-{after}"
                records.append(
                    Record(row.topic, row.key, name, row.type, row.time, row.value, row.version)
                )
                if (size := size + len(row.value)) >= _ENOUGH_BYTES:
                    break
        return records, after

    def _announce(self) -> None:
        if (last := self.last_position()) > self.last and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._reach, last)

    def _reach(self, last: int) -> None:
        self.last = max(self.last, last)
        self.stored.fire()
