"""What the library returns. Later releases may add fields, so read them by name.

Prices are in the market's unit and quantities in MW. A price that does not exist is None. The
protos document each field of the same name.
"""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal, TypeVar, dataclass_transform

_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, kw_only_default=True)
def _result(cls: type[_T]) -> type[_T]:
    return dataclass(frozen=True, slots=True, kw_only=True)(cls)


@_result
class Order:
    member: str
    order_id: str
    hub: str
    product: str
    side: Literal["buy", "sell"]
    price: Decimal
    remaining: Decimal
    filled: Decimal
    recalled: Decimal
    status: Literal["open", "filled", "cancelled", "killed", "expired", "disconnected"]
    condition: Literal["IOC", "FOK", "AON"] | None
    peak: Decimal | None
    submitted: datetime
    expires: datetime | None
    cancel_on_disconnect: bool


@_result
class Trade:
    """Names and order ids are None on any side that is not the caller's own."""

    id: int
    time: datetime
    product: str
    price: Decimal
    quantity: Decimal
    buy_hub: str
    sell_hub: str
    buyer: str | None
    buy_order: str | None
    seller: str | None
    sell_order: str | None
    recalled: bool


@_result
class Refusal:
    reason: str
    message: str


@_result
class Outcome:
    """What one command did. `trades` includes those of other members' orders that it freed."""

    refusal: Refusal | None
    orders: tuple[Order, ...]
    trades: tuple[Trade, ...]


@_result
class TradingStatus:
    halted: bool
    halted_products: tuple[str, ...]
    leased: bool
    network_version: int


@_result
class ProductPrice:
    product: str
    price: "HubPrice"


@_result
class Event:
    """One of the fields after `time` is set, or none for a kind that is newer than this client."""

    sequence: int
    time: datetime
    order: Order | None
    trade: Trade | None
    recall: Trade | None
    status: TradingStatus | None
    price: ProductPrice | None


@_result
class Market:
    name: str
    timezone: str
    currency: str
    price_per: str
    tick: Decimal
    lot: Decimal
    period_minutes: int
    matching: str
    min_price: Decimal | None
    max_price: Decimal | None
    max_quantity: Decimal | None
    max_open_orders: int | None
    hubs: tuple[str, ...]
    time: datetime
    simulated_clock: bool
    status: TradingStatus
    alarm: str | None
    last_event: int


@_result
class Product:
    code: str
    kind: str
    start: datetime
    end: datetime
    periods: int
    opens: datetime
    closes: datetime


@_result
class Level:
    price: Decimal
    quantity: Decimal
    orders: int
    all_or_none: Decimal


@_result
class HubPrice:
    hub: str
    last: Decimal | None
    average: Decimal | None
    volume: Decimal


@_result
class Book:
    """What can be traded at one hub now, best prices first."""

    hub: str
    product: str
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]
    price: HubPrice
    halted: bool


@_result
class Candle:
    start: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


@_result
class Bottleneck:
    cause: str
    period: datetime
    line: str | None
    direction: Literal["forward", "backward"] | None
    headroom: Decimal | None
    ptdf: Decimal | None
    step: Decimal | None
    min_flow: Decimal | None


@_result
class Obstacle:
    cause: str
    message: str
    hub: str | None
    price: Decimal | None
    bottleneck: Bottleneck | None


@_result
class Explanation:
    order: Order
    summary: str
    trades: tuple[Trade, ...]
    obstacles: tuple[Obstacle, ...]


@_result
class Position:
    """`net` is what was bought less what was sold."""

    member: str
    hub: str
    product: str
    net: Decimal


@_result
class Member:
    name: str
    role: Literal["member", "operator", "tso", "viewer"]


@_result
class Line:
    id: str
    source: str
    sink: str
    forward: Decimal
    backward: Decimal
    reactance: Decimal | None
    dc: bool
    step: Decimal
    min_flow: Decimal
    out_of_service: bool


@_result
class Network:
    version: int
    latest_version: int
    hubs: tuple[str, ...]
    lines: tuple[Line, ...]
    flow_based: bool
    timezone: str
    period_minutes: int


@_result
class PtdfRow:
    line: str
    ptdf: tuple[Decimal, ...]


@_result
class Ptdf:
    hubs: tuple[str, ...]
    rows: tuple[PtdfRow, ...]


@_result
class LineFlow:
    line: str
    flow: Decimal
    forward_headroom: Decimal
    backward_headroom: Decimal | None


@_result
class HubExport:
    hub: str
    export: Decimal


@_result
class PeriodFlows:
    start: datetime
    lines: tuple[LineFlow, ...]
    hubs: tuple[HubExport, ...]


@_result
class TransferCheck:
    """`max_quantity` is None where nothing limits the transfer."""

    feasible: bool
    max_quantity: Decimal | None
    bottleneck: Bottleneck | None


@_result
class Overload:
    kind: str
    period: datetime
    line: str
    direction: Literal["forward", "backward"]
    excess: Decimal


@_result
class Transfer:
    product: str
    source: str
    sink: str
    quantity: Decimal


@_result
class DayReport:
    traded: tuple[Transfer, ...]
    delivered: tuple[Transfer, ...]
    overloads: tuple[Overload, ...]


@_result
class Nomination:
    trade_id: int
    transfer: Transfer
    seller: str
    buyer: str


@_result
class Record:
    """An event on a topic. `value` is a protobuf message of the given `type`, or JSON."""

    topic: str
    key: str
    id: str
    type: str
    version: str
    time: datetime
    value: bytes


@_result
class ParkedEvent:
    number: int
    record: Record
    reason: str


@_result
class NetworkChange:
    """Stored either way. Until it is `in_force`, the exchange may trade on the old figures."""

    version: int
    in_force: bool


@_result
class ReplayTrade:
    """`row` is that of the command that caused it."""

    row: int
    buy_order: str
    sell_order: str
    product: str
    price: Decimal
    quantity: Decimal
    buy_hub: str
    sell_hub: str


@_result
class Rejection:
    row: int
    order_id: str
    reason: str
    message: str


@_result
class Resting:
    order_id: str
    quantity: Decimal


@_result
class Replay:
    """`mwh` is the energy traded, and `value` what buyers pay for it, in the market's currency."""

    trades: tuple[ReplayTrade, ...]
    rejected: tuple[Rejection, ...]
    resting: tuple[Resting, ...]
    mwh: Decimal
    value: Decimal
    explanations: tuple[Explanation, ...]
