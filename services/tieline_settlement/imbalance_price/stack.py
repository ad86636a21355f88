"""One side's actions in order of expense, and the ways in which volume is taken from them.

Volumes are magnitudes, and exact fractions, because a cut through equal prices is shared.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple


class Stack(NamedTuple):
    """`sign` is 1 for buys, where a higher price is dearer, and -1 for sells, where a lower is.

    The mappings are by an action's number. One with no price is dearer than any other.
    """

    sign: int
    volumes: Mapping[int, Fraction]
    prices: Mapping[int, Fraction | None]

    @property
    def total(self) -> Fraction:
        return sum(self.volumes.values(), Fraction(0))

    def only(self, numbers: Iterable[int]) -> "Stack":
        return self._replace(volumes={number: self.volumes[number] for number in numbers})

    def priced(self) -> "Stack":
        return self.only(number for number in self.volumes if self.prices[number] is not None)

    def expense(self, number: int) -> tuple[bool, Fraction]:
        price = self.prices[number]
        return price is None, self.sign * (price or Fraction(0))

    def ties(self, dearest_first: bool = False) -> list[list[int]]:
        ranked = sorted(self.volumes, key=self.expense, reverse=dearest_first)
        return [list(tie) for _, tie in groupby(ranked, self.expense)]

    def dearest(self, volume: Fraction | int) -> "Stack":
        return self._first(volume, self.ties(dearest_first=True))

    def cheapest(self, volume: Fraction | int) -> "Stack":
        return self._first(volume, self.ties())

    def mean_price(self, weights: Mapping[int, Fraction] | None = None) -> Fraction | None:
        """By volume, times `weights`. None if nothing has a price."""
        money = total = Fraction(0)
        for number, volume in self.volumes.items():
            if (price := self.prices[number]) is not None:
                weight = volume * (weights[number] if weights else 1)
                money, total = money + weight * price, total + weight
        return money / total if total else None

    def _first(self, volume: Fraction | int, ties: list[list[int]]) -> "Stack":
        kept: dict[int, Fraction] = {}
        for tie in ties:
            if volume <= 0:
                break
            size = self.only(tie).total
            part = min(Fraction(1), volume / size)
            kept |= {number: self.volumes[number] * part for number in tie}
            volume -= size
        return self._replace(volumes=kept)
