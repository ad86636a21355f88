"""Gathers from the database all that bears on some days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from tieline_api.allocation.v1.allocation_pb2 import CostAllocation, RentAllocation
from tieline_api.exchange.v1.auction_pb2 import AuctionResult
from tieline_api.exchange.v1.contract_pb2 import Contract
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import AuctionFills
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_core.products import MAX_BLOCK_DAYS
from tieline_settlement import wire
from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.books.inputs import Closure, DayInputs, Deal, Outcome, Terms
from tieline_settlement.books.trades import TRADE_FIELDS, Tally, tally
from tieline_settlement.store import SettlementStore

_ROWS_AT_ONCE = 5000


class Dossier:
    """`connection` must see one state throughout."""

    def __init__(self, store: SettlementStore, connection: sa.Connection) -> None:
        self._tables = store.tables
        self._connection = connection

    def days(
        self, days: Sequence[date], trades_through: int, timetable: Timetable, scale: Scale
    ) -> Iterator[DayInputs]:
        tallies = self._tallies(days, scale)
        stretches = {product: timetable.extent(product).stretch for product in tallies}
        for day in days:
            number, periods = day.toordinal(), timetable.calendar.periods(day)
            closures = self._closures(periods)
            auctions, fills = self._auctions(number, closures)
            costs, rents = self._rows("costs", periods), self._rows("rents", periods)
            yield DayInputs(
                day=day,
                periods=periods,
                terms=self._terms(number),
                origin=self.closed.start or None,
                trades_through=trades_through,
                tallies={p: tallies[p] for p, (a, b) in stretches.items() if a <= number <= b},
                deals=[*fills, *self._contracts(day)],
                auctions=auctions,
                closures=closures,
                quiet=[(row.start, row.until) for row in self._spanning("quiet", periods)],
                outcomes=self.outcomes(periods),
                costs={r.start: wire.read_costs(CostAllocation.FromString(r.body)) for r in costs},
                rents={
                    (row.start, row.auction): wire.read_rents(RentAllocation.FromString(row.body))
                    for row in rents
                },
                readings=self.readings(periods),
                versions=self._versions(periods),
            )

    @cached_property
    def closed(self) -> range:
        """From the market's first period to the end of the last whose gate has closed."""
        c = self._tables["closures"].c
        first = sa.select(c.start).where(c.revision == 1).order_by(c.start).limit(1)
        last = sa.select(sa.func.max(c.until))
        return range(self._connection.scalar(first) or 0, self._connection.scalar(last) or 0)

    def trades_through(self, known: int) -> int:
        """The id before the first that has not arrived, given that all up to `known` have."""
        ids = self._tables["trades"].c.id
        high = trial = self._connection.scalar(sa.select(sa.func.max(ids))) or 0
        while known < high:
            count = sa.select(sa.func.count()).where(ids > known, ids <= trial)
            if self._connection.scalar(count) == trial - known:
                known = trial
            else:
                high = trial - 1
            trial = (known + high + 1) // 2
        return known

    def units(self) -> dict[str, bool]:
        """Whether each is a load."""
        rows = self._connection.execute(sa.select(self._tables["units"]))
        return {row.id: row.is_load for row in rows}

    def outcomes(self, periods: range) -> dict[int, Outcome]:
        latest: dict[int, list[Any]] = {}
        for row in self._rows("outcomes", periods):
            if row.start not in latest or latest[row.start][0].revision < row.revision:
                latest[row.start] = []
            latest[row.start].append(row)
        return {
            start: wire.read_outcome([BalancingOutcome.FromString(row.body) for row in rows])
            for start, rows in latest.items()
        }

    def readings(self, periods: range) -> dict[int, dict[str, int]]:
        c, found = self._tables["readings"].c, defaultdict[int, dict[str, int]](dict)
        for start, unit, energy in self._rows("readings", periods, c.start, c.unit, c.energy):
            found[start][unit] = energy
        return dict(found)

    def _versions(self, periods: range) -> dict[int, int]:
        c = self._tables["readings"].c
        query = sa.select(c.start, sa.func.max(c.version)).group_by(c.start)
        own = query.where(c.start >= periods.start, c.start < periods.stop)
        return {row[0]: row[1] for row in self._connection.execute(own)}

    def _tallies(self, days: Sequence[date], scale: Scale) -> dict[str, Tally]:
        trades, recalls = self._tables["trades"], self._tables["recalls"]
        recalled = set(self._connection.scalars(sa.select(recalls)))
        query = sa.select(*trades.c[TRADE_FIELDS]).where(delivering(trades, days))
        rows: Any = self._connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))
        return tally(rows, recalled, scale)

    def _contracts(self, day: date) -> Iterator[Deal]:
        table = self._tables["contracts"]
        query = sa.select(table.c.body).where(delivering(table, [day])).order_by(table.c.id)
        for body in self._connection.scalars(query):
            yield from wire.contract_deals(Contract.FromString(body))

    def _closures(self, periods: range) -> dict[int, Closure]:
        found: dict[int, Closure] = {}
        for row in sorted(self._spanning("closures", periods), key=lambda row: int(row.revision)):
            closure = wire.read_closure(GateClosure.FromString(row.body))
            found |= {start: closure for start in periods if row.start <= start < row.until}
        return found

    def _auctions(
        self, day: int, closures: dict[int, Closure]
    ) -> tuple[dict[str, frozenset[int]], list[Deal]]:
        table = self._tables["auctions"]
        names = set(self._connection.scalars(sa.select(table.c.auction).filter_by(day=day)))
        whole, deals = {}, list[Deal]()
        for name in sorted(names.union(*(closure.auctions for closure in closures.values()))):
            query = sa.select(table).filter_by(auction=name).order_by(table.c.part)
            rows = self._connection.execute(query).all()
            fills, results = ([r for r in rows if r.kind == kind] for kind in ("fills", "result"))
            for row in fills:
                deals += wire.auction_deals(AuctionFills.FromString(row.body))
            if all(parts and len(parts) == parts[0].parts for parts in (fills, results)):
                result = AuctionResult.FromString(b"".join(row.body for row in results))
                whole[name] = frozenset(wire.periods_with_rent(result))
        return whole, deals

    def _terms(self, day: int) -> Terms:
        c = self._tables["terms"].c
        query = sa.select(c.fee, c.dual_price).where(c.first_day <= day)
        latest = query.order_by(c.first_day.desc(), c.number.desc()).limit(1)
        return Terms(*self._connection.execute(latest).first() or ())

    def _rows(self, name: str, periods: range, *columns: Any) -> Sequence[Any]:
        """In the order of the table's key, so that a later revision or version comes later."""
        table = self._tables[name]
        own = table.c.start >= periods.start, table.c.start < periods.stop
        query = sa.select(*columns or table.c).where(*own).order_by(*table.primary_key)
        return self._connection.execute(query).all()

    def _spanning(self, name: str, periods: range) -> Sequence[Any]:
        table = self._tables[name]
        own = table.c.until > periods.start, table.c.start < periods.stop
        return self._connection.execute(sa.select(table).where(*own)).all()


def delivering(table: sa.Table, days: Sequence[date]) -> sa.ColumnElement[bool]:
    """The rows whose product reaches into `days`. No product is longer than the longest block."""
    first, last = days[0].toordinal(), days[-1].toordinal()
    return table.c.last_day.between(first, last + MAX_BLOCK_DAYS + 1) & (table.c.first_day <= last)
