"""How a match gets from the seller's hub to the buyer's: by the PTDF rule, or by the older one."""

from collections.abc import Callable
from typing import TypeAlias

from tieline_core.booking import Transfer
from tieline_core.headroom import most
from tieline_exchange.engine.book import Book
from tieline_exchange.engine.capacity import Crossing
from tieline_exchange.engine.orders import Order

#: Asks the grid whether a transfer can be made. None means that it did not answer.
Ask: TypeAlias = Callable[[Transfer], bool | None]


class Passage:
    """The PTDF rule: a match is cut to what the grid can carry.

    A crossing that fails waits on the lanes that stopped it. When a transfer eases one of them,
    the crossing goes into `woken`, and only those are looked at again. It stays blocked until its
    turn comes: nine times in ten, a better pair has taken the room by then.
    """

    def __init__(self, lot: int, books: dict[str, Book]) -> None:
        self.lot = lot
        self.books = books
        self.leased = False
        self.barred: set[frozenset[str]] = set()
        #: True until an incoming order has looked at it.
        self.woken: dict[Crossing, bool] = {}

    def size(self, book: Book, source: str, sink: str, wanted: int, least: int) -> int:
        """The most that can pass, up to `wanted`; 0 if that is less than `least`."""
        path = book.delivery.path(source, sink)
        if not (path and self.leased):
            book.block(source, sink)
            return 0
        cell, route = path[0]
        if len(path) == 1 and not route.uses_links:
            quantity = cell.cut(route, wanted, self.lot)
        else:
            quantity = most(path, wanted, self.lot)
        if quantity >= least:
            return quantity
        crossing = (book.product.code, source, sink)
        for cell, route in () if quantity else path:
            if stopper := cell.stopper(route, self.lot):
                cell.watch(crossing, stopper)
                book.block(source, sink)
                return 0
        # Another size could pass, so the pair of hubs stays open.
        for cell, route in path:
            cell.watch(crossing, route.depends)
        return 0

    def smallest(self, book: Book, source: str, sink: str) -> int:
        """A quantity below which the steps and minimum flows of bridges let nothing pass."""
        least = self.lot
        for cell, route in book.delivery.path(source, sink) if source != sink else ():
            for link, sign in route.bridges:
                if (gap := cell.gap(link, sign)) > self.lot:
                    least = max(least, gap)
                    cell.watch((book.product.code, source, sink), route.depends)
        return least

    def carry(self, book: Book, source: str, sink: str, quantity: int) -> bool:
        """Take capacity for a quantity that `size` gave. False undoes the match."""
        for cell, route in book.delivery.path(source, sink):
            if route.passings:
                cell.carry(route, quantity, self.lot)
            else:
                cell.state -= quantity * route.cost
            if cell.watched & route.eases:
                self.wake(cell.wake(route.eases))
        return True

    def wake(self, crossings: list[Crossing]) -> None:
        self.woken.update(dict.fromkeys(crossings, True))

    def reopen(self, book: Book, crossing: Crossing) -> bool:
        """Unblock a woken crossing, unless a line is full again; it then waits on that line."""
        _, source, sink = crossing
        for cell, route in book.delivery.path(source, sink):
            if full := route.loads & ~(cell.state - self.lot * route.cost):
                cell.watch(crossing, 1 << (full.bit_length() - 1))
                return False
        book.unblock(source, sink)
        return True

    def reopen_for(self, book: Book, order: Order) -> None:
        """The woken crossings that an incoming order could use have their turn at once."""
        code, own, end = book.product.code, order.hub, 2 if order.side == "buy" else 1
        for crossing, is_new in self.woken.items():
            if is_new and crossing[end] == own and crossing[0] == code:
                self.woken[crossing] = False
                if crossing[1:] in book.blocked:
                    self.reopen(book, crossing)

    def wake_book(self, book: Book) -> None:
        """Look again at all that is blocked or crossed in a book."""
        code = book.product.code
        self.wake([(code, source, sink) for source, sink in book.blocked])
        asks = [(hub, queue[0][0]) for hub, queue in book.queues["sell"].items() if len(queue) > 1]
        for sink, queue in book.queues["buy"].items():
            self.wake([(code, source, sink) for source, rank in asks if rank + queue[0][0] <= 0])

    def for_dry_run(self, book: Book) -> "Passage":
        passage = self._blank({book.product.code: book})
        passage.leased, passage.barred = self.leased, self.barred
        return passage

    def _blank(self, books: dict[str, Book]) -> "Passage":
        return Passage(self.lot, books)


class BlindPassage(Passage):
    """The book as the older rule sees it: any quantity passes between hubs that are not barred."""

    def size(self, book: Book, source: str, sink: str, wanted: int, least: int) -> int:
        is_open = self.leased and not book.delivery.held_for
        if is_open and frozenset((source, sink)) not in self.barred:
            return wanted
        book.block(source, sink)
        return 0

    def carry(self, book: Book, source: str, sink: str, quantity: int) -> bool:
        return True

    def smallest(self, book: Book, source: str, sink: str) -> int:
        return self.lot

    def reopen(self, book: Book, crossing: Crossing) -> bool:
        book.unblock(*crossing[1:])
        return True

    def _blank(self, books: dict[str, Book]) -> Passage:
        return BlindPassage(self.lot, books)


class AskingPassage(BlindPassage):
    """The older rule: the grid passes a match whole, or its hubs are barred for the day."""

    def __init__(self, lot: int, books: dict[str, Book], ask: Ask) -> None:
        super().__init__(lot, books)
        self._ask = ask

    def carry(self, book: Book, source: str, sink: str, quantity: int) -> bool:
        answer = self._ask(Transfer(book.product.code, source, sink, quantity))
        if answer is None:
            self.leased = False
            return False
        # The grid may already be on a newer version. A trade must fit the one in force here too.
        path = book.delivery.path(source, sink)
        if answer and path and most(path, quantity, self.lot) == quantity:
            return Passage.carry(self, book, source, sink, quantity)
        self.barred.add(frozenset((source, sink)))
        return False
