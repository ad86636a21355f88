"""What a client can ask for. Numbers may be decimals, ints, floats or text; 0.1 means a tenth.

`member` is for the operator, who may act for any member. Members leave it out.
"""

import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import Literal

from tieline_core.units import Number


def new_id(random_bytes: int) -> str:
    """The time comes first, so that new ids lie together in the exchange's indexes."""
    return f"{int(time.time()):08x}{secrets.token_hex(random_bytes)}"


@dataclass(frozen=True)
class Submit:
    """A limit order. `peak` makes it an iceberg. Without an `order_id` it gets a random one."""

    hub: str
    product: str
    side: Literal["buy", "sell"]
    _: KW_ONLY
    price: Number
    quantity: Number
    order_id: str = field(default_factory=lambda: new_id(8))
    condition: Literal["IOC", "FOK", "AON"] | None = None
    peak: Number | None = None
    expires: datetime | None = None
    cancel_on_disconnect: bool = False
    member: str = ""


@dataclass(frozen=True)
class Basket:
    """Orders of one member that all fill at once, in the order given, or not at all."""

    legs: Sequence[Submit]


@dataclass(frozen=True)
class Amend:
    """A new price, a new open quantity, or both. Only a smaller quantity keeps its place."""

    order_id: str
    _: KW_ONLY
    price: Number | None = None
    quantity: Number | None = None
    member: str = ""


@dataclass(frozen=True)
class Cancel:
    order_id: str
    _: KW_ONLY
    member: str = ""


@dataclass(frozen=True, kw_only=True)
class CancelAll:
    """Every open order of the member, or those of one product or hub."""

    product: str = ""
    hub: str = ""
    member: str = ""


@dataclass(frozen=True)
class Capacity:
    """A line's limits, in MW, in the period that begins at `start`."""

    line: str
    start: datetime
    forward: Number
    backward: Number


@dataclass(frozen=True)
class DomainRow:
    """In one period, the sum of PTDF x net export stays at or below `limit`. `ptdf` is by hub."""

    constraint: str
    start: datetime
    limit: Number
    ptdf: Mapping[str, Number]


@dataclass(frozen=True)
class Move:
    """Sends the orders and positions at `hub` to `to`: one member's, or else everyone else's."""

    hub: str
    to: str
    member: str = ""


@dataclass(frozen=True)
class Reading:
    """The MWh that a generator gave, or a load took, in the period that begins at `start`."""

    unit: str
    start: datetime
    energy: Number
