"""Settles days and months. A run is made only where the books differ from those of the last."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Literal, NamedTuple

import sqlalchemy as sa
from msgspec import json

from tieline_core.errors import Reason, Refused
from tieline_runtime.appending import append
from tieline_settlement.accounts import Accounts
from tieline_settlement.archive import Archive
from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.completeness import Missing, missing_inputs
from tieline_settlement.books.day import DayBooks, day_books
from tieline_settlement.books.delivery import Delivery, Timetable
from tieline_settlement.books.inputs import DayInputs, Terms
from tieline_settlement.books.ledger import Posting, run_postings
from tieline_settlement.books.lines import Totals, summed
from tieline_settlement.books.schedule import Schedule
from tieline_settlement.dossier import Dossier
from tieline_settlement.store import SettlementStore

_NAMED_IN_REFUSAL = 5
_STATEMENT = ("delivery", "run", "member", "totals", "lines", "positions")


class DayStatus(NamedTuple):
    day: date
    state: Literal["incomplete", "ready", "settled"]
    runs: int
    missing: list[Missing]


class Settled(NamedTuple):
    """`totals` and `earlier` are by member, of this run and the one before."""

    run: int
    issued: bool
    totals: dict[str, Totals]
    earlier: dict[str, Totals]


class _Review(NamedTuple):
    """Only a day that is ready has the last two."""

    status: DayStatus
    books: DayBooks | None = None
    digest: str = ""


class _Draft(NamedTuple):
    """A run as it will be stored. A month's books would take several times the room."""

    delivery: str
    run: int
    digest: str
    basis: str
    statements: list[tuple[str, str, str, str]]
    postings: list[Posting]


class Runs:
    def __init__(
        self, store: SettlementStore, accounts: Accounts, timetable: Timetable, scale: Scale
    ) -> None:
        self._store, self._accounts = store, accounts
        self._timetable, self._scale = timetable, scale
        self._settling = threading.Lock()
        #: Every trade up to this one is known to have arrived.
        self._trades_through = 0

    def status(self, delivery: Delivery) -> list[DayStatus]:
        with self._reviewing(delivery) as (_, reviews):
            return [review.status for review in reviews]

    def settle(self, delivery: Delivery) -> Settled:
        """All of a month's days, or none. Events go on being taken in while it is worked out."""
        with self._settling:
            drafts, runs = self._draft_days(delivery)
            with self._store.transaction() as connection:
                archive = Archive(self._store, connection)
                for draft in drafts:
                    _issue(connection, draft)
                self._accounts.post(connection, [(d.delivery, d.run, d.postings) for d in drafts])
                if delivery.is_month and (month := _draft_month(archive, delivery.name, runs)):
                    _issue(connection, month)
                    drafts.append(month)
                run, _ = archive.last_run(delivery.name)
                totals, earlier = (archive.totals(delivery.name, n) for n in (run, run - 1))
        return Settled(run, bool(drafts), totals, earlier)

    def set_terms(self, first_day: date, terms: Terms) -> None:
        table = self._store.tables["terms"]
        row = {"first_day": first_day.toordinal(), "fee": terms.fee, "dual_price": terms.dual_price}
        with self._store.transaction() as connection:
            number = connection.scalar(sa.select(sa.func.max(table.c.number))) or 0
            connection.execute(table.insert(), row | {"number": number + 1})

    def terms(self) -> dict[date, Terms]:
        table = self._store.tables["terms"]
        rows = self._store.rows(sa.select(table).order_by(table.c.first_day, table.c.number))
        return {date.fromordinal(row.first_day): Terms(row.fee, row.dual_price) for row in rows}

    @contextmanager
    def _reviewing(self, delivery: Delivery) -> Iterator[tuple[Archive, Iterator[_Review]]]:
        # Read before the snapshot is taken, so that it holds for the snapshot too.
        known = self._trades_through
        with self._store.snapshot() as connection:
            dossier, archive = Dossier(self._store, connection), Archive(self._store, connection)
            self._trades_through = known = dossier.trades_through(known)
            days = dossier.days(delivery.days, known, self._timetable, self._scale)
            yield archive, (self._review(inputs, archive) for inputs in days)

    def _review(self, inputs: DayInputs, archive: Archive) -> _Review:
        day, schedule = inputs.day, Schedule(inputs, self._timetable)
        runs, last_digest = archive.last_run(str(day))
        if missing := missing_inputs(inputs, schedule, self._timetable.calendar):
            return _Review(DayStatus(day, "incomplete", runs, missing))
        books = day_books(inputs, schedule, self._timetable, self._scale)
        if (digest := books.digest()) == last_digest:
            return _Review(DayStatus(day, "settled", runs, []))
        return _Review(DayStatus(day, "ready", runs, []), books, digest)

    def _draft_days(self, delivery: Delivery) -> tuple[list[_Draft], dict[str, int]]:
        """The runs that are due, and the run that each day will then have."""
        drafts, runs, missing = [], {}, []
        with self._reviewing(delivery) as (archive, reviews):
            for status, books, digest in reviews:
                runs[str(status.day)] = status.runs + (books is not None)
                missing += status.missing
                if books and not missing:
                    drafts.append(_draft_day(archive, status, books, digest))
        if missing:
            raise self._incomplete(delivery, missing)
        return drafts, runs

    def _incomplete(self, delivery: Delivery, missing: list[Missing]) -> Refused:
        when, lines = self._timetable.calendar.format, [f"{delivery.name} cannot be settled yet:"]
        for start, end, _, message in missing[:_NAMED_IN_REFUSAL]:
            lines.append(f"  {when(start)} to {when(end)}: {message}")
        if (more := len(missing) - _NAMED_IN_REFUSAL) > 0:
            lines.append(f"  and {more:,} more, which its status lists")
        return Refused(Reason.INPUTS_MISSING, "\n".join(lines))


def _draft_day(archive: Archive, status: DayStatus, books: DayBooks, digest: str) -> _Draft:
    day, pages = str(status.day), books.pages.items()
    totals = {member: summed([page.totals]) for member, page in pages}
    postings = run_postings(archive.totals(day, status.runs), totals)
    statements = [
        (m, _text(totals[m]), _text(page.lines), _text(page.positions)) for m, page in pages
    ]
    return _Draft(day, status.runs + 1, digest, _text(books.basis), statements, postings)


def _draft_month(archive: Archive, month: str, runs: dict[str, int]) -> _Draft | None:
    """A month posts nothing: its days have."""
    last, last_digest = archive.last_run(month)
    if (digest := " ".join(map(str, runs.values()))) == last_digest:
        return None
    days = [archive.totals(day, run) for day, run in runs.items()]
    statements = [
        (member, _text(summed(day.get(member, {}) for day in days)), "[]", "[]")
        for member in sorted(set[str]().union(*days))
    ]
    return _Draft(month, last + 1, digest, _text(runs), statements, [])


def _issue(connection: sa.Connection, draft: _Draft) -> None:
    append(connection, "runs", ("delivery", "run", "digest", "basis"), [draft[:4]])
    append(connection, "statements", _STATEMENT, [(*draft[:2], *row) for row in draft.statements])


def _text(value: object) -> str:
    return json.encode(value).decode()
