"""Finding the best match where the heads of the queues cannot trade with each other.

That happens with all-or-none orders, a member's own orders, and sizes that a DC link refuses.
"""

from typing import NamedTuple, TypeAlias

from tieline_exchange.engine.book import END, Book, Crossing, Entry, rank_of
from tieline_exchange.engine.orders import OPPOSITE, Order
from tieline_exchange.engine.passage import Passage
from tieline_exchange.engine.sieve import Sieve

#: Minus the spread, the newer order's stamp, the older order's stamp. The least goes first.
Precedence: TypeAlias = tuple[int, int, int]


class Match(NamedTuple):
    precedence: Precedence
    buy: Order
    sell: Order
    quantity: int


def precedence(bid: Entry, ask: Entry) -> Precedence:
    one, other = bid[1], ask[1]
    return (bid[0] + ask[0], one, other) if one > other else (bid[0] + ask[0], other, one)


class Search:
    def __init__(self, passage: Passage, prevent_self_trade: bool) -> None:
        self._passage = passage
        self.prevent_self_trade = prevent_self_trade
        self.slices_only = False

    def best_for(
        self, book: Book, order: Order, resting: bool = False
    ) -> tuple[Crossing, Order, int] | None:
        """The first order in the book that `order` can trade with, by which way, and how much."""
        best, before, buying = None, END, order.side == "buy"
        for crossing in book.crossings_at(order.hub, buying):
            if crossing.is_blocked or (crossing.asks if buying else crossing.bids)[0] >= before:
                continue
            if found := self._first(crossing, order, before, resting):
                before, quantity = found
                best = crossing, before[2], quantity
        return best

    def best_pair(self, crossing: Crossing) -> Match | None:
        """The first pair of resting orders that can trade between two hubs."""
        asks, bids = crossing.asks, crossing.bids
        if crossing.is_blocked or asks[0][0] + bids[0][0] > 0:
            return None
        # Most pairs are the two heads, and finding that out needs no walk.
        if quantity := self._size(crossing, asks[0][2], bids[0][2], resting=True):
            return Match(precedence(bids[0], asks[0]), bids[0][2], asks[0][2], quantity)
        return None if crossing.is_blocked else self._pair_behind_heads(crossing)

    def _pair_behind_heads(self, crossing: Crossing) -> Match | None:
        book, source, sink, asks = crossing.book, crossing.source, crossing.sink, crossing.asks
        sieve = Sieve(self._passage.smallest(crossing))
        bid = next(book.sift("buy", sink, sieve, -asks[0][0]), None)
        if bid is None:
            return None
        best: Match | None = None
        # Whatever a plain order cannot do, a later and no larger one of its member cannot either.
        tried: dict[str, int] = {}
        for ask in book.sift("sell", source, sieve, -bid[0]):
            if crossing.is_blocked or (best and best.precedence < precedence(bid, ask)):
                break
            sell = ask[2]
            if sell.remaining <= tried.get(sell.member, 0):
                continue
            if sell.condition != "AON":
                tried[sell.member] = sell.remaining
            if found := self._first(crossing, sell, END, resting=True):
                match = Match(precedence(found[0], ask), found[0][2], sell, found[1])
                best = best if best and best.precedence < match.precedence else match
        return best

    def least(self, order: Order, other: Order, resting: bool) -> int:
        """The smallest fill that `other`, and `order` too if it is `resting`, will accept."""
        least = other.remaining if other.condition == "AON" else self._passage.lot
        return max(least, order.remaining) if resting and order.condition == "AON" else least

    def _first(
        self, crossing: Crossing, order: Order, before: Entry, resting: bool
    ) -> tuple[Entry, int] | None:
        buying = order.side == "buy"
        if (crossing.asks if buying else crossing.bids)[0][0] + rank_of(order) > 0:
            return None
        lot = self._passage.lot
        if not (crossing.is_inner or self._passage.size(crossing, order.remaining, lot)):
            return None
        least = self._passage.smallest(crossing)
        if resting and order.condition == "AON":
            least = max(least, order.remaining)
        sieve = Sieve(least, order.member if self.prevent_self_trade else None, order.remaining)
        too_small = 0
        hub, worst = crossing.source if buying else crossing.sink, min(before[0], -rank_of(order))
        for entry in crossing.book.sift(OPPOSITE[order.side], hub, sieve, worst):
            other = entry[2]
            if entry > before:
                break
            if other.remaining <= too_small:
                continue
            if quantity := self._size(crossing, order, other, resting):
                return entry, quantity
            if self.least(order, other, resting) == lot:
                too_small = other.shown if self.slices_only else other.remaining
        return None

    def _is_self_trade(self, order: Order, other: Order) -> bool:
        return self.prevent_self_trade and order.member == other.member

    def _size(self, crossing: Crossing, order: Order, other: Order, resting: bool) -> int:
        """Icebergs offer their slices, and what they hide only if the slices cannot trade."""
        least = self.least(order, other, resting)
        whole = min(order.remaining, other.shown if self.slices_only else other.remaining)
        if whole < least or self._is_self_trade(order, other):
            return 0
        offered = min(order.shown if resting else order.remaining, other.shown)
        if offered < least:
            offered = whole
        if crossing.is_inner:
            return offered
        quantity = self._passage.size(crossing, offered, least)
        if not quantity and offered < whole:
            return self._passage.size(crossing, whole, least)
        return quantity
