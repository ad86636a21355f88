"""The orders of an auction. The journal stores these, so their names are a format.

Periods count from 1, in the book's own resolution. An order of a coarser resolution has a `length`
above one: each of its steps is constant power over that many periods.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_core.units import MICRO

Side: TypeAlias = Literal["buy", "sell"]
#: Watts by period, in order of period.
Profile: TypeAlias = tuple[tuple[int, int], ...]
#: A member and one of its order ids.
Key: TypeAlias = tuple[str, str]


class Step(Struct, frozen=True, omit_defaults=True, gc=False):
    """With `price_to` it is a linear segment: its first watt is at `price`, and its last at that.

    `min_quantity` is for complex orders: so much of the step trades whenever the order is on.
    """

    period: int
    price: int
    quantity: int
    price_to: int | None = None
    min_quantity: int = 0


class _Order(Struct, frozen=True, kw_only=True, tag=True, omit_defaults=True, gc=False):
    """Among orders that tie, the lower `rank` goes first."""

    order_id: str
    zone: str
    member: str = ""
    rank: int = 0

    @property
    def key(self) -> Key:
        return self.member, self.order_id


class Curve(_Order, frozen=True, kw_only=True):
    """Steps and linear segments, each of which trades on its own."""

    side: Side
    steps: tuple[Step, ...]
    length: int = 1


class Fixed(_Order, frozen=True, kw_only=True):
    """A schedule that must trade, at any price. It adds no welfare."""

    side: Side
    profile: Profile


class Block(_Order, frozen=True, kw_only=True):
    """One ratio of the whole profile trades: none, or from `min_ratio` (in millionths) to all.

    `parent` is the id of another block of the same member, and `group` is that member's own name.
    """

    side: Side
    price: int
    profile: Profile
    min_ratio: int = MICRO
    parent: str = ""
    group: str = ""
    convertible: bool = False


class Flexible(_Order, frozen=True, kw_only=True):
    """All or nothing, for `length` periods that the auction picks between `first` and `last`."""

    side: Side
    price: int
    quantity: int
    length: int = 1
    first: int = 1
    last: int | None = None

    def starts(self, periods: tuple[int, ...]) -> list[int]:
        """Where it may begin: on its own resolution's grid, and wholly in window and book."""
        inside = set(window(periods, self.first, self.last))
        aligned = (start for start in sorted(inside) if (start - 1) % self.length == 0)
        return [start for start in aligned if inside.issuperset(range(start, start + self.length))]


class Complex(_Order, frozen=True, kw_only=True):
    """Steps that are on or off together.

    `fixed_cost` is money. With a `variable_cost` the two are a minimum income or a maximum payment.
    `ramp_up` and `ramp_down` are watts from one period to the next. Switched off, a seller keeps
    its cheapest step in each period up to `scheduled_stop`.
    """

    side: Side
    steps: tuple[Step, ...]
    length: int = 1
    fixed_cost: int = 0
    variable_cost: int | None = None
    ramp_up: int | None = None
    ramp_down: int | None = None
    scheduled_stop: int = 0

    def stop_steps(self) -> list[int]:
        """The places in `steps` of those that stay when it is off; the largest of equal prices."""
        early = [n for n, step in enumerate(self.steps) if step.period <= self.scheduled_stop]
        early.sort(key=lambda n: (-self.steps[n].price, self.steps[n].quantity), reverse=True)
        cheapest: dict[int, int] = {}
        for n in early:
            cheapest.setdefault(self.steps[n].period, n)
        return sorted(cheapest.values())


class Storage(_Order, frozen=True, kw_only=True):
    """It buys and sells between `first` and `last`, and ends with no less than it began with.

    `energy` and `initial` are watt-hours. `efficiency`, in millionths, is the share of what is
    bought that reaches the store. `spread` is the price that it asks for each unit that it sells,
    over what that unit cost.
    """

    power: int
    energy: int
    efficiency: int = MICRO
    spread: int = 0
    initial: int = 0
    first: int = 1
    last: int | None = None


Order: TypeAlias = Curve | Fixed | Block | Flexible | Complex | Storage


def sign(side: Side) -> int:
    """What a watt of this side adds to its zone's net export."""
    return 1 if side == "sell" else -1


def window(periods: tuple[int, ...], first: int, last: int | None) -> list[int]:
    return [period for period in periods if first <= period and (last is None or period <= last)]


def converted(block: Block) -> Curve:
    """What a convertible block becomes when it is rejected."""
    steps = tuple(Step(period, block.price, watts) for period, watts in block.profile if watts)
    return Curve(
        order_id=block.order_id,
        zone=block.zone,
        member=block.member,
        rank=block.rank,
        side=block.side,
        steps=steps,
    )
