"""What the continuous market returns."""

from dataclasses import field
from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result
from tieline.results.auctions import Auction, AuctionFills, AuctionResult
from tieline.results.contracts import Contract


@result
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


@result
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


@result
class Refusal:
    reason: str
    message: str


@result
class Outcome:
    """What one command did. `trades` includes those of other members' orders that it freed."""

    refusal: Refusal | None
    orders: tuple[Order, ...]
    trades: tuple[Trade, ...]


@result
class TradingStatus:
    halted: bool
    halted_products: tuple[str, ...]
    leased: bool
    network_version: int


@result
class ProductPrice:
    product: str
    price: "HubPrice"


@result
class Event:
    """One of the fields after `time` is set, or none for a kind that is newer than this client."""

    sequence: int
    time: datetime
    order: Order | None
    trade: Trade | None
    recall: Trade | None
    status: TradingStatus | None
    price: ProductPrice | None
    auction: Auction | None = None
    auction_result: AuctionResult | None = None
    auction_fills: AuctionFills | None = None
    contract: Contract | None = None


@result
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


@result
class Product:
    code: str
    kind: str
    start: datetime
    end: datetime
    periods: int
    opens: datetime
    closes: datetime


@result
class Level:
    price: Decimal
    quantity: Decimal
    orders: int
    all_or_none: Decimal


@result
class HubPrice:
    hub: str
    last: Decimal | None
    average: Decimal | None
    volume: Decimal


@result
class Book:
    """What can be traded at one hub now, best prices first."""

    hub: str
    product: str
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]
    price: HubPrice
    halted: bool


@result
class Candle:
    start: datetime
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


@result
class Bottleneck:
    cause: str
    period: datetime
    line: str | None
    direction: Literal["forward", "backward"] | None
    headroom: Decimal | None
    ptdf: Decimal | None
    step: Decimal | None
    min_flow: Decimal | None


@result
class Obstacle:
    cause: str
    message: str
    hub: str | None
    price: Decimal | None
    bottleneck: Bottleneck | None


@result
class Explanation:
    order: Order
    summary: str
    trades: tuple[Trade, ...]
    obstacles: tuple[Obstacle, ...]


@result
class Position:
    """`net` is what was bought less what was sold."""

    member: str
    hub: str
    product: str
    net: Decimal


@result
class Member:
    name: str
    role: Literal["member", "operator", "tso", "viewer"]
    revoked: bool = field(default=False, repr=False)


@result
class Action:
    number: int
    time: datetime
    caller: str
    role: Literal["member", "operator", "tso", "viewer"]
    method: str
    request: str
    digest: str
    outcome: str
