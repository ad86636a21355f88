"""The lines of a statement."""

from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from msgspec import Struct, structs

Kind: TypeAlias = Literal[
    "trade",
    "auction",
    "contract",
    "fee",
    "acceptance",
    "non_delivery",
    "imbalance",
    "residual",
    "congestion",
    "balancing",
    "rent",
]
#: In the order of a statement.
KINDS: tuple[Kind, ...] = get_args(Kind)
#: Energy bought and sold, which the exchange counts against credit by itself.
TRADED: tuple[Kind, ...] = ("trade", "auction", "contract")

Totals: TypeAlias = dict[Kind, int]


class Line(Struct, frozen=True, array_like=True, gc=False):
    kind: Kind
    reference: str
    product: str
    place: str
    energy: int
    price: int | None
    amount: int


def netted(lines: Iterable[Line]) -> list[Line]:
    """By kind, with lines that differ only in size made one, and left out if they cancel."""
    items: dict[Kind, dict[tuple[str, str, str], dict[int | None, Line]]] = {k: {} for k in KINDS}
    for line in lines:
        prices = items[line.kind].setdefault((line.reference, line.product, line.place), {})
        prices[line.price] = _sum(old, line) if (old := prices.get(line.price)) else line
    return [
        line
        for kind in KINDS
        for prices in items[kind].values()
        for line in prices.values()
        if line.energy or line.amount
    ]


def difference(before: Iterable[Line], after: Iterable[Line]) -> list[Line]:
    """A line whose price has changed is taken back, and made anew."""
    undone = (structs.replace(line, energy=-line.energy, amount=-line.amount) for line in before)
    return netted([*undone, *after])


def totals_of(lines: Iterable[Line]) -> Totals:
    totals: Totals = {}
    for line in lines:
        totals[line.kind] = totals.get(line.kind, 0) + line.amount
    return totals


def summed(parts: Iterable[Totals], less: Iterable[Totals] = ()) -> Totals:
    """In the order of a statement, and without the kinds that come to nothing."""
    sums = dict.fromkeys(KINDS, 0)
    for sign, some in ((1, parts), (-1, less)):
        for totals in some:
            for kind, amount in totals.items():
                sums[kind] += sign * amount
    return {kind: amount for kind, amount in sums.items() if amount}


def _sum(one: Line, other: Line) -> Line:
    return structs.replace(one, energy=one.energy + other.energy, amount=one.amount + other.amount)
