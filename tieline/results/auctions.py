"""What the exchange's auctions return."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result


@result
class AuctionSettings:
    time_limit_seconds: int
    min_price: Decimal
    max_price: Decimal
    disclose_book: bool


@result
class Auction:
    """Its periods count from 1 at the start of the day. Only the operator sees a `failure`."""

    name: str
    status: Literal["open", "closed", "published", "failed", "cancelled"]
    start: datetime
    end: datetime
    first_period: int
    last_period: int
    gate_closure: datetime
    settings: AuctionSettings
    time: datetime
    failure: str | None


@result
class DailyAuction:
    gate_closure: str
    days: int
    settings: AuctionSettings


@result
class AuctionChange:
    """Numbers of orders."""

    entered: int
    replaced: int
    cancelled: int


@result
class AuctionPrice:
    hub: str
    period: int
    start: datetime
    price: Decimal | None
    reference: Decimal
    bought: Decimal
    sold: Decimal


@result
class AuctionFlow:
    line: str
    period: int
    start: datetime
    flow: Decimal
    shadow_price: Decimal
    rent: Decimal


@result
class AuctionNote:
    kind: str
    subject: str
    period: int
    message: str


@result
class AuctionTotals:
    optimal: bool
    welfare: Decimal
    upper_bound: Decimal
    buyer_surplus: Decimal
    seller_surplus: Decimal
    congestion_rent: Decimal


@result
class AuctionResult:
    """In events, a large one comes in `parts`."""

    auction: str
    part: int
    parts: int
    totals: AuctionTotals
    prices: tuple[AuctionPrice, ...]
    flows: tuple[AuctionFlow, ...]
    notes: tuple[AuctionNote, ...]


@result
class AuctionFill:
    order_id: str
    hub: str
    period: int
    product: str
    side: Literal["buy", "sell"]
    price: Decimal
    quantity: Decimal


@result
class AuctionFills:
    auction: str
    part: int
    parts: int
    member: str
    fills: tuple[AuctionFill, ...]


@result
class AuctionDecision:
    """Why an order traded or did not: `reason` for programs, `message` for people."""

    member: str
    order_id: str
    reason: str
    message: str
    surplus: Decimal
    fills: tuple[AuctionFill, ...]
