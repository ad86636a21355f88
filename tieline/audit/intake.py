"""Settlement's copies of the trades against the exchange's own. It may be behind, but not wrong."""

from collections import Counter

from tieline.audit.findings import Disagreement, compare_fields, count
from tieline.audit.history import Deal, History, terms_of
from tieline.audit.money import Tariff
from tieline.audit.records import Database


class Intake:
    """It holds all trades up to `through`. `traded` is the worth of each member's deals in it."""

    def __init__(self, settlement: Database, history: History) -> None:
        self.through = 0
        self.traded: Counter[str] = Counter()
        self._store = settlement
        self._history = history
        self._tariff = Tariff(history.rules)
        self._known_days: dict[str, dict[str, object]] = {}

    def check(self) -> str:
        held = self._held_trades()
        self._check_gaps(held)
        recalled = {row.trade for row in self._store.rows("SELECT trade FROM recalls")}
        for number in sorted(recalled - self._history.recalls.keys()):
            raise Disagreement(f"trade {number}", "it is recalled in settlement only")
        known = {("trade", "", number) for number in held - recalled} | self._other_deals()
        for deal in self._history.timeline:
            if isinstance(deal, Deal) and (deal.kind, deal.auction, deal.number) in known:
                self._add_worth(deal)
        covered = f"{count(len(held), 'trade')} in settlement"
        behind = len(self._history.trades) - len(held)
        return f"{covered}, which has {behind:,} still to read" if behind else covered

    def _held_trades(self) -> set[int]:
        held, trades = set(), self._history.trades
        for row in self._store.rows("SELECT * FROM trades ORDER BY id"):
            if not 0 < row.id <= len(trades):
                raise Disagreement(f"trade {row.id}", "it is in settlement only")
            due = terms_of(trades[row.id - 1]) | self._days(trades[row.id - 1].product)
            compare_fields(f"trade {row.id} in settlement", row, due, "the exchange")
            held.add(row.id)
            self.through += row.id == self.through + 1
        return held

    def _check_gaps(self, held: set[int]) -> None:
        """One product's trades arrive in their order, though those of two need not."""
        first_missing: dict[str, int] = {}
        for trade in self._history.trades[self.through :]:
            if trade.number not in held:
                first_missing.setdefault(trade.product, trade.number)
            elif missing := first_missing.get(trade.product):
                raise Disagreement(f"trade {missing}", "it is missing from settlement")

    def _other_deals(self) -> set[tuple[str, str, int]]:
        contracts = self._store.rows("SELECT id FROM contracts")
        known = {("contract", "", row.id) for row in contracts}
        fills = self._store.rows("SELECT auction, part FROM auctions WHERE kind = 'fills'")
        return known | {("auction", row.auction, row.part) for row in fills}

    def _add_worth(self, deal: Deal) -> None:
        periods = (
            self._history.products.parse(deal.product).duration // self._history.calendar.period
        )
        for member, _, watts in deal.legs():
            self.traded[member] += self._tariff.of_power(deal.price or 0, watts) * periods

    def _days(self, product: str) -> dict[str, object]:
        """Settlement finds a day's trades by these."""
        if product not in self._known_days:
            spans, day_of = (
                self._history.products.parse(product).spans,
                self._history.calendar.day_of,
            )
            first, last = (
                day_of(instant).toordinal() for instant in (spans[0][0], spans[-1][1] - 1)
            )
            self._known_days[product] = {"first_day": first, "last_day": last}
        return self._known_days[product]
