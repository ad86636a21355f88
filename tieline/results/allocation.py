"""Who pays the cost of congestion, and who gets its rent."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result

__all__ = [
    "Allocation",
    "AllocationComparison",
    "AllocationRule",
    "AllocationRuleChange",
    "CostAllocation",
    "CostShare",
    "LineCost",
    "RentAllocation",
    "RentShare",
    "UnitCharge",
]


@result
class AllocationRule:
    method: Literal["pro-rata", "tracing", "ptdf"]
    generator_share: Decimal


@result
class AllocationRuleChange:
    """With no `start`, it applies from the market's first period."""

    start: datetime | None
    rule: AllocationRule


@result
class LineCost:
    line: str
    cost: Decimal


@result
class CostShare:
    member: str
    amount: Decimal


@result
class CostAllocation:
    revision: int
    rule: AllocationRule
    total: Decimal
    lines: tuple[LineCost, ...]
    shares: tuple[CostShare, ...]
    unallocated: Decimal


@result
class RentShare:
    """The owner is empty where the rent is the TSO's."""

    line: str
    owner: str
    amount: Decimal


@result
class RentAllocation:
    auction: str
    total: Decimal
    shares: tuple[RentShare, ...]


@result
class Allocation:
    """It has either a cost or a rent."""

    period: datetime
    cost: CostAllocation | None
    rent: RentAllocation | None


@result
class UnitCharge:
    """What a unit would pay for a line under each method. A load's injection is negative."""

    line: str
    unit: str
    member: str
    bus: str
    injection: Decimal
    pro_rata: Decimal
    tracing: Decimal
    ptdf: Decimal
    can_have_used: bool


@result
class AllocationComparison:
    revision: int
    rule: AllocationRule
    lines: tuple[LineCost, ...]
    charges: tuple[UnitCharge, ...]
    notes: tuple[str, ...]
