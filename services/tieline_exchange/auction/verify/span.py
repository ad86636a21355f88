"""Closed ranges of exact numbers, and the test of a schedule that is tied across periods."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from math import inf
from typing import NamedTuple, TypeAlias

Exact: TypeAlias = int | Fraction
#: The only floats are the two infinities.
Bound: TypeAlias = int | Fraction | float


class Span(NamedTuple):
    low: Bound = -inf
    high: Bound = inf

    @property
    def empty(self) -> bool:
        return self.low > self.high

    def plus(self, other: "Span") -> "Span":
        return Span(self.low + other.low, self.high + other.high)

    def meet(self, other: "Span") -> "Span":
        return Span(max(self.low, other.low), min(self.high, other.high))


def around(middle: Exact, reach: Exact) -> Span:
    return Span(middle - reach, middle + reach)


def signed(negative: bool, positive: bool) -> Span:
    """Zero, and the numbers of each sign that is allowed."""
    return Span(-inf if negative else 0, inf if positive else 0)


def breaks(chain: Iterable[tuple[int, Span, Span]]) -> Iterator[int]:
    """The periods at which no sequence of multipliers can go on.

    A schedule under ramps, or with a store, is a best response exactly if its constraints have
    Lagrange multipliers. These form a chain: from zero after the last period, going backwards, each
    is the one after it plus some `change`, and lies in `allowed`. The values that can be reached
    are always a range, so one pass over (period, change, allowed) decides it.
    """
    reached = Span(0, 0)
    for period, change, allowed in reversed(list(chain)):
        reached = reached.plus(change).meet(allowed)
        if reached.empty:
            yield period
            reached = Span() if allowed.empty else allowed
