"""Every revision of every period's outcome, and the TSO's requests that made some of them."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_api.times import from_timestamp
from tieline_core.calendar import Span
from tieline_grid.store import GridStore
from tieline_runtime.requests import reused


class Request(NamedTuple):
    caller: str
    request_id: str
    digest: bytes


class Outcomes:
    def __init__(self, store: GridStore) -> None:
        self._store = store
        self._table = store.tables["outcomes"]
        self._requests = store.tables["tso_requests"]

    def add(
        self, connection: sa.Connection, outcome: BalancingOutcome, request: Request | None = None
    ) -> None:
        key = {"start": from_timestamp(outcome.start), "revision": outcome.revision}
        connection.execute(self._table.insert(), key | {"body": outcome.SerializeToString()})
        if request:
            connection.execute(self._requests.insert(), key | request._asdict())

    def latest(self, period: int) -> bytes:
        """Serialized; empty where there is none."""
        columns = self._table.c
        query = sa.select(columns.body).where(columns.start == period)
        rows = self._store.rows(query.order_by(columns.revision.desc()).limit(1))
        return bytes(rows[0].body) if rows else b""

    def periods(self, span: Span) -> Sequence[int]:
        start = self._table.c.start
        query = sa.select(start).where(start >= span[0], start < span[1])
        return [row.start for row in self._store.rows(query.distinct().order_by(start))]

    def made_by(self, request: Request) -> BalancingOutcome | None:
        asked, made = self._requests.c, self._table.c
        query = sa.select(asked.digest, made.body).where(
            asked.caller == request.caller,
            asked.request_id == request.request_id,
            made.start == asked.start,
            made.revision == asked.revision,
        )
        for digest, body in self._store.rows(query):
            if digest != request.digest:
                raise reused(request.request_id)
            return BalancingOutcome.FromString(body)
        return None
