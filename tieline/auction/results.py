"""What an auction publishes. Later releases may add fields, so read them by name.

Prices are in the market's unit, quantities in MW and money in its currency. Periods count from 1,
in `terms.period_minutes`. The command's JSON has the same names.
"""

from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result


@result
class Terms:
    """The rules under which the book was cleared."""

    period_minutes: int
    price_per: Literal["kWh", "MWh"]
    tick: Decimal
    lot: Decimal
    min_price: Decimal | None
    max_price: Decimal | None
    pricing: Literal["european", "relaxation"]
    price_choice: Literal["middle", "lowest", "highest"]
    curtailment: Literal["shared", "local"]
    only_bid_prices: bool


@result
class Price:
    """`volume` is MW bought.

    `reference` is the price that supports the volumes. `price` is that within the price limits,
    or None where there is no price.
    """

    zone: str
    period: int
    price: Decimal | None
    volume: Decimal
    sold: Decimal
    reference: Decimal


@result
class Fill:
    """What one order trades in one period, which may be nothing, at that period's price."""

    member: str
    order_id: str
    zone: str
    side: Literal["buy", "sell"]
    period: int
    accepted: Decimal
    price: Decimal | None
    reason: str


@result
class Flow:
    """MW sent, and those of them that are lost.

    `shadow_price` is what a further MW of the binding limit is worth, and is negative where that
    is the backward one.
    """

    line: str
    period: int
    flow: Decimal
    loss: Decimal
    shadow_price: Decimal
    rent: Decimal


@result
class Decision:
    """Why an order traded or did not: `reason` for programs, `message` for people.

    `ratio` is the share of a block that trades, and 1 or 0 for a flexible or complex order that is
    on or off. Other orders have none, nor has a block that was `converted` to steps.
    """

    member: str
    order_id: str
    reason: str
    message: str
    surplus: Decimal
    ratio: Decimal | None
    converted: bool


@result
class Uplift:
    """A bidder's `loss` at the prices, and what more it would have earned left to itself."""

    bidder: str
    loss: Decimal
    lost_opportunity: Decimal


@result
class Note:
    """A place where the result departs from the ordinary. `subject` is a line or a zone."""

    kind: str
    subject: str
    period: int
    message: str


@result
class Result:
    """Welfare is the two surpluses and the rent. No valid result has more than `upper_bound`.

    `leeway` is the most MW by which rounding moved a volume or a flow.
    """

    status: Literal["optimal", "feasible"]
    welfare: Decimal
    upper_bound: Decimal
    buyer_surplus: Decimal
    seller_surplus: Decimal
    congestion_rent: Decimal
    leeway: Decimal
    terms: Terms
    prices: tuple[Price, ...]
    orders: tuple[Fill, ...]
    flows: tuple[Flow, ...]
    decisions: tuple[Decision, ...]
    uplifts: tuple[Uplift, ...]
    notes: tuple[Note, ...]


@result
class Progress:
    """A long search's state. It has no `welfare` until a valid result is in hand."""

    seconds: float
    welfare: Decimal | None
    upper_bound: Decimal
