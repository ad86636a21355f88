"""Every statement that has been issued, line by line against what the records make of it."""

from collections import Counter
from datetime import date
from typing import Any, TypeAlias

from msgspec import json

from tieline.audit.allocation import Allocations
from tieline.audit.balancing import Outcomes
from tieline.audit.deliveries import Deliveries
from tieline.audit.findings import Disagreement, compare_amount, count, reading
from tieline.audit.history import History
from tieline.audit.intake import Intake
from tieline.audit.lines import Item, Lines, Totals
from tieline.audit.records import Database
from tieline.audit.runs import Basis, Evidence, Reckoning

_Line: TypeAlias = tuple[str, str, str, str, int, int | None, int]
_Position: TypeAlias = tuple[str, int, int, int, int]
_ENERGIES = ("contracted", "accepted", "metered")


class Statements:
    """`totals` are those of the days, by day and run."""

    def __init__(
        self,
        settlement: Database,
        history: History,
        intake: Intake,
        outcomes: Outcomes,
        allocations: Allocations,
    ) -> None:
        self.totals: dict[tuple[str, int], Totals] = {}
        self._store, self._intake, self._calendar = settlement, intake, history.calendar
        self._evidence = Evidence(history, Deliveries(history), outcomes, allocations, settlement)

    def check(self) -> str:
        # Days before months, which rest on them.
        order = "length(delivery) DESC, delivery, run"
        runs = list(self._store.rows(f"SELECT delivery, run, basis FROM runs ORDER BY {order}"))
        last: Counter[str] = Counter()
        for delivery, run, basis in runs:
            last[delivery] += 1
            if run != last[delivery]:
                raise Disagreement(f"run {last[delivery]} of {delivery}", "it is missing")
            with reading(f"run {run} of {delivery}"):
                self._check_run(delivery, run, basis)
        issued = "SELECT delivery, max(run) AS run, count(*) AS issued FROM statements GROUP BY 1"
        statements = 0
        for delivery, run, rows in self._store.rows(issued):
            if run > last[delivery]:
                raise Disagreement(f"run {run} of {delivery}", "it is missing, but has statements")
            statements += rows
        return f"{count(statements, 'statement')} of {count(len(runs), 'run')}"

    def _check_run(self, delivery: str, run: int, basis: str) -> None:
        query = "SELECT * FROM statements WHERE delivery = :delivery AND run = :run"
        rows = list(self._store.rows(query, delivery=delivery, run=run))
        name = f"the statement of {{}} for {delivery}, run {run}"
        if len(delivery) == len("2027-01"):
            due: Totals = Counter()
            for day_run in json.decode(basis, type=dict[str, int]).items():
                due.update(self.totals[day_run])
        else:
            reckoning = self._reckon(date.fromisoformat(delivery), run, basis)
            _stored_lines(rows).compare(reckoning.lines, name)
            self._compare_positions(rows, reckoning, name)
            due = self.totals[delivery, run] = reckoning.totals()
        stated = {
            (row.member, kind): amount
            for row in rows
            for kind, amount in json.decode(row.totals, type=dict[str, int]).items()
        }
        for key in (*due, *stated):
            record = f"{name.format(key[0])}, its total for {key[1]}"
            compare_amount(record, stated.get(key, 0), due[key], "the records make")

    def _reckon(self, day: date, run: int, stored: str) -> Reckoning:
        name, basis = f"run {run} of {day}", json.decode(stored, type=Basis)
        reckoning = Reckoning(name, day, basis, self._evidence)
        if reckoning.last_trade > self._intake.through:
            raise Disagreement(f"trade {self._intake.through + 1}", "it is missing from settlement")
        self._check_trades_shown(name, basis, reckoning)
        query = "SELECT fee FROM terms WHERE first_day <= :day"
        fees = {0, *(row.fee for row in self._store.rows(query, day=day.toordinal()))}
        if basis.terms.fee not in fees:
            raise Disagreement(name, "it charges a fee that the operator never set")
        return reckoning

    def _check_trades_shown(self, name: str, basis: Basis, reckoning: Reckoning) -> None:
        for product in {**reckoning.trades, **basis.products}:
            shown, due = set[int](), set(reckoning.trades.get(product, ()))
            if own := basis.products.get(product):
                ids = self._evidence.deliveries.trade_ids(product, own.first_trade, own.last_trade)
                shown = set(ids).difference(own.recalled)
            if wrong := min(shown ^ due, default=0):
                fault = "leaves it out" if wrong in due else "has it, though it did not stand"
                raise Disagreement(f"trade {wrong}", f"{name} {fault}")
            if own and due and own.periods != reckoning.periods[product]:
                message = f"it counts {own.periods} periods of {product}"
                raise Disagreement(name, f"{message}, not {reckoning.periods[product]}")

    def _compare_positions(self, rows: list[Any], reckoning: Reckoning, name: str) -> None:
        stated = {
            (row.member, start): tuple(energies)
            for row in rows
            for _, start, *energies in json.decode(row.positions, type=list[_Position])
        }
        for key in sorted({*stated, *reckoning.positions}):
            found, due = (own.get(key, (0, 0, 0)) for own in (stated, reckoning.positions))
            if found != due:
                record = f"{name.format(key[0])}, the period from {self._calendar.format(key[1])}"
                for energy, has, makes in zip(_ENERGIES, found, due, strict=True):
                    compare_amount(f"{record}, MWh {energy}", has, makes, "the records make")


def _stored_lines(rows: list[Any]) -> Lines:
    lines = Lines()
    for row in rows:
        for line in json.decode(row.lines, type=list[_Line]):
            lines.add(Item(row.member, *line[:4]), *line[4:])
    return lines
