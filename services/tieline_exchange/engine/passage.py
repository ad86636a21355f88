"""How a match gets from the seller's hub to the buyer's: by the PTDF rule, or by the older one."""

from collections.abc import Callable
from typing import TypeAlias

from tieline_core.booking import Transfer
from tieline_exchange.engine.book import Book, Crossing
from tieline_exchange.engine.path import Path

#: Asks the grid whether a transfer can be made. None means that it did not answer.
Ask: TypeAlias = Callable[[Transfer], bool | None]


class Passage:
    """The PTDF rule: a match is cut to what the grid can carry.

    A crossing that fails is blocked, and waits on the lanes that stopped it. When a transfer eases
    one of them, the crossing goes into `woken`, and only those are looked at again.
    """

    def __init__(self, lot: int) -> None:
        self.lot = lot
        self.leased = False
        self.barred: set[frozenset[str]] = set()
        self.woken: list[Crossing] = []

    def size(self, crossing: Crossing, wanted: int, least: int) -> int:
        """The most that can pass, up to `wanted`; 0 if that is less than `least`."""
        path = crossing.way()
        quantity = path.most(wanted, self.lot) if self.leased else 0
        if quantity >= least:
            return quantity
        if not (self.leased and path.legs) or (not quantity and self._wait(crossing, path)):
            crossing.is_blocked = True
            return 0
        # Another size could pass, so the pair of hubs stays open.
        for leg in path.legs:
            leg.cell.watch(crossing, leg.route.depends)
        return 0

    def smallest(self, crossing: Crossing) -> int:
        """A quantity below which the steps and minimum flows of bridges let nothing pass."""
        least = self.lot
        if not crossing.is_inner and crossing.way().uses_links:
            for leg in crossing.path.legs:
                for link, sign in leg.route.bridges:
                    if (gap := leg.cell.gap(link, sign)) > self.lot:
                        least = max(least, gap)
                        leg.cell.watch(crossing, leg.route.depends)
        return least

    def carry(self, crossing: Crossing, quantity: int) -> bool:
        """Take capacity for a quantity that `size` gave. False undoes the match."""
        self.take(crossing.way(), quantity)
        return True

    def take(self, path: Path, quantity: int) -> None:
        for leg in path.legs:
            cell, route = leg.cell, leg.route
            if path.uses_links:
                cell.carry(route, quantity, self.lot)
            else:
                cell.state -= quantity * route.cost
            if cell.watched and cell.watched & route.eases:
                self.wake(cell.wake(route.eases))

    def wake(self, crossings: list[Crossing]) -> None:
        for crossing in crossings:
            crossing.is_blocked = False
            if not crossing.is_woken:
                crossing.is_woken = True
                self.woken.append(crossing)

    def wake_book(self, book: Book) -> None:
        """Look again at all that is blocked or crossed in a book."""
        self.wake(book.blocked())
        asks = [(hub, queue[0][0]) for hub, queue in book.queues["sell"].items() if len(queue) > 1]
        for sink, queue in book.queues["buy"].items():
            self.wake([book.crossing(hub, sink) for hub, rank in asks if rank + queue[0][0] <= 0])

    def for_dry_run(self) -> "Passage":
        passage = self._blank()
        passage.leased, passage.barred = self.leased, self.barred
        return passage

    def _blank(self) -> "Passage":
        return Passage(self.lot)

    def _wait(self, crossing: Crossing, path: Path) -> bool:
        """Put a crossing on one lane that lets no quantity pass, if there is such a lane."""
        if tightest := path.tightest:
            tightest.cell.watch(crossing, 1 << path.constraint)
            return True
        for leg in path.legs:
            if stopper := leg.cell.stopper(leg.route, self.lot):
                leg.cell.watch(crossing, stopper)
                return True
        return False


class BlindPassage(Passage):
    """The book as the older rule sees it: any quantity passes between hubs that are not barred."""

    def size(self, crossing: Crossing, wanted: int, least: int) -> int:
        is_open = self.leased and not crossing.book.delivery.held_for
        if is_open and frozenset((crossing.source, crossing.sink)) not in self.barred:
            return wanted
        crossing.is_blocked = True
        return 0

    def carry(self, crossing: Crossing, quantity: int) -> bool:
        return True

    def smallest(self, crossing: Crossing) -> int:
        return self.lot

    def _blank(self) -> Passage:
        return BlindPassage(self.lot)


class AskingPassage(BlindPassage):
    """The older rule: the grid passes a match whole, or its hubs are barred for the day."""

    def __init__(self, lot: int, ask: Ask) -> None:
        super().__init__(lot)
        self._ask = ask

    def carry(self, crossing: Crossing, quantity: int) -> bool:
        source, sink = crossing.source, crossing.sink
        answer = self._ask(Transfer(crossing.book.product.code, source, sink, quantity))
        if answer is None:
            self.leased = False
            return False
        # The grid may already be on a newer version. A trade must fit the one in force here too.
        if answer and crossing.way().most(quantity, self.lot) == quantity:
            self.take(crossing.path, quantity)
            return True
        self.barred.add(frozenset((source, sink)))
        return False
