"""Which rule each period is allocated under. A period's rule never changes once it is used."""

from typing import NamedTuple

import sqlalchemy as sa

from tieline_allocation.sharing.terms import Rule
from tieline_allocation.store import AllocationStore
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_runtime.requests import reused

#: Earlier than any period.
FROM_THE_START = 0


class Change(NamedTuple):
    start: int
    rule: Rule


class Rules:
    def __init__(self, store: AllocationStore, calendar: Calendar) -> None:
        self._store = store
        self._calendar = calendar
        self._table = store.tables["rules"]

    def of(self, connection: sa.Connection, period: int) -> Rule:
        c = self._table.c
        query = sa.select(c.method, c.generator_share).where(c.start <= period)
        row = connection.execute(query.order_by(c.number.desc()).limit(1)).first()
        return Rule(*row) if row else Rule()

    def changes(self) -> list[Change]:
        standing = [Change(FROM_THE_START, Rule())]
        for row in self._store.rows(sa.select(self._table).order_by(self._table.c.number)):
            standing = [change for change in standing if change.start < row.start]
            standing.append(Change(row.start, Rule(row.method, row.generator_share)))
        return standing

    def change(
        self, rule: Rule, start: int | None, caller: str, request_id: str, digest: bytes
    ) -> Change:
        c, request = self._table.c, {"caller": caller, "request_id": request_id, "digest": digest}
        with self._store.transaction() as connection:
            same = sa.select(self._table).where(c.caller == caller, c.request_id == request_id)
            if made := connection.execute(same).first():
                if made.digest != digest:
                    raise reused(request_id)
                return Change(made.start, rule)
            last = connection.scalar(sa.select(sa.func.max(self._store.tables["costs"].c.period)))
            earliest = FROM_THE_START if last is None else last + self._calendar.period
            if start is not None and start < earliest:
                first = self._calendar.format(earliest)
                message = f"start: the periods before {first} have been allocated already"
                raise Refused(Reason.DEADLINE_PASSED, message)
            start = earliest if start is None else start
            row = {"start": start, "method": rule.method, "generator_share": rule.generator_share}
            connection.execute(self._table.insert(), row | request)
        return Change(start, rule)
