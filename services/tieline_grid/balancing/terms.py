"""What the balancing mechanism is given, and what it gives. Power is in watts, prices in micros.

All power is an injection: a load's is negative, an offer adds to it, and a bid takes from it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from tieline_core.shape import Direction

Method: TypeAlias = Literal["least-cost", "curtailment"]

#: A line is over its limit only if by more than a kilowatt.
TOLERANCE = 1000


class Pair(Struct, frozen=True):
    offer: int = 0
    offer_price: int = 0
    bid: int = 0
    bid_price: int = 0


class Plan(Struct, frozen=True):
    """A unit in one period. Its pairs run outwards from `notified`, as far as `low` and `high`."""

    unit: str
    bus: str
    notified: int
    low: int
    high: int
    pairs: tuple[Pair, ...] = ()


class Acceptance(Struct, frozen=True):
    """`pair` counts from 1. With no `line` it is for energy."""

    unit: str
    pair: int
    quantity: int
    price: int
    line: str = ""


class Limit(Struct, frozen=True):
    """A line or link. A domain's constraint has no ends, and no backward limit."""

    line: str
    source: str
    sink: str
    forward: int | None
    backward: int | None
    step: int = 0
    min_flow: int = 0


class Flow(Struct, frozen=True):
    line: str
    source: str
    sink: str
    notified: int
    flow: int
    forward: int | None
    backward: int | None


class Relieved(Struct, frozen=True):
    """`ptdf` has the line's forward flow for a watt from each plan, in parts of `PTDF_ONE`."""

    line: str
    direction: Direction
    ptdf: tuple[int, ...]


class Unrelieved(Struct, frozen=True):
    """An imbalance has the first bus of its AC island in place of a line."""

    kind: Literal["OVER_LIMIT", "OFF_STEP", "SHORT", "LONG"]
    line: str
    direction: Direction | None
    excess: int


class Balanced(Struct, frozen=True):
    acceptances: tuple[Acceptance, ...]
    flows: tuple[Flow, ...]
    relieved: tuple[Relieved, ...]
    unrelieved: tuple[Unrelieved, ...]


class Ladder(NamedTuple):
    """What can still be accepted from a unit at `level`, each side in the order of its pairs."""

    level: int
    offers: tuple[Acceptance, ...]
    bids: tuple[Acceptance, ...]

    def climb(self, change: int) -> list[Acceptance]:
        """The acceptances that move the unit by `change`, or as far that way as it can go."""
        return list(_up_to(self.offers if change > 0 else self.bids, abs(change)))


def ladder(plan: Plan, accepted: Iterable[Acceptance] = ()) -> Ladder:
    """`accepted` are the unit's own. One that is outside its limits, say shut down, cannot move."""
    taken, level = Counter[tuple[int, bool]](), plan.notified
    for acceptance in accepted:
        taken[acceptance.pair, acceptance.quantity > 0] += acceptance.quantity
        level += acceptance.quantity
    if not plan.low <= level <= plan.high:
        return Ladder(level, (), ())
    pairs = list(enumerate(plan.pairs, 1))
    offers = (Acceptance(plan.unit, n, p.offer - taken[n, True], p.offer_price) for n, p in pairs)
    bids = (Acceptance(plan.unit, n, -p.bid - taken[n, False], p.bid_price) for n, p in pairs)
    return Ladder(
        level, tuple(_up_to(offers, plan.high - level)), tuple(_up_to(bids, level - plan.low))
    )


def part_of(whole: Acceptance, size: int, line: str = "") -> Acceptance:
    quantity = size if whole.quantity > 0 else -size
    return Acceptance(whole.unit, whole.pair, quantity, whole.price, line)


def _up_to(rungs: Iterable[Acceptance], room: int) -> Iterator[Acceptance]:
    for rung in rungs:
        if size := min(abs(rung.quantity), room):
            room -= size
            yield part_of(rung, size)
