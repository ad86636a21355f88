"""Everything that was bought and sold: the exchange's events, checked against its tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from sys import intern
from typing import Any, Literal, NamedTuple, TypeAlias
from zlib import crc32

from msgspec import Struct, json

from tieline.audit.findings import Disagreement, compare_fields, count, reading
from tieline.audit.money import micros
from tieline.audit.records import Database
from tieline_api.exchange.v1 import exchange_pb2, trading_pb2
from tieline_api.exchange.v1.contract_pb2 import CONTRACT_STATUS_CONFIRMED
from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure
from tieline_api.times import from_timestamp
from tieline_core.market import Rules
from tieline_core.products import Products

_LARGE_ROWS = 10


class Deal(NamedTuple):
    """A trade, a contract, or an auction's fill, which has one side only.

    `number` is the id of a trade or contract, or the part of the auction's fills that holds it.
    `event` is the event that told of it.
    """

    kind: Literal["trade", "contract", "auction"]
    event: int
    product: str
    price: int | None
    quantity: int
    buyer: str
    buy_hub: str
    seller: str
    sell_hub: str
    number: int = 0
    auction: str = ""
    order_id: str = ""

    def legs(self) -> Iterator[tuple[str, str, int]]:
        """Member, hub, and watts sold."""
        if self.seller:
            yield self.seller, self.sell_hub, self.quantity
        if self.buyer:
            yield self.buyer, self.buy_hub, -self.quantity


class Recall(NamedTuple):
    event: int
    trade: Deal


class NewVersion(NamedTuple):
    """The network's versions up to this one are in force."""

    event: int
    version: int


class Closure(NamedTuple):
    event: int
    sent: GateClosure


Happening: TypeAlias = Deal | Recall | NewVersion | Closure


class _Terms(Struct):
    rules: Rules


class _JournalEntry(Struct):
    last_trade: int


class History:
    """Trade n is ``trades[n - 1]``. `rents` are by period and auction, and then by line."""

    def __init__(self, exchange: Database) -> None:
        self._exchange = exchange
        with reading("the market's terms"):
            self.rules = json.decode(exchange.value("SELECT body FROM terms"), type=_Terms).rules
            self.products = Products(self.rules)
        self.calendar = self.products.calendar
        self.timeline: list[Happening] = []
        self.trades: list[Deal] = []
        self.recalls: dict[int, Recall] = {}
        self.rents: defaultdict[tuple[int, str], Counter[tuple[str]]] = defaultdict(Counter)

    def read(self) -> str:
        """The events, the table of trades and the journal must tell of the same trades."""
        self._check_sums()
        table = self._exchange.rows("SELECT * FROM trades ORDER BY id")
        for event in self._events():
            change = event.WhichOneof("change")
            if change == "trade":
                self._add_trade(event, next(table, None))
            elif change == "recall":
                self._add_recall(event)
            elif change == "auction_result":
                for flow in event.auction_result.flows:
                    earned = self.rents[from_timestamp(flow.start), event.auction_result.auction]
                    earned[flow.line,] += micros(flow.rent)
            else:
                self.timeline += _others(event, change)
        if extra := next(table, None):
            raise Disagreement(f"trade {extra.id}", "it is in the exchange's table, but no event")
        self._check_journal()
        return f"{count(len(self.trades), 'trade')} and {count(len(self.recalls), 'recall')}"

    def _check_sums(self) -> None:
        for log in ("journal", "snapshots", "events", "bookings"):
            for row in self._exchange.rows(f"SELECT * FROM {log}", at_once=_LARGE_ROWS):
                # Rows of earlier formats have none.
                if (due := getattr(row, "checksum", None)) is not None:
                    with reading(name := f"row {row.sequence} of the exchange's {log}"):
                        if crc32(row.sequence.to_bytes(8) + row.body) != due:
                            raise Disagreement(name, "it is damaged, and fails its checksum")

    def _events(self) -> Iterator[trading_pb2.Event]:
        last = 0
        for row in self._exchange.rows("SELECT body FROM events ORDER BY sequence"):
            with reading(f"event {last + 1}"):
                events = exchange_pb2.StreamEventsResponse.FromString(row.body).events
            for event in events:
                if event.sequence != (last := last + 1):
                    raise Disagreement(f"event {last}", "it is missing from the exchange's events")
                yield event

    def _add_trade(self, event: trading_pb2.Event, row: Any) -> None:
        trade, number = event.trade, len(self.trades) + 1
        if trade.id != number:
            raise Disagreement(f"trade {number}", "it is missing from the exchange's events")
        if row is None or row.id != number:
            raise Disagreement(f"trade {number}", "it is missing from the exchange's table")
        deal = _two_sided("trade", event.sequence, trade, trade.price_micros)
        compare_fields(f"trade {number}", row, terms_of(deal), "its event")
        self.trades.append(deal)
        self.timeline.append(deal)

    def _add_recall(self, event: trading_pb2.Event) -> None:
        number = event.recall.id
        if number in self.recalls or not 0 < number <= len(self.trades):
            message = f"it recalls trade {number}, which does not stand"
            raise Disagreement(f"event {event.sequence}", message)
        self.recalls[number] = Recall(event.sequence, self.trades[number - 1])
        self.timeline.append(self.recalls[number])

    def _check_journal(self) -> None:
        entry = self._exchange.value("SELECT body FROM journal ORDER BY sequence DESC LIMIT 1")
        with reading("the journal's last entry"):
            made = json.decode(entry, type=_JournalEntry).last_trade if entry else 0
        if made != len(self.trades):
            message = f"the journal has made {made:,} trades, but {len(self.trades):,} are stored"
            raise Disagreement(f"trade {min(made, len(self.trades)) + 1}", message)


def terms_of(deal: Deal) -> dict[str, object]:
    """Under the names that the tables of trades have for them."""
    names = "product", "price", "quantity", "buyer", "buy_hub", "seller", "sell_hub"
    return {name: getattr(deal, name) for name in names}


def _two_sided(
    kind: Literal["trade", "contract"], event: int, sent: Any, price: int | None
) -> Deal:
    parties = map(intern, (sent.buyer, sent.buy_hub, sent.seller, sent.sell_hub))
    buyer, buy_hub, seller, sell_hub = parties
    product, quantity = intern(sent.product), sent.quantity_watts
    return Deal(kind, event, product, price, quantity, buyer, buy_hub, seller, sell_hub, sent.id)


def _others(event: trading_pb2.Event, change: str | None) -> Iterator[Happening]:
    if change == "status":
        yield NewVersion(event.sequence, event.status.network_version)
    elif change == "gate_closure":
        yield Closure(
            event.sequence, GateClosure.FromString(event.gate_closure.SerializeToString())
        )
    elif change == "contract" and event.contract.status == CONTRACT_STATUS_CONFIRMED:
        price = event.contract.price_micros if event.contract.HasField("price_micros") else None
        yield _two_sided("contract", event.sequence, event.contract, price)
    elif change == "auction_fills":
        yield from (_fill(event, fill) for fill in event.auction_fills.fills)


def _fill(event: trading_pb2.Event, fill: trading_pb2.AuctionFill) -> Deal:
    own, nobody = (event.auction_fills.member, fill.hub), ("", "")
    buyer, seller = (own, nobody) if fill.side == trading_pb2.SIDE_BUY else (nobody, own)
    terms = fill.product, fill.price_micros, fill.quantity_watts
    deal = Deal("auction", event.sequence, *terms, buyer[0], buyer[1], seller[0], seller[1])
    fills = event.auction_fills
    return deal._replace(number=fills.part, auction=fills.auction, order_id=fill.order_id)
