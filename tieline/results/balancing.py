"""What the grid returns about balancing. An injection is MW into the grid: a load's is negative."""

from datetime import datetime, time
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result

__all__ = [
    "Acceptance",
    "BalancingFlow",
    "BalancingOutcome",
    "BalancingRules",
    "Injection",
    "LineOwner",
    "Pair",
    "RelievedLine",
    "Submission",
    "Unit",
    "Unrelieved",
]


@result
class Unit:
    id: str
    owner: str
    kind: Literal["generator", "load"]
    hub: str
    bus: int | None
    min: Decimal
    max: Decimal


@result
class Pair:
    offer: Decimal
    offer_price: Decimal | None
    bid: Decimal
    bid_price: Decimal | None


@result
class Submission:
    """The levels that were notified. Where there is no `final` one, the `initial` one counts."""

    unit: str
    start: datetime
    initial: Decimal | None
    final: Decimal | None
    pairs: tuple[Pair, ...]


@result
class Injection:
    """In a market with no units, a member's position at a hub, and then `unit` is empty."""

    unit: str
    member: str
    kind: Literal["generator", "load"]
    bus: str
    notified: Decimal
    instructed: Decimal
    unnotified: bool
    initial: Decimal | None


@result
class Acceptance:
    """An offer's `quantity` is positive. The TSO pays the `cost`. With no `line` it is energy."""

    number: int
    unit: str
    member: str
    pair: int
    quantity: Decimal
    price: Decimal
    cost: Decimal
    line: str
    by_hand: bool


@result
class BalancingFlow:
    line: str
    source: str
    sink: str
    notified: Decimal
    flow: Decimal
    forward_limit: Decimal | None
    backward_limit: Decimal | None


@result
class RelievedLine:
    """`ptdf` has its forward flow for a MW more from each of the outcome's injections."""

    line: str
    direction: Literal["forward", "backward"]
    ptdf: tuple[Decimal, ...]


@result
class Unrelieved:
    kind: str
    line: str
    direction: Literal["forward", "backward"] | None
    excess: Decimal


@result
class LineOwner:
    line: str
    member: str
    share: int


@result
class BalancingOutcome:
    """One period. A member is shown only its own injections, acceptances and shares of lines."""

    start: datetime
    revision: int
    gate_revision: int
    time: datetime
    injections: tuple[Injection, ...]
    acceptances: tuple[Acceptance, ...]
    flows: tuple[BalancingFlow, ...]
    relieved: tuple[RelievedLine, ...]
    unrelieved: tuple[Unrelieved, ...]
    owners: tuple[LineOwner, ...]


@result
class BalancingRules:
    """Initial notifications are due before `initial_deadline` on the day before delivery."""

    method: Literal["least-cost", "curtailment"]
    initial_deadline: time
    owners: tuple[LineOwner, ...]
