"""What a market file says: the rules of trade, and the network that trade runs on."""

import hashlib
from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from msgspec import Struct, json

from tieline_core.units import PricePer

#: ``ptdf`` sizes every match against the grid; ``ask_tso`` matches blind and then asks.
Matching: TypeAlias = Literal["ptdf", "ask_tso"]


class Peak(Struct, frozen=True):
    """Peak hours on the wall clock, in minutes past midnight, and their days (Monday is 0)."""

    start: int = 8 * 60
    end: int = 20 * 60
    days: tuple[int, ...] = (0, 1, 2, 3, 4)


class Window(Struct, frozen=True):
    """When a kind of product trades.

    `ahead` counts months for months, weeks for weeks and weekends, and days for the others.
    """

    ahead: int
    gate_minutes: int = 60


class Windows(Struct, frozen=True):
    month: Window = Window(12)
    week: Window = Window(6)
    weekend: Window = Window(6)
    day: Window = Window(14)
    block: Window = Window(7)
    period: Window = Window(7)


class Limits(Struct, frozen=True):
    min_price: int | None = None
    max_price: int | None = None
    max_quantity: int | None = None
    max_open_orders: int | None = None


class Rules(Struct, frozen=True, kw_only=True):
    name: str
    timezone: str
    currency: str
    price_per: PricePer
    tick: int
    lot: int
    period_minutes: int
    peak: Peak = Peak()
    holidays: tuple[date, ...] = ()
    windows: Windows = Windows()
    limits: Limits = Limits()
    self_trade: Literal["prevent", "allow"] = "prevent"
    matching: Matching = "ptdf"


class Line(Struct, frozen=True):
    """An AC line or a DC link. Forward runs from `source` to `sink`; 0 is no step or minimum."""

    id: str
    source: str
    sink: str
    forward: int
    backward: int
    reactance: Decimal | None = None
    dc: bool = False
    step: int = 0
    min_flow: int = 0
    in_service: bool = True


class Capacity(Struct, frozen=True):
    """A line's limits in one period, in place of its standing ones."""

    line: str
    start: int
    forward: int
    backward: int


class DomainRow(Struct, frozen=True):
    """In one period, the sum of `ptdf` x net export over the hubs stays at or below `limit`."""

    constraint: str
    start: int
    limit: int
    ptdf: tuple[int, ...]


class NetworkPlan(Struct, frozen=True):
    """A network as its operator states it: by lines, or by a flow-based domain."""

    hubs: tuple[str, ...]
    lines: tuple[Line, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    flow_based: bool = False
    domain: tuple[DomainRow, ...] = ()


class Market(Struct, frozen=True):
    rules: Rules
    network: NetworkPlan

    def digest(self) -> str:
        """The same for two files that say the same. It may change from one release to the next."""
        return hashlib.sha256(json.encode(self)).hexdigest()
