"""The grid's stored events. ``python -m`` runs their relay.

A booking's events are stored before it is written to Redis, and only the first time that it is
entered: rebuilding Redis announces nothing again.
"""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeAlias

import sqlalchemy as sa
from msgspec import msgpack

from tieline_api.topics import TOPICS, Record, Topic
from tieline_grid.store import GridStore
from tieline_runtime.pulse import Pulse

_ROWS = 50
_RECORDS_PER_ROW, _BYTES_PER_ROW = 200, 200_000
_NO_BOOKING = 0

_Write: TypeAlias = Callable[[sa.Connection], None]


class GridOutbox:
    def __init__(self, store: GridStore) -> None:
        self._store = store
        self._table = store.tables["events"]
        self._storing = asyncio.Lock()
        self.stored = Pulse()
        self.last = self.last_position()
        #: The last booking that had any events.
        self.announced = store.highest(self._table.c.booking)

    async def add(self, by_booking: Mapping[int, list[Record]]) -> None:
        if any(by_booking.values()):
            # A caller that hangs up must not leave events on disk that are not counted here.
            await asyncio.shield(self._add(by_booking))

    async def add_with(self, records: Iterable[Record], cause: _Write) -> None:
        """Records of no booking, of which there must be some, in one transaction with `cause`."""
        await asyncio.shield(self._add_with(records, cause))

    def last_position(self) -> int:
        return self._store.highest(self._table.c.sequence)

    def records(self, after: int, topics: Collection[Topic] = TOPICS) -> tuple[list[Record], int]:
        sequence, wanted, records = self._table.c.sequence, {topic.name for topic in topics}, []
        query = sa.select(self._table).where(sequence > after).order_by(sequence).limit(_ROWS)
        for row in self._store.rows(query):
            unsent = msgpack.decode(row.body, type=list[Record])[after - row.sequence :]
            records += [record for record in unsent if record.topic in wanted]
            after = row.sequence
        return records, after

    async def _add(self, by_booking: Mapping[int, list[Record]]) -> None:
        async with self._storing:
            new = {booking: own for booking, own in by_booking.items() if booking > self.announced}
            if any(new.values()):
                await self._store_all(new)
                self.announced = max(new)

    async def _add_with(self, records: Iterable[Record], cause: _Write) -> None:
        listed = await asyncio.to_thread(list, records)
        async with self._storing:
            await self._store_all({_NO_BOOKING: listed}, cause)

    async def _store_all(self, by_booking: Mapping[int, list[Record]], *causes: _Write) -> None:
        self.last = await asyncio.to_thread(self._insert, by_booking, causes)
        self.stored.fire()

    def _insert(self, by_booking: Mapping[int, list[Record]], causes: Iterable[_Write]) -> int:
        rows, last = [], self.last
        for booking, records in by_booking.items():
            for chunk in _chunks(records):
                named = [r._replace(id=f"grid-{n}") for n, r in enumerate(chunk, last + 1)]
                last += len(named)
                rows.append({"sequence": last, "booking": booking, "body": msgpack.encode(named)})
        with self._store.transaction() as connection:
            for cause in causes:
                cause(connection)
            connection.execute(self._table.insert(), rows)
        return last


def _chunks(records: list[Record]) -> list[list[Record]]:
    chunks: list[list[Record]] = []
    size = 0
    for record in records:
        if not chunks or size > _BYTES_PER_ROW or len(chunks[-1]) == _RECORDS_PER_ROW:
            chunks.append([])
            size = 0
        chunks[-1].append(record)
        size += len(record.value)
    return chunks


if __name__ == "__main__":
    from tieline_runtime.events.relay import run_relay

    run_relay(lambda url: GridOutbox(GridStore(url, owner=False)))
