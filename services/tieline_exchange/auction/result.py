"""What an auction publishes. The journal stores this, so its names are a format."""

from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_exchange.auction.orders import Side

#: Rounding moves no volume and no flow by more than this many lots.
MAX_LEEWAY_LOTS = 10

#: Why an order traded or did not. The names are part of the public contract.
Why: TypeAlias = Literal[
    "IN_THE_MONEY",
    "AT_THE_MONEY",
    "OUT_OF_THE_MONEY",
    "CURTAILED",
    "NO_TRADE",
    "FIXED",
    "CARRIED_BY_CHILDREN",
    "PARADOXICALLY_REJECTED",
    "PARENT_REJECTED",
    "GROUP_EXCLUDED",
    "CONDITION_NOT_MET",
    "SCHEDULED_STOP",
    "ACCEPTED_AT_A_LOSS",
]


class Price(Struct, frozen=True, gc=False):
    """`volume` is watts bought.

    `reference` is the price that supports the volumes. `price` is that within the price limits,
    or None where there is no price.
    """

    zone: str
    period: int
    price: int | None
    reference: int
    volume: int
    sold: int


class Fill(Struct, frozen=True, gc=False):
    """What one order buys or sells in one period, which may be nothing."""

    member: str
    order_id: str
    period: int
    side: Side
    accepted: int


class Flow(Struct, frozen=True, gc=False):
    """The auction's own flow on a tie or branch: watts sent, and those of them that are lost.

    `shadow_price` is what a further watt of the binding limit is worth, and is negative where that
    is the backward one. `rent` is money.
    """

    line: str
    period: int
    flow: int
    loss: int
    shadow_price: int
    rent: int


class Decision(Struct, frozen=True, gc=False):
    """One order's fate.

    `ratio`, in millionths, is the share of a block that trades, and all or none for a flexible
    order, or a complex one that is on or off. Other orders have none, nor has a `converted` block.
    `surplus` is money at the published prices, less any fixed cost that counts against welfare.
    """

    member: str
    order_id: str
    why: Why
    message: str
    surplus: int
    ratio: int | None = None
    converted: bool = False


class Uplift(Struct, frozen=True, gc=False):
    """Money: a bidder's `loss` at the prices, and what more it would have earned left to itself.

    The bidder is a member, or where orders have none, an order with its family or group.
    """

    bidder: str
    loss: int
    lost_opportunity: int


class Note(Struct, frozen=True, gc=False):
    """A place where the result departs from the ordinary. `subject` is a line or a zone."""

    kind: Literal["PRICES_DISAGREE_WITH_FLOW", "PRICE_AT_LIMIT", "OFF_LOT"]
    subject: str
    period: int
    message: str


class Result(Struct, frozen=True, kw_only=True):
    """Welfare is the two surpluses and the rent. `leeway` bounds what rounding did, in watts."""

    status: Literal["optimal", "feasible"]
    welfare: int
    upper_bound: int
    buyer_surplus: int
    seller_surplus: int
    congestion_rent: int
    leeway: int
    prices: tuple[Price, ...]
    fills: tuple[Fill, ...]
    flows: tuple[Flow, ...]
    decisions: tuple[Decision, ...]
    uplifts: tuple[Uplift, ...] = ()
    notes: tuple[Note, ...] = ()


class Progress(Struct, frozen=True):
    """A long search's state: money, with no `welfare` until a valid result is in hand."""

    seconds: float
    welfare: int | None
    upper_bound: int
