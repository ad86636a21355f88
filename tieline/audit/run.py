"""The checks, in the order in which one record follows from another."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from tieline.audit.capacity import Tally, check_capacity, check_redis, read_updates
from tieline.audit.findings import Audit, Check, Disagreement, Finding, reading
from tieline.audit.history import History
from tieline.audit.positions import Holdings, check_closures
from tieline.audit.records import Records, open_records
from tieline.audit.sources import Sources

_Step: TypeAlias = tuple[str, Callable[[], str]]


def audit(sources: Sources) -> Audit:
    checks, name = [], "records"
    with open_records(sources) as records:
        try:
            for name, check in _steps(records):
                with reading(f"a record of {name}"):
                    checks.append(Check(name, check()))
        except Disagreement as found:
            return Audit(False, tuple(checks), Finding(name, found.record, found.message))
    return Audit(True, tuple(checks), None)


def _steps(records: Records) -> Iterator[_Step]:
    history, updates = History(records.exchange), read_updates(records.grid)
    holdings = Holdings(history, updates)
    yield "trades", history.read
    yield "positions", lambda: check_closures(holdings, history)
    yield "capacity", lambda: check_capacity(records, Tally(history, updates), holdings)
    yield "redis", lambda: check_redis(records, Tally(history, updates))
