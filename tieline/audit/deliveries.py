"""What stood to be delivered in a period when one of its gate closures was written."""

from bisect import bisect, bisect_left
from collections import Counter, defaultdict
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from tieline.audit.findings import Disagreement
from tieline.audit.history import Closure, Deal, History, Recall
from tieline.audit.money import Tariff
from tieline_api.times import from_timestamp

_BY_EVENT = attrgetter("event")


class Standing(NamedTuple):
    """A product's deals, by member and for one period. `paid` is for its trades alone."""

    sold: Counter[str]
    gross: Counter[str]
    paid: Counter[str]
    trade_ids: list[int]
    others: list[Deal]


class Deliveries:
    def __init__(self, history: History) -> None:
        self._history = history
        self._tariff = Tariff(history.rules)
        self._deals: defaultdict[str, list[Deal]] = defaultdict(list)
        self._recalls: defaultdict[str, list[Recall]] = defaultdict(list)
        self._products_in: defaultdict[int, list[str]] = defaultdict(list)
        self._closures: defaultdict[int, list[tuple[int, int, Closure]]] = defaultdict(list)
        # A month's product is the same on each of its days, unless a trade has been recalled.
        self._standing = lru_cache(maxsize=4096)(self._add_up)
        for happening in history.timeline:
            if isinstance(happening, Deal):
                self._deals[happening.product].append(happening)
            elif isinstance(happening, Recall):
                self._recalls[happening.trade.product].append(happening)
            elif isinstance(happening, Closure):
                start, end = map(from_timestamp, (happening.sent.start, happening.sent.end))
                self._closures[happening.sent.revision].append((start, end, happening))
        for closures in self._closures.values():
            closures.sort(key=lambda closure: closure[0])
        for product in self._deals:
            for period in history.calendar.periods_in(history.products.parse(product).spans):
                self._products_in[period].append(product)

    def closure(self, period: int, revision: int) -> Closure:
        closures = self._closures[revision]
        place = bisect(closures, period, key=lambda closure: closure[0])
        if place and period < closures[place - 1][1]:
            return closures[place - 1][2]
        name = f"gate closure {revision} of {self._history.calendar.format(period)}"
        raise Disagreement(name, "settlement has used it, but the exchange never sent it")

    def standing(self, period: int, event: int) -> dict[str, Standing]:
        """By product, as things stood before an event."""
        return {
            product: self._standing(
                product,
                bisect_left(self._deals[product], event, key=_BY_EVENT),
                bisect_left(self._recalls[product], event, key=_BY_EVENT),
            )
            for product in self._products_in.get(period, ())
        }

    def trade_ids(self, product: str, first: int, last: int) -> list[int]:
        deals = self._deals.get(product, ())
        return [d.number for d in deals if d.kind == "trade" and first <= d.number <= last]

    def _add_up(self, product: str, deals: int, recalls: int) -> Standing:
        recalled = {recall.trade.number for recall in self._recalls[product][:recalls]}
        own = Standing(Counter(), Counter(), Counter(), [], [])
        for deal in self._deals[product][:deals]:
            if deal.kind != "trade":
                own.others.append(deal)
            elif deal.number in recalled:
                continue
            else:
                own.trade_ids.append(deal.number)
                worth = self._tariff.of_power(deal.price or 0, deal.quantity)
                own.paid[deal.seller] += worth
                own.paid[deal.buyer] -= worth
            for member, _, watts in deal.legs():
                own.sold[member] += watts
                own.gross[member] += abs(watts)
        return own
