"""The lines of a run's statements, gathered so that two sets of them can be compared."""

from collections import Counter
from typing import NamedTuple, TypeAlias

from tieline.audit.findings import Disagreement, compare_amount
from tieline_core.units import from_micros


class Item(NamedTuple):
    """What a line is for."""

    member: str
    kind: str
    reference: str
    product: str
    place: str

    def __str__(self) -> str:
        return " ".join(filter(None, (self.kind, self.reference, "in", self.product)))


#: By member and kind.
Totals: TypeAlias = Counter[tuple[str, str]]


class Lines:
    """Lines for one item add up, however a statement has cut them."""

    def __init__(self) -> None:
        self.amounts: Counter[Item] = Counter()
        self.energies: Counter[Item] = Counter()
        self.prices: dict[Item, set[int | None]] = {}

    def add(self, item: Item, energy: int, price: int | None, amount: int) -> None:
        if energy or amount:
            self.amounts[item] += amount
            self.energies[item] += energy
            self.prices.setdefault(item, set()).add(price)

    def totals(self) -> Totals:
        totals: Totals = Counter()
        for item, amount in self.amounts.items():
            totals[item.member, item.kind] += amount
        return totals

    def compare(self, due: "Lines", statement: str) -> None:
        """`statement` names one, once its field is filled with the member."""
        for item in (*due.amounts, *self.amounts):
            found, wanted = (own._figures(item) for own in (self, due))
            if found == wanted:
                continue
            record = f"{statement.format(item.member)}, its line for {item}"
            if not (found and wanted):
                raise Disagreement(record, "nothing gives rise to it" if found else "it is missing")
            compare_amount(record, found[0], wanted[0], "the records make")
            compare_amount(f"{record}, MWh", found[1], wanted[1], "the records make")
            message = f"its price is {_listed(found[2])}, but {_listed(wanted[2])} in the records"
            raise Disagreement(record, message)

    def _figures(self, item: Item) -> tuple[int, int, set[int | None]] | None:
        if item not in self.prices:
            return None
        return self.amounts[item], self.energies[item], self.prices[item]


def _listed(prices: set[int | None]) -> str:
    return " and ".join(sorted("none" if p is None else f"{from_micros(p):f}" for p in prices))
