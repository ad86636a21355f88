"""Reads back what runs have issued."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa
from msgspec import Struct, json

from tieline_core.errors import Reason, Refused
from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.day import DayBasis
from tieline_settlement.books.delivery import Delivery
from tieline_settlement.books.lines import Line, Totals, difference, summed
from tieline_settlement.books.period import Position
from tieline_settlement.books.trades import TRADE_FIELDS, Cover, Standing
from tieline_settlement.dossier import delivering
from tieline_settlement.store import SettlementStore

#: So many lines of ordinary names fit the 4 MB that a gRPC client takes by default.
LINES_PER_PAGE = 20_000


class Wanted(NamedTuple):
    """A statement. With `difference`, it is less that of the run before."""

    member: str
    delivery: Delivery
    run: int
    difference: bool


class Sheet(NamedTuple):
    """Some of a statement's lines, and where the next begin: 0 if there are no more."""

    totals: Totals
    lines: list[Line]
    next_place: int


class _Products(Struct):
    """The part of a `DayBasis` that trade lines need."""

    products: dict[str, Standing]


class Archive:
    def __init__(self, store: SettlementStore, connection: sa.Connection) -> None:
        self._connection = connection
        self._runs, self._statements, self._trades = (
            store.tables[name] for name in ("runs", "statements", "trades")
        )

    def last_run(self, delivery: str) -> tuple[int, str]:
        """Its number and digest. The number is 0 if there is none."""
        c = self._runs.c
        query = sa.select(c.run, c.digest).filter_by(delivery=delivery).order_by(c.run.desc())
        run, digest = self._connection.execute(query.limit(1)).first() or (0, "")
        return run, digest

    def find_run(self, delivery: str, run: int) -> int:
        """The last, if `run` is 0."""
        last, _ = self.last_run(delivery)
        if not last:
            raise Refused(Reason.UNKNOWN_STATEMENT, f"{delivery} has not been settled")
        if not 0 <= run <= last:
            raise Refused(
                Reason.UNKNOWN_STATEMENT, f"{delivery} has no run {run}; its last is {last}"
            )
        return run or last

    def totals(self, delivery: str, run: int) -> dict[str, Totals]:
        c = self._statements.c
        query = sa.select(c.member, c.totals).filter_by(delivery=delivery, run=run)
        return {member: _totals(text) for member, text in self._connection.execute(query)}

    def issued(self, member: str, skipped: int, limit: int) -> list[tuple[str, int, Totals]]:
        c = self._statements.c
        query = sa.select(c.delivery, c.run, c.totals).filter_by(member=member)
        query = query.order_by(c.delivery.desc(), c.run.desc()).offset(skipped).limit(limit)
        return [(row[0], row[1], _totals(row[2])) for row in self._connection.execute(query)]

    def basis(self, day: date, run: int) -> DayBasis:
        return json.decode(self._basis(str(day), run), type=DayBasis)

    def positions(self, day: date, run: int, member: str) -> list[Position]:
        """Everyone's, if `member` is empty."""
        query = sa.select(self._statements.c.positions).filter_by(delivery=str(day), run=run)
        texts = self._connection.scalars(query.filter_by(member=member) if member else query)
        found = (own for text in texts for own in json.decode(text, type=list[Position]))
        return sorted(found, key=lambda position: (position.start, position.member))

    def sheet(self, wanted: Wanted, place: int, scale: Scale) -> Sheet:
        """Trades come first. Half of `place` is the next one's id or, if odd, counts the rest."""
        member, delivery, run, is_difference = wanted
        earlier = run - 1 if is_difference else 0
        now, then = (self._day_runs(delivery, number) for number in (run, earlier))
        new, old = sorted(now - then), sorted(then - now)
        texts = (self._own("totals", member, delivery.name, n) or "{}" for n in (run, earlier))
        totals = summed(*([_totals(text)] for text in texts))
        lines: list[Line] = []
        if place % 2 == 0:
            cover = Cover(*([self._products(*day) for day in days] for days in (new, old)))
            trades = self._members_trades(
                wanted, range(max(cover.ids.start, place // 2), cover.ids.stop)
            )
            lines += cover.lines(member, trades, scale)
            if len(trades) == LINES_PER_PAGE:
                return Sheet(totals, lines, 2 * (trades[-1].id + 1))
            place = 1
        before, after = (self._lines(member, days) for days in (old, new))
        rest = difference(before, after)
        end = place // 2 + max(LINES_PER_PAGE - len(lines), 0)
        return Sheet(totals, lines + rest[place // 2 : end], 2 * end + 1 if end < len(rest) else 0)

    def _day_runs(self, delivery: Delivery, run: int) -> set[tuple[str, int]]:
        if not run:
            return set()
        if delivery.is_month:
            return set(json.decode(self._basis(delivery.name, run), type=dict[str, int]).items())
        return {(delivery.name, run)}

    def _members_trades(self, wanted: Wanted, ids: range) -> Sequence[Any]:
        table = self._trades
        within = table.c.id >= ids.start, table.c.id < ids.stop
        query = sa.select(*table.c[TRADE_FIELDS]).where(
            *within, delivering(table, wanted.delivery.days)
        )
        query = query.order_by(table.c.id).limit(LINES_PER_PAGE)
        sides = (query.where(party == wanted.member) for party in (table.c.buyer, table.c.seller))
        found = {row[0]: row for side in sides for row in self._connection.execute(side).all()}
        return [found[number] for number in sorted(found)[:LINES_PER_PAGE]]

    def _lines(self, member: str, days: list[tuple[str, int]]) -> list[Line]:
        texts = (self._own("lines", member, *day) or "[]" for day in days)
        return [line for text in texts for line in json.decode(text, type=list[Line])]

    def _products(self, day: str, run: int) -> dict[str, Standing]:
        return json.decode(self._basis(day, run), type=_Products).products

    def _basis(self, delivery: str, run: int) -> str:
        query = sa.select(self._runs.c.basis).filter_by(delivery=delivery, run=run)
        return str(self._connection.execute(query).scalar_one())

    def _own(self, column: str, member: str, delivery: str, run: int) -> str:
        """Empty if the member had no part in that run."""
        query = sa.select(self._statements.c[column])
        own = query.filter_by(delivery=delivery, run=run, member=member)
        return str(self._connection.scalar(own) or "")


def _totals(text: str) -> Totals:
    return json.decode(text, type=Totals)
