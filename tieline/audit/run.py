"""The checks, in the order in which one record follows from another."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from tieline.audit.allocation import Allocations
from tieline.audit.balancing import Outcomes
from tieline.audit.capacity import Tally, check_capacity, check_redis, read_updates
from tieline.audit.findings import Audit, Check, Disagreement, Finding, reading
from tieline.audit.history import History
from tieline.audit.intake import Intake
from tieline.audit.ledger import check_ledger
from tieline.audit.positions import Holdings, check_closures
from tieline.audit.records import Database, Records, open_records
from tieline.audit.sources import Sources
from tieline.audit.statements import Statements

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
    outcomes = Outcomes(records.grid, history)
    yield "balancing", outcomes.check
    if records.settlement and records.allocation:
        yield from _after_delivery(records.settlement, records.allocation, history, outcomes)


def _after_delivery(
    settlement: Database, allocation: Database, history: History, outcomes: Outcomes
) -> Iterator[_Step]:
    allocations, intake = Allocations(history, outcomes), Intake(settlement, history)
    yield "allocation", lambda: allocations.read(allocation)
    yield "intake", intake.check
    statements = Statements(settlement, history, intake, outcomes, allocations)
    yield "statements", statements.check
    yield "ledger", lambda: check_ledger(settlement, statements.totals, intake.traded)
