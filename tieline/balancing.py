"""What members and the TSO give to the balancing mechanism. The names in ``__all__`` are public.

Numbers may be decimals, ints, floats or text. A level is the MW that a generator gives or a load
takes, so both are positive.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Literal

from tieline_core.units import Number

__all__ = ["LineOwner", "Notification", "Pair", "Unit", "UnitPairs"]


@dataclass(frozen=True)
class Unit:
    """It runs from `min` to `max`, or is off. Storage is a generator whose `min` is negative.

    `bus` is its place in the case that the TSO publishes.
    """

    id: str
    owner: str
    kind: Literal["generator", "load"]
    hub: str
    _: KW_ONLY
    max: Number
    min: Number = 0
    bus: int | None = None


@dataclass(frozen=True)
class Notification:
    """The level that a unit plans to hold through the period that begins at `start`."""

    unit: str
    start: datetime
    level: Number


@dataclass(frozen=True, kw_only=True)
class Pair:
    """An offer raises generation or lowers demand, and is paid. A bid does the opposite, and pays.

    `offer` and `bid` are MW. A side that has any needs its price.
    """

    offer: Number = 0
    offer_price: Number | None = None
    bid: Number = 0
    bid_price: Number | None = None


@dataclass(frozen=True)
class UnitPairs:
    """Up to ten pairs, outwards from the notified level. None at all withdraws the earlier ones."""

    unit: str
    start: datetime
    pairs: Sequence[Pair]


@dataclass(frozen=True)
class LineOwner:
    """A line's congestion rent is shared among its owners in proportion to `share`."""

    line: str
    member: str
    share: int = 1
