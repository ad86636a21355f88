"""Orders and trades."""

from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_core.bottleneck import Bottleneck

Side: TypeAlias = Literal["buy", "sell"]
Condition: TypeAlias = Literal["", "IOC", "FOK", "AON"]

#: ``killed`` is the end of an IOC, FOK or basket order that did not fill.
Status: TypeAlias = Literal["open", "filled", "cancelled", "killed", "expired", "disconnected"]

OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}


class Obstacle(Struct, frozen=True, omit_defaults=True):
    """What stands between an order and the best opposite order at `hub`, whose price is given.

    The cause is that of the bottleneck, or one of ``PRICE``, ``NO_COUNTERPARTY``,
    ``SELF_TRADE``, ``ALL_OR_NONE``, ``BASKET``, ``NO_LEASE``, ``BARRED``, ``HALTED`` and
    ``HELD_FOR_AUCTION``, which names its `auction`.
    """

    cause: str
    hub: str = ""
    price: int | None = None
    bottleneck: Bottleneck | None = None
    auction: str = ""


# Orders hold no cycles, and a million of them would slow every pass of the collector.
class Order(Struct, eq=False, gc=False, array_like=True):
    """An order's present state. Only the engine changes it.

    `number` names it for good. `entered` and `stamp` come from one counter: the first dates its
    price, the second its place in the queue, which each new slice of an iceberg gives up.
    `stamp` is 0 once it has left the book.
    """

    number: int
    member: str
    order_id: str
    hub: str
    product: str
    side: Side
    price: int
    remaining: int
    shown: int
    entered: int
    stamp: int
    time: int
    condition: Condition = ""
    peak: int | None = None
    expires: int | None = None
    cancel_on_disconnect: bool = False
    filled: int = 0
    recalled: int = 0
    status: Status = "open"
    obstacle: Obstacle | None = None


class Trade(Struct, frozen=True, gc=False):
    """All that one pair of orders traded in one command."""

    id: int
    time: int
    product: str
    price: int
    quantity: int
    buyer: str
    buy_order: str
    buy_hub: str
    seller: str
    sell_order: str
    sell_hub: str


class Outcome(Struct, gc=False):
    """What a command did. The orders are the engine's own: read them before the next command.

    The first `named` orders are those that the command itself names, closes or moves.
    """

    orders: list[Order]
    named: int
    trades: list[Trade]
