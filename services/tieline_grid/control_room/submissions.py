"""The notifications and pairs that stand: one row for each unit and period that has any."""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal

import sqlalchemy as sa
from msgspec import Struct, json
from sqlalchemy.dialects import postgresql, sqlite

from tieline_core.calendar import Span
from tieline_grid.balancing.terms import Pair
from tieline_grid.balancing.units import Notification, UnitPairs
from tieline_grid.store import GridStore

_PAIRS = json.Decoder(tuple[Pair, ...])


class Submission(Struct, frozen=True, array_like=True):
    initial: int | None = None
    final: int | None = None
    pairs: tuple[Pair, ...] = ()

    @property
    def level(self) -> int | None:
        """Where no final notification comes, the initial one becomes final."""
        return self.initial if self.final is None else self.final


class Submissions:
    def __init__(self, store: GridStore) -> None:
        self._store = store
        self._table = store.tables["submissions"]
        columns = self._table.c
        self._stands = sa.or_(*(columns[n].is_not(None) for n in ("initial", "final", "pairs")))

    def notify(
        self,
        connection: sa.Connection,
        notifications: Iterable[Notification],
        kind: Literal["initial", "final"],
    ) -> None:
        self._set(connection, kind, ((row.start, row.unit, row.level) for row in notifications))

    def set_pairs(self, connection: sa.Connection, entries: Iterable[UnitPairs]) -> None:
        rows = ((e.start, e.unit, json.encode(e.pairs) if e.pairs else None) for e in entries)
        self._set(connection, "pairs", rows)

    def of(self, period: int, units: Collection[str] | None = None) -> dict[str, Submission]:
        query = sa.select(self._table).where(self._table.c.start == period, self._stands)
        return {
            row.unit: Submission(row.initial, row.final, _PAIRS.decode(row.pairs or b"[]"))
            for row in self._store.rows(query)
            if units is None or row.unit in units
        }

    def periods(self, span: Span) -> Sequence[int]:
        """Those in which anything stands, in order."""
        start = self._table.c.start
        query = sa.select(start).where(start >= span[0], start < span[1], self._stands)
        return [row.start for row in self._store.rows(query.distinct().order_by(start))]

    def _set(
        self, connection: sa.Connection, column: str, rows: Iterable[tuple[int, str, object]]
    ) -> None:
        dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
        insert = dialect.insert(self._table)
        upsert = insert.on_conflict_do_update(
            index_elements=["start", "unit"], set_={column: insert.excluded[column]}
        )
        connection.execute(upsert, [{"start": at, "unit": u, column: v} for at, u, v in rows])
