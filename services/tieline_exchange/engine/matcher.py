"""Making fills: first for the incoming order, then for resting pairs that capacity has freed."""

from heapq import heappop, heappush

from tieline_exchange.engine.book import Book
from tieline_exchange.engine.capacity import Cell, Crossing
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.passage import Passage
from tieline_exchange.engine.search import Precedence, Search, precedence
from tieline_exchange.engine.stride import PATIENCE, Stride
from tieline_exchange.engine.window import Pair


class Matcher:
    """`fills` gathers what each pair has traded in the present command, in order of first fill."""

    def __init__(self, passage: Passage, prevent_self_trade: bool) -> None:
        self.passage = passage
        self.search = Search(passage, prevent_self_trade)
        self.last_stamp = 0
        self.fills: dict[Pair, int] = {}
        self._repeats = 0
        self._stride: Stride | None = None
        self._saved_orders: dict[Order, tuple[Book, int, int, int]] | None = None
        self._saved_cells: dict[Cell, int] = {}

    def take_fills(self) -> dict[Pair, int]:
        fills, self.fills = self.fills, {}
        self._repeats, self._stride = 0, None
        return fills

    def sweep(self, book: Book, order: Order) -> None:
        """Trade an incoming order until it can trade no more."""
        side, hub = order.side, order.hub
        buying = side == "buy"
        worst = order.price if buying else -order.price
        woken = self.passage.woken
        while order.remaining:
            # Every fill starts again from the top: it may have freed a way to a better order.
            if woken:
                self.passage.reopen_for(book, order)
            rank, _, other = min(book.reach(side, hub))[0]
            if rank > worst:
                return
            # Not `min`, here and for a slice: each call of it costs 1% of an order.
            quantity = order.remaining if order.remaining < other.shown else other.shown
            if other.condition or other.member == order.member:
                quantity = 0
            elif other.hub != hub:
                hubs = (other.hub, hub) if buying else (hub, other.hub)
                quantity = self.passage.size(book, *hubs, quantity, 1)
                if not quantity and hubs in book.blocked:
                    continue
            if not quantity:
                found = self.search.best_for(book, order)
                if not found:
                    return
                other, quantity = found
            self._fill(book, (order, other) if buying else (other, order), quantity, order)

    def rematch(self) -> None:
        """Trade resting pairs of the woken crossings, by precedence, until none can."""
        books, woken = self.passage.books, self.passage.woken
        # Each crossing is queued under a precedence that none of its pairs can beat.
        heap: list[tuple[Precedence, Crossing]] = []
        queued: dict[Crossing, Precedence] = {}
        while woken or heap:
            for crossing in woken:
                code, source, sink = crossing
                if (book := books.get(code)) and not book.halted:
                    ask, bid = book.queues["sell"][source][0], book.queues["buy"][sink][0]
                    if ask[0] + bid[0] <= 0:
                        queued[crossing] = bound = precedence(bid, ask)
                        heappush(heap, (bound, crossing))
                    elif (source, sink) in book.blocked:
                        book.unblock(source, sink)
            woken.clear()
            if not heap:
                return
            bound, crossing = heappop(heap)
            if queued.get(crossing) != bound:
                continue
            code, source, sink = crossing
            book = books[code]
            is_open = (source, sink) not in book.blocked or self.passage.reopen(book, crossing)
            match = self.search.best_pair(book, source, sink) if is_open else None
            if not match:
                del queued[crossing]
                continue
            if not heap or match.precedence <= heap[0][0]:
                self._fill(book, (match.buy, match.sell), match.quantity, None)
            queued[crossing] = match.precedence
            heappush(heap, (match.precedence, crossing))

    def begin_trial(self, slices_only: bool = False) -> None:
        """Start a command's first fills on approval; if asked, as though icebergs hid nothing."""
        self._saved_orders = {}
        self.search.slices_only = slices_only

    def keep_trial(self) -> None:
        self._saved_orders, self._saved_cells = None, {}
        self.search.slices_only = False

    def undo_trial(self) -> None:
        for order, (book, remaining, shown, stamp) in (self._saved_orders or {}).items():
            moved = order.stamp != stamp
            if moved and order.stamp:
                book.remove(order)
            order.remaining, order.shown, order.stamp = remaining, shown, stamp
            if moved:
                book.add(order)
            elif shown:
                book.resize(order)
        for cell, state in self._saved_cells.items():
            cell.state = state
            self.passage.wake(cell.wake())
        self.take_fills()
        self.keep_trial()

    def _fill(self, book: Book, pair: Pair, quantity: int, incoming: Order | None) -> None:
        buy, sell = pair
        if self._saved_orders is not None:
            self._save(self._saved_orders, book, pair)
        if stride := self._stride:
            stride.before_fill(pair, book.delivery.cells if buy.hub != sell.hub else {})
        if buy.hub != sell.hub and not self.passage.carry(book, sell.hub, buy.hub, quantity):
            if stride:
                # Two hubs are now barred, which ends any cycle.
                self._stride = Stride(self.passage.lot)
            return
        for order in pair:
            order.remaining -= quantity
            if order is not incoming:
                order.shown -= quantity
                if order.shown <= 0:
                    self._use_up_slice(book, order)
        if pair in self.fills:
            self.fills[pair] += quantity
            self._repeats += 1
            if self._repeats == PATIENCE:
                self._stride = Stride(self.passage.lot)
        else:
            self.fills[pair] = quantity
        if stride and (taken := stride.after_fill(pair, quantity, incoming)):
            self._take_stride(*taken)

    def _use_up_slice(self, book: Book, order: Order) -> None:
        book.remove(order)
        peak = None if self.search.slices_only else order.peak
        order.shown = min(peak, order.remaining) if peak else 0
        if order.shown:
            order.stamp = self.last_stamp = self.last_stamp + 1
            book.add(order)

    def _save(self, saved: dict[Order, tuple[Book, int, int, int]], book: Book, pair: Pair) -> None:
        for order in pair:
            saved.setdefault(order, (book, order.remaining, order.shown, order.stamp))
        if pair[0].hub != pair[1].hub:
            for cell in book.delivery.cells:
                self._saved_cells.setdefault(cell, cell.state)

    def _take_stride(self, fills: dict[Pair, int], cells: list[Cell]) -> None:
        for pair, quantity in fills.items():
            self.fills[pair] += quantity
        for cell in cells:
            self.passage.wake(cell.wake())
