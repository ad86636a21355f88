"""Trades in bulk.

A run needs only each product's tally, so a trade is worked on once however many days it delivers
on. The run keeps which trades stood, and a statement's trade lines are drawn from that.
"""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from typing import TypeAlias

from msgspec import Struct, field

from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.lines import Line

TRADE_FIELDS = ("id", "product", "buyer", "seller", "buy_hub", "sell_hub", "price", "quantity")
Trade: TypeAlias = tuple[int, str, str, str, str, str, int, int]


class Holding(Struct, array_like=True, gc=False):
    """A member's power sold, net; its power bought and sold; and the money due in each period."""

    net: int = 0
    gross: int = 0
    amount: int = 0


class Tally(Struct):
    """One product's trades. `turnover` is the sum of price x quantity."""

    first_trade: int
    last_trade: int = 0
    recalled: list[int] = []
    holdings: dict[str, Holding] = field(default_factory=lambda: defaultdict(Holding))
    turnover: int = 0
    volume: int = 0


class Standing(Struct, frozen=True):
    """Which of a product's trades a run took in, and for how many periods.

    Trades are only ever added or recalled, so this picks out the same ones for ever.
    """

    periods: int
    first_trade: int
    last_trade: int
    recalled: tuple[int, ...]


def tally(trades: Iterable[Trade], recalled: Collection[int], scale: Scale) -> dict[str, Tally]:
    """By product. The order of `trades` does not matter."""
    tallies: dict[str, Tally] = {}
    for number, product, buyer, seller, _, _, price, quantity in trades:
        if not (own := tallies.get(product)):
            own = tallies[product] = Tally(number)
        if number < own.first_trade:
            own.first_trade = number
        if number in recalled:
            insort(own.recalled, number)
            continue
        if number > own.last_trade:
            own.last_trade = number
        amount = scale.per_period(price, quantity)
        bought, sold = own.holdings[buyer], own.holdings[seller]
        bought.net -= quantity
        bought.gross += quantity
        bought.amount -= amount
        sold.net += quantity
        sold.gross += quantity
        sold.amount += amount
        own.turnover += price * quantity
        own.volume += quantity
    return tallies


class Cover:
    """For how many periods a statement holds each trade: those of its runs, less `undone` ones."""

    def __init__(
        self, runs: Iterable[Mapping[str, Standing]], undone: Iterable[Mapping[str, Standing]] = ()
    ) -> None:
        periods: Counter[tuple[str, int, int, tuple[int, ...]]] = Counter()
        for sign, some in ((1, runs), (-1, undone)):
            for product, own in chain.from_iterable(run.items() for run in some):
                periods[product, own.first_trade, own.last_trade, own.recalled] += (
                    sign * own.periods
                )
        left = {key: count for key, count in periods.items() if count}
        #: No trade outside these ids is held.
        self.ids = range(
            min((k[1] for k in left), default=0), max((k[2] for k in left), default=0) + 1
        )
        self._layers: dict[str, list[tuple[int, int, frozenset[int]]]] = defaultdict(list)
        for (product, _, last, recalled), count in left.items():
            self._layers[product].append((count, last, frozenset(recalled)))

    def lines(self, member: str, trades: Iterable[Trade], scale: Scale) -> Iterator[Line]:
        """A member that traded with itself has both sides."""
        for number, product, buyer, seller, buy_hub, sell_hub, price, quantity in trades:
            layers = self._layers.get(product, ())
            if count := sum(n for n, last, gone in layers if number <= last and number not in gone):
                energy = scale.energy(quantity) * count
                amount = scale.per_period(price, quantity) * count
                if buyer == member:
                    yield Line("trade", str(number), product, buy_hub, -energy, price, -amount)
                if seller == member:
                    yield Line("trade", str(number), product, sell_hub, energy, price, amount)
