"""Trades in bulk. A trade is worked on once for each edition, however many days it delivers on.

A run needs only each product's tally. The trades behind it are kept in sheets, one for each member,
which the statements of all those days share.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import TypeAlias

from msgspec import Struct, field

from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.lines import Line

#: id, product, buyer, seller, buy hub, sell hub, price, quantity
Trade: TypeAlias = tuple[int, str, str, str, str, str, int, int]


class Holding(Struct, array_like=True, gc=False):
    """A member's power sold, net; its power bought and sold; and the money due in each period."""

    net: int = 0
    gross: int = 0
    amount: int = 0


class Tally(Struct):
    """One product's trades. `turnover` is the sum of price x quantity."""

    holdings: dict[str, Holding] = field(default_factory=lambda: defaultdict(Holding))
    turnover: int = 0
    volume: int = 0
    last_trade: int = 0
    recalled: list[int] = []


class Side(Struct, frozen=True, array_like=True, gc=False):
    """A member's side of a trade. `amount` is for one period."""

    trade: int
    product: str
    hub: str
    power: int
    price: int
    amount: int


def tally(trades: Iterable[Trade], recalled: Collection[int], scale: Scale) -> dict[str, Tally]:
    """`trades` come in the order of their ids, here and below."""
    tallies: dict[str, Tally] = defaultdict(Tally)
    for number, product, buyer, seller, _, _, price, quantity in trades:
        own = tallies[product]
        if number in recalled:
            own.recalled.append(number)
            continue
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
        own.last_trade = number
    return dict(tallies)


def sheets(
    trades: Iterable[Trade], recalled: Collection[int], scale: Scale
) -> dict[str, list[Side]]:
    sides = defaultdict(list)
    for number, product, buyer, seller, buy_hub, sell_hub, price, quantity in trades:
        if number not in recalled:
            amount = scale.per_period(price, quantity)
            sides[buyer].append(Side(number, product, buy_hub, -quantity, price, -amount))
            sides[seller].append(Side(number, product, sell_hub, quantity, price, amount))
    return sides


def trade_lines(sheet: Iterable[Side], periods: Mapping[str, int], scale: Scale) -> Iterator[Line]:
    """`periods` says how many of each product's the statement covers."""
    for side in sheet:
        if count := periods.get(side.product):
            energy, amount = scale.energy(side.power) * count, side.amount * count
            yield Line("trade", str(side.trade), side.product, side.hub, energy, side.price, amount)
