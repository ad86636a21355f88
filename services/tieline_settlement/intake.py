"""Stores events as they come. Nothing is worked out here that depends on their order.

An event that is stored already changes nothing. One that contradicts the stored one, or that the
books could not read, is raised, so the inbox parks it and the days that need it wait.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.exchange.v1.auction_pb2 import AuctionResult
from tieline_api.exchange.v1.contract_pb2 import CONTRACT_STATUS_CONFIRMED, Contract
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.exchange.v1.trading_pb2 import AuctionFills, Trade
from tieline_api.grid.v1.balancing_pb2 import UNIT_KIND_LOAD, BalancingOutcome, QuietPeriods, Unit
from tieline_api.times import from_timestamp
from tieline_api.topics import TOPICS, VERSION, Record
from tieline_runtime.appending import append
from tieline_settlement import wire
from tieline_settlement.accounts import Accounts
from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.books.inputs import Deal
from tieline_settlement.store import SettlementStore

FOLLOWED = [topic for topic in TOPICS if "settlement" in topic.consumers]

_TRADE = Trade.DESCRIPTOR.full_name
#: Well inside the number of parameters that either database takes.
_TRADES_AT_ONCE = 10_000


class Intake:
    def __init__(
        self, store: SettlementStore, accounts: Accounts, timetable: Timetable, scale: Scale
    ) -> None:
        self._tables = store.tables
        self._accounts, self._timetable, self._scale = accounts, timetable, scale
        takers: dict[Any, Callable[[sa.Connection, Any], None]] = {
            Contract: self._take_contract,
            AuctionFills: self._take_fills,
            AuctionResult: self._take_result,
            GateClosure: self._take_closure,
            Unit: self._take_unit,
            QuietPeriods: self._take_quiet,
            BalancingOutcome: self._take_outcome,
            Allocation: self._take_allocation,
        }
        self._takers = {kind.DESCRIPTOR.full_name: (kind, take) for kind, take in takers.items()}

    def take(self, connection: sa.Connection, records: Sequence[Record]) -> None:
        """The inbox's handler."""
        trades = []
        for record in records:
            name = record.type if record.version == VERSION else ""
            if name == _TRADE:
                trades.append(Trade.FromString(record.value))
            elif name in self._takers:
                kind, take = self._takers[name]
                take(connection, kind.FromString(record.value))
            else:
                raise ValueError(f"version {record.version!r} of type {record.type!r} is not known")
        for first in range(0, len(trades), _TRADES_AT_ONCE):
            self._take_trades(connection, trades[first : first + _TRADES_AT_ONCE])

    def _take_trades(self, connection: sa.Connection, trades: list[Trade]) -> None:
        table = self._tables["trades"]
        highest = connection.scalar(sa.select(sa.func.max(table.c.id))) or 0
        rows: dict[int, tuple[Any, ...]] = {}
        if doubtful := [trade.id for trade in trades if trade.id <= highest]:
            held = connection.execute(sa.select(table).where(table.c.id.in_(doubtful)))
            rows = {row.id: tuple(row) for row in held}
        new, recalled = [], []
        for trade in trades:
            row = self._trade_row(trade)
            if (stored := rows.setdefault(row[0], row)) is row:
                new.append(row)
            elif stored != row:
                raise ValueError(f"trade {trade.id} differs from the one stored under that id")
            if trade.recalled and self._add(connection, "recalls", trade=trade.id):
                recalled.append(row)
        append(connection, "trades", table.c.keys(), new)
        traded: Counter[str] = Counter()
        for sign, some in ((1, new), (-1, recalled)):
            for _, product, buyer, seller, _, _, price, quantity, _, _ in some:
                amount = sign * self._value(product, price, quantity)
                traded[buyer] -= amount
                traded[seller] += amount
        self._accounts.add_traded(connection, traded)

    def _trade_row(self, trade: Trade) -> tuple[Any, ...]:
        product, buyer, seller, quantity = (
            trade.product,
            trade.buyer,
            trade.seller,
            trade.quantity_watts,
        )
        if not (trade.id > 0 and buyer and seller and quantity > 0):
            raise ValueError(f"trade {trade.id} lacks its id, a party or its quantity")
        about = trade.id, product, buyer, seller, trade.buy_hub, trade.sell_hub
        return *about, trade.price_micros, quantity, *self._timetable.extent(product).stretch

    def _take_contract(self, connection: sa.Connection, sent: Contract) -> None:
        if sent.status == CONTRACT_STATUS_CONFIRMED:
            days = self._timetable.extent(sent.product).stretch._asdict()
            if self._add(connection, "contracts", id=sent.id, **days, body=_body(sent)):
                self._add_deals(connection, wire.contract_deals(sent))

    def _take_fills(self, connection: sa.Connection, sent: AuctionFills) -> None:
        days = (self._timetable.extent(fill.product).stretch.first_day for fill in sent.fills)
        row = _part(sent) | {"auction": sent.auction, "day": min(days, default=None)}
        if self._add(connection, "auctions", kind="fills", **row):
            self._add_deals(connection, wire.auction_deals(sent))

    def _take_result(self, connection: sa.Connection, sent: AuctionResult) -> None:
        wire.periods_with_rent(sent)
        self._add(connection, "auctions", auction=sent.auction, kind="result", **_part(sent))

    def _take_closure(self, connection: sa.Connection, sent: GateClosure) -> None:
        row = {"revision": sent.revision, "time": from_timestamp(sent.time), "body": _body(sent)}
        self._add(connection, "closures", **self._span(sent), **row)

    def _take_unit(self, connection: sa.Connection, sent: Unit) -> None:
        self._add(connection, "units", id=sent.id, is_load=sent.kind == UNIT_KIND_LOAD)

    def _take_quiet(self, connection: sa.Connection, sent: QuietPeriods) -> None:
        self._add(connection, "quiet", **self._span(sent))

    def _take_outcome(self, connection: sa.Connection, sent: BalancingOutcome) -> None:
        wire.read_outcome([sent])
        # The larger part of it, and of no use to the books.
        sent.ClearField("flows")
        sent.ClearField("relieved")
        start = self._period(sent.start)
        self._add(connection, "outcomes", start=start, revision=sent.revision, **_part(sent))

    def _take_allocation(self, connection: sa.Connection, sent: Allocation) -> None:
        start, cost, rent = self._period(sent.period), sent.cost, sent.rent
        if sent.HasField("cost"):
            wire.read_costs(cost)
            self._add(connection, "costs", start=start, revision=cost.revision, body=_body(cost))
        elif sent.HasField("rent"):
            wire.read_rents(rent)
            self._add(connection, "rents", start=start, auction=rent.auction, body=_body(rent))
        else:
            raise ValueError("the allocation is of neither cost nor rent")

    def _add(self, connection: sa.Connection, name: str, **row: Any) -> bool:
        """Whether the row is new."""
        table = self._tables[name]
        key = {column.name: row[column.name] for column in table.primary_key}
        if (stored := connection.execute(sa.select(table).filter_by(**key)).first()) is None:
            connection.execute(table.insert(), row)
        elif any(getattr(stored, column) != value for column, value in row.items()):
            raise ValueError(f"it differs from the one stored in {name} under {key}")
        return stored is None

    def _add_deals(self, connection: sa.Connection, deals: Iterable[Deal]) -> None:
        traded: Counter[str] = Counter()
        for deal in deals:
            traded[deal.member] += self._value(deal.product, deal.price or 0, deal.power)
        self._accounts.add_traded(connection, traded)

    def _value(self, product: str, price: int, power: int) -> int:
        return self._scale.per_period(price, power) * self._timetable.extent(product).periods

    def _span(self, sent: GateClosure | QuietPeriods) -> dict[str, int]:
        return {"start": self._period(sent.start), "until": self._period(sent.end)}

    def _period(self, timestamp: Any) -> int:
        start = from_timestamp(timestamp)
        if not (start > 0 and self._timetable.calendar.starts_period(start)):
            raise ValueError(f"{timestamp.ToJsonString()} does not start a period")
        return start


def _body(message: Any) -> bytes:
    return bytes(message.SerializeToString(deterministic=True))


def _part(sent: AuctionFills | AuctionResult | BalancingOutcome) -> dict[str, Any]:
    if not 1 <= sent.part <= sent.parts:
        raise ValueError(f"there is no part {sent.part} of {sent.parts}")
    return {"part": sent.part, "parts": sent.parts, "body": _body(sent)}
