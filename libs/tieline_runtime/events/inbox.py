"""Taking events in. A position is stored in the transaction that applies the events before it.

An event that cannot be applied is parked, and so are later ones with its key, to keep their order.
"""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from tieline_api.topics import Record
from tieline_core.errors import Reason, Refused
from tieline_runtime.database import DATABASE_LOST
from tieline_runtime.store import Store

#: Applies records in order, or raises. It must take a record that it has seen before as done.
Handler: TypeAlias = Callable[[sa.Connection, Sequence[Record]], None]

#: A topic and a key, whose events keep their order.
_Queue: TypeAlias = tuple[str, str]

_WAITING = "an earlier event with its key is parked"

log = logging.getLogger("inbox")


class Parked(NamedTuple):
    number: int
    record: Record
    reason: str


class Inbox:
    """The store needs the tables ``positions`` and ``parked``."""

    def __init__(self, store: Store, handler: Handler) -> None:
        self._store = store
        self._handler = handler
        self._positions = store.tables["positions"]
        self._parked = store.tables["parked"]
        self._is_parked = self._parked.c.discarded_by.is_(None)
        c = self._parked.c
        unless_parked = sa.case((self._is_parked, ""), else_=c.id)
        self._set_aside = sa.select(c.topic, c.key, unless_parked, self._is_parked).distinct()

    def positions(self) -> dict[str, int]:
        return {row.source: row.position for row in self._store.rows(sa.select(self._positions))}

    def take(self, records: Sequence[Record], positions: Mapping[str, int]) -> None:
        with self._store.transaction() as connection:
            held, discarded = set[_Queue](), set[tuple[str, str]]()
            for topic, key, event, is_parked in connection.execute(self._set_aside):
                if is_parked:
                    held.add((topic, key))
                else:
                    discarded.add((topic, event))
            # A restored market reads its topics again, and what was discarded stays so.
            records = [r for r in records if not r.id or (r.topic, r.id) not in discarded]
            if not held.isdisjoint(map(_queue, records)) or self._apply(connection, records):
                for record in records:
                    if reason := self._apply_in_turn(connection, record, held):
                        self._park(connection, record, reason)
            table = self._positions
            connection.execute(table.delete().where(table.c.source.in_(positions)))
            connection.execute(
                table.insert(), [{"source": s, "position": at} for s, at in positions.items()]
            )

    def note_gap(self, notice: Record, reason: str) -> None:
        """Park a stand-in for events that are gone from their source."""
        with self._store.transaction() as connection:
            self._park(connection, notice, reason)

    def parked(self, after: int = 0, limit: int | None = None) -> list[Parked]:
        return [_parked(row) for row in self._store.rows(self._parked_after(after).limit(limit))]

    def count_parked(self) -> int:
        [(count,)] = self._store.rows(sa.select(sa.func.count()).where(self._is_parked))
        return int(count)

    def retry(self, discard: Collection[int], caller: str) -> None:
        table, held = self._parked, set[_Queue]()
        with self._store.transaction() as connection:
            waiting = [_parked(row) for row in connection.execute(self._parked_after(0))]
            if unknown := set(discard) - {event.number for event in waiting}:
                raise Refused(Reason.INVALID_FIELD, f"discard: no event {min(unknown)} is parked")
            for number, record, _ in waiting:
                own = table.c.number == number
                if number in discard:
                    log.warning("%s discards event %s of %s", caller, record.id, record.topic)
                    connection.execute(table.update().where(own).values(discarded_by=caller))
                elif reason := self._apply_in_turn(connection, record, held):
                    connection.execute(table.update().where(own).values(reason=reason))
                else:
                    connection.execute(table.delete().where(own))

    def _parked_after(self, number: int) -> sa.Select[Any]:
        numbers = self._parked.c.number
        return sa.select(self._parked).where(self._is_parked, numbers > number).order_by(numbers)

    def _apply_in_turn(self, connection: sa.Connection, record: Record, held: set[_Queue]) -> str:
        reason = _WAITING if _queue(record) in held else self._apply(connection, [record])
        if reason:
            held.add(_queue(record))
        return reason

    def _apply(self, connection: sa.Connection, records: Sequence[Record]) -> str:
        """Why they cannot be applied, having changed nothing; or empty, having applied them."""
        if not records:
            return ""
        try:
            with connection.begin_nested():
                self._handler(connection, records)
        except DATABASE_LOST:
            raise
        except Exception as error:
            return f"{type(error).__name__}: {error}".replace("\0", "")[:1000]
        return ""

    def _park(self, connection: sa.Connection, record: Record, reason: str) -> None:
        if reason != _WAITING:
            log.error("parked event %s of %s: %s", record.id, record.topic, reason)
        connection.execute(self._parked.insert(), record._asdict() | {"reason": reason})


def _queue(record: Record) -> _Queue:
    return record.topic, record.key


def _parked(row: Any) -> Parked:
    return Parked(row.number, Record(*(getattr(row, name) for name in Record._fields)), row.reason)
