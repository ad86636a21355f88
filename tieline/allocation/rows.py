"""What an allocation is made from. Each class is a row of one kind of table."""

from dataclasses import dataclass, field
from typing import Literal

from tieline_core.units import Number


@dataclass(frozen=True, kw_only=True)
class Row:
    """A unit, pair, limit or owner with no `period` holds in each period that lacks its own.

    `place` is how an error names the row.
    """

    period: str | int = ""
    place: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True)
class Unit(Row):
    """`power` is what it notified: what a generator gives, or what a load takes.

    With no `kind`, a load's power is negative. With no `member`, it pays for itself.
    """

    unit: str
    power: Number
    bus: str | int = ""
    member: str = ""
    kind: Literal["generator", "load"] | None = None


@dataclass(frozen=True)
class Acceptance(Row):
    """An offer's `quantity` is positive, and a bid's negative. It is paid as bid.

    Unless it is `for_energy` it is for the `line`, or else for the branches that were overloaded.
    """

    unit: str
    quantity: Number
    price: Number
    line: str = ""
    for_energy: bool = False


@dataclass(frozen=True)
class Pair(Row):
    """MW that the balancing mechanism may accept: an `offer` puts more in, and a `bid` less."""

    unit: str
    offer: Number = 0
    offer_price: Number | None = None
    bid: Number = 0
    bid_price: Number | None = None


@dataclass(frozen=True)
class Cost(Row):
    """A cost of congestion that is known as a sum."""

    cost: Number
    line: str = ""


@dataclass(frozen=True)
class Limit(Row):
    """It takes the place of a branch's rating in the case."""

    line: str
    limit: Number


@dataclass(frozen=True)
class Flow(Row):
    """A flow after the acceptances, from another tool, for tracing without a case."""

    line: str
    source: str | int
    sink: str | int
    flow: Number


@dataclass(frozen=True)
class Rent(Row):
    line: str
    rent: Number


@dataclass(frozen=True)
class Owner(Row):
    """A line's rent is divided in proportion to `share`."""

    line: str
    member: str
    share: Number = 1
