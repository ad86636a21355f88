"""What an allocation comes to. A method that lacks the network that it needs gives None."""

from decimal import Decimal

from tieline.results._frozen import result
from tieline.results.allocation import RentShare


@result
class Line:
    """A line that had a cost, or is still over its limit. `notified` and `flow` run to `sink`.

    `bystanders` are the units that pay pro rata although they cannot have used it.
    """

    line: str
    source: str | None
    sink: str | None
    notified: Decimal | None
    flow: Decimal | None
    limit: Decimal | None
    cost: Decimal
    bystanders: tuple[str, ...]


@result
class Accepted:
    """`cost` is what the TSO pays for it."""

    unit: str
    quantity: Decimal
    price: Decimal
    cost: Decimal
    line: str | None
    for_energy: bool


@result
class Charge:
    """What a unit would pay for a line. Its `injection` is after the acceptances."""

    line: str
    unit: str
    member: str
    bus: str | None
    injection: Decimal
    pro_rata: Decimal
    tracing: Decimal | None
    ptdf: Decimal | None
    can_have_used: bool | None


@result
class Period:
    """`cost` is that of congestion. What was accepted for energy is not allocated here."""

    period: str | None
    cost: Decimal
    energy_cost: Decimal
    lines: tuple[Line, ...]
    acceptances: tuple[Accepted, ...]
    charges: tuple[Charge, ...]
    rents: tuple[RentShare, ...]
    notes: tuple[str, ...]


@result
class MemberTotal:
    """What it would pay under each method, and the rent that it receives."""

    member: str
    pro_rata: Decimal
    tracing: Decimal | None
    ptdf: Decimal | None
    rent: Decimal


@result
class Study:
    """Under each method the members' totals add up to `cost`. `rent` includes the TSO's."""

    case: str | None
    generator_share: Decimal
    cost: Decimal
    rent: Decimal
    members: tuple[MemberTotal, ...]
    periods: tuple[Period, ...]
    notes: tuple[str, ...]
