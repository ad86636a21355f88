"""One order's steps of one period, in merit order.

A buyer is treated as a seller at the negated prices, so that every ladder rises.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from math import inf
from typing import TypeAlias

from tieline_exchange.auction.orders import Step
from tieline_exchange.auction.verify.span import Bound, Exact

#: The price of its first watt, that of its last, and its watts.
Rung: TypeAlias = tuple[Exact, Exact, Exact]


class Ladder:
    """`floor` watts must trade. The `rungs` lie above them, and reach to `top`."""

    __slots__ = ("floor", "floor_cost", "rungs", "top")

    def __init__(self, steps: Iterable[Step], sign: int, minimums: bool) -> None:
        self.floor = self.top = 0
        self.floor_cost: Exact = 0
        rungs: list[Rung] = []
        for step in steps:
            first: Exact = sign * step.price
            last = first if step.price_to is None else sign * step.price_to
            forced = step.min_quantity if minimums else 0
            if forced:
                self.floor += forced
                self.floor_cost += _cost((first, last, step.quantity), forced)
                first = _price((first, last, step.quantity), forced)
            if step.quantity > forced:
                rungs.append((first, last, step.quantity - forced))
            self.top += step.quantity
        if len(rungs) > 1:
            rungs.sort()
            if any(below[1] > above[0] for below, above in pairwise(rungs)):
                rungs = _merged(rungs)
        self.rungs = rungs

    def cost(self, watts: Exact) -> Exact:
        """Price x watts that is asked for so much."""
        total, rest = self.floor_cost, watts - self.floor
        for rung in self.rungs:
            if rest <= 0:
                break
            total += _cost(rung, min(rest, rung[2]))
            rest -= rung[2]
        return total

    def price_above(self, watts: int) -> Bound:
        """What is asked for going beyond `watts`."""
        rest: Exact = watts - self.floor
        if rest < 0:
            return -inf
        for rung in self.rungs:
            if rest < rung[2]:
                return _price(rung, rest)
            rest -= rung[2]
        return inf

    def price_below(self, watts: int) -> Bound:
        """What is asked for the last part of `watts`."""
        rest: Exact = watts - self.floor
        if rest <= 0:
            return -inf
        for rung in self.rungs:
            if rest <= rung[2]:
                return _price(rung, rest)
            rest -= rung[2]
        return inf

    def supply(self, price: Exact) -> tuple[Exact, Exact]:
        """The least and the most that it would trade at a price."""
        least: Exact = self.floor
        tied: Exact = 0
        for first, last, watts in self.rungs:
            if first > price:
                break
            if first == last == price:
                tied += watts
            elif last <= price:
                least += watts
            else:
                least += Fraction(watts * (price - first), last - first)
        return least, least + tied


def _price(rung: Rung, watts: Exact) -> Exact:
    first, last, size = rung
    return first if first == last else first + Fraction((last - first) * watts, size)


def _cost(rung: Rung, watts: Exact) -> Exact:
    first, last, size = rung
    if first == last:
        return first * watts
    return Fraction((2 * first * size + (last - first) * watts) * watts, 2 * size)


def _merged(rungs: list[Rung]) -> list[Rung]:
    """The same supply, where linear segments overlap each other or a step."""
    flat: defaultdict[Exact, Exact] = defaultdict(int)
    bends: defaultdict[Exact, Exact] = defaultdict(int)
    for first, last, watts in rungs:
        if first == last:
            flat[first] += watts
        else:
            bends[first] += Fraction(watts, last - first)
            bends[last] -= Fraction(watts, last - first)
    prices = sorted({*flat, *bends})
    merged: list[Rung] = []
    slope: Exact = 0
    for price, following in pairwise([*prices, prices[-1]]):
        if flat[price]:
            merged.append((price, price, flat[price]))
        slope += bends[price]
        if slope:
            merged.append((price, following, slope * (following - price)))
    return merged
