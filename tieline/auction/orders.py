"""The orders of an auction. Numbers may be decimals, ints, floats or text; 0.1 means a tenth.

Quantities are MW. Periods count from 1 in the order's own `minutes`, which are by default the
auction's. Among orders that tie, the lower `rank` goes first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from tieline_core.units import Number


@dataclass(frozen=True)
class Step:
    """With `price_to` it is a linear segment: its first MW is at `price`, and its last at that.

    `min_quantity` is for complex orders: so much of the step trades whenever the order is on.
    """

    period: int
    _: KW_ONLY
    price: Number
    quantity: Number
    price_to: Number | None = None
    min_quantity: Number = 0


@dataclass(frozen=True)
class _Order:
    order_id: str
    zone: str
    _: KW_ONLY
    member: str = ""
    rank: int = 0
    minutes: int | None = None


@dataclass(frozen=True)
class Curve(_Order):
    """Steps and linear segments, each of which trades on its own."""

    side: Literal["buy", "sell"]
    steps: Sequence[Step]


@dataclass(frozen=True)
class Fixed(_Order):
    """MW by period that must trade, at any price: a scheduled import or export."""

    side: Literal["buy", "sell"]
    profile: Mapping[int, Number]


@dataclass(frozen=True)
class Block(_Order):
    """MW by period, of which one ratio trades: none, or from `min_ratio` to all.

    It trades no more than its `parent`, another block of the member. The ratios of the member's
    blocks of one `group` add up to 1 at most. If `convertible` and rejected, it becomes steps.
    """

    side: Literal["buy", "sell"]
    profile: Mapping[int, Number]
    _: KW_ONLY
    price: Number
    min_ratio: Number = 1
    parent: str = ""
    group: str = ""
    convertible: bool = False


@dataclass(frozen=True)
class Flexible(_Order):
    """All or nothing, in one period that the auction picks from `first` to `last`."""

    side: Literal["buy", "sell"]
    _: KW_ONLY
    price: Number
    quantity: Number
    first: int = 1
    last: int | None = None


@dataclass(frozen=True)
class Complex(_Order):
    """Steps that are on or off together.

    With a `variable_cost`, that and `fixed_cost` are a minimum income or a maximum payment. Ramps
    are MW from one period to the next. Switched off, a seller keeps its cheapest step in each of
    its first `scheduled_stop` periods.
    """

    side: Literal["buy", "sell"]
    steps: Sequence[Step]
    _: KW_ONLY
    fixed_cost: Number = 0
    variable_cost: Number | None = None
    ramp_up: Number | None = None
    ramp_down: Number | None = None
    scheduled_stop: int = 0


@dataclass(frozen=True)
class Storage(_Order):
    """It buys and sells from `first` to `last`, and ends with no less than its `initial` MWh.

    `energy` is the MWh that it holds, and `efficiency` the share of what it buys that reaches the
    store. `spread` is the price that it asks for what it sells, over what that cost.
    """

    _: KW_ONLY
    power: Number
    energy: Number
    efficiency: Number = 1
    spread: Number = 0
    initial: Number = 0
    first: int = 1
    last: int | None = None


Order: TypeAlias = Curve | Fixed | Block | Flexible | Complex | Storage
