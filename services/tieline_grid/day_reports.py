"""Each day's report of transfers. A past day's moves to the database, so that Redis stays small.

A report is first stored under the number of the last booking in it. Then, in one step, Redis drops
its totals and notes that number. So a crash between the two leaves only a row that nobody reads,
and a Redis that is emptied or goes back to an old copy still counts each transfer once.
"""

import asyncio
import logging
import time
import zlib
from collections import Counter
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa
from msgspec import json

from tieline_core.booking import Transfer
from tieline_grid.atc import Atc, Progress
from tieline_grid.store import GridStore

log = logging.getLogger("reports")


class DayReport(NamedTuple):
    """What was agreed on a day, and what is delivered on it."""

    traded: list[Transfer]
    delivered: list[Transfer]


class DayReports:
    def __init__(self, store: GridStore, atc: Atc) -> None:
        self._store = store
        self._table = store.tables["day_reports"]
        self._atc = atc
        self._tidied_on: date | None = None

    async def read(self, day: date) -> tuple[Progress, DayReport]:
        progress, filed_at, traded, delivered = await self._atc.totals(day)
        if not filed_at:
            return progress, DayReport(traded, delivered)
        if filed := await asyncio.to_thread(self._load, day, filed_at):
            return progress, DayReport(_sum(filed.traded, traded), _sum(filed.delivered, delivered))
        log.critical("the report of %s is missing or damaged, so Redis is rebuilt", day)
        await self._atc.clear()
        return await self.read(day)

    async def file_before(self, today: date, deadline: float) -> None:
        """Between bookings. What there is no time for is left to the next call."""
        if today == self._tidied_on:
            return
        for day in sorted(day for day in await self._atc.days_with_totals() if day < today):
            if time.monotonic() > deadline:
                return
            progress, report = await self.read(day)
            if progress.booked:
                await asyncio.to_thread(self._save, day, progress.booked, report)
                await self._atc.drop_totals(day, progress.booked)
        self._tidied_on = today

    def _load(self, day: date, booked: int) -> DayReport | None:
        rows = self._store.rows(sa.select(self._table.c.body).where(self._row(day, booked)))
        try:
            return json.decode(zlib.decompress(rows[0].body), type=DayReport) if rows else None
        except zlib.error:
            return None

    def _save(self, day: date, booked: int, report: DayReport) -> None:
        row = {"day": str(day), "booked": booked, "body": zlib.compress(json.encode(report))}
        with self._store.transaction() as connection:
            connection.execute(self._table.delete().where(self._row(day, booked)))
            connection.execute(self._table.insert(), row)

    def _row(self, day: date, booked: int) -> sa.ColumnElement[bool]:
        return sa.and_(self._table.c.day == str(day), self._table.c.booked == booked)


def _sum(filed: list[Transfer], since: list[Transfer]) -> list[Transfer]:
    routes: Counter[tuple[str, str, str]] = Counter()
    for transfer in filed + since:
        routes[transfer.product, transfer.source, transfer.sink] += transfer.quantity
    return [Transfer(*route, quantity) for route, quantity in sorted(routes.items()) if quantity]
