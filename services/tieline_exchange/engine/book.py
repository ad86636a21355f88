"""One product's resting orders: a queue per hub and side, best price first, then earliest."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import Final, TypeAlias

from tieline_core.products import Product
from tieline_exchange.engine.capacity import Delivery
from tieline_exchange.engine.orders import OPPOSITE, Order, Side
from tieline_exchange.engine.path import NO_PATH, Path
from tieline_exchange.engine.sieve import Sieve

#: (rank, stamp, order). The rank is a seller's price, or minus a buyer's, so that two orders
#: cross when their ranks sum to zero or less. An entry is dead once its order has another stamp.
Entry: TypeAlias = tuple[int, int, Order]

#: A heap whose head is always live.
Queue: TypeAlias = list[Entry]

#: Lies at the bottom of every queue, and crosses nothing. It alone has the stamp 0.
END: Final[Entry] = (1 << 60, 0, Order(0, "", "", "", "", "buy", 0, 0, 0, 0, 0, 0))

#: How many orders a search passes over before it leaves a sieve, and how many a queue keeps.
_PATIENCE, _MAX_SIEVES = 8, 16
_LAST_STAMP: Final = 1 << 60


def rank_of(order: Order) -> int:
    return order.price if order.side == "sell" else -order.price


class Crossing:
    """A book's offers at one hub and its bids at the same or another, and the way between them.

    While it `is_blocked` its orders are not looked at, and so cost no time.
    """

    __slots__ = (
        "asks",
        "bids",
        "book",
        "is_blocked",
        "is_inner",
        "is_woken",
        "path",
        "sink",
        "source",
        "turn",
    )

    def __init__(self, book: "Book", source: str, sink: str) -> None:
        self.book = book
        self.source = source
        self.sink = sink
        self.asks = book.queues["sell"][source]
        self.bids = book.queues["buy"][sink]
        self.is_inner = source == sink
        self.path = NO_PATH
        self.is_blocked = False
        self.is_woken = False
        #: Its latest place in the queue for re-matching.
        self.turn = 0

    def way(self) -> Path:
        if self.path.is_stale:
            self.path = self.book.delivery.path(self.source, self.sink)
        return self.path


class Book:
    __slots__ = (
        "_crossings",
        "_dead",
        "_into",
        "_out_of",
        "_sieved",
        "delivery",
        "halted",
        "least_ask",
        "least_bid",
        "product",
        "queues",
    )

    def __init__(self, product: Product, delivery: Delivery, hubs: tuple[str, ...]) -> None:
        self.product = product
        self.delivery = delivery
        self.halted = False
        #: No offer, and no bid, ranks better than this. Most orders need look no further.
        self.least_ask = self.least_bid = END[0]
        self.queues: dict[Side, dict[str, Queue]] = {
            side: {hub: [END] for hub in hubs} for side in OPPOSITE
        }
        self._crossings: dict[tuple[str, str], Crossing] = {}
        self._into: dict[str, list[Crossing]] = {}
        self._out_of: dict[str, list[Crossing]] = {}
        self._sieved: dict[tuple[Side, str], dict[Sieve, Queue]] = {}
        self._dead = 0

    def add(self, order: Order) -> None:
        side, rank = order.side, order.price
        if side == "buy":
            rank = -rank
            if rank < self.least_bid:
                self.least_bid = rank
        elif rank < self.least_ask:
            self.least_ask = rank
        heappush(self.queues[side][order.hub], (rank, order.stamp, order))
        if self._sieved:
            self.resize(order)

    def resize(self, order: Order) -> None:
        """Offer the sieves an order that has grown, or an all-or-none one that has shrunk."""
        for sieve, queue in self._sieved.get((order.side, order.hub), {}).items():
            if sieve.passes(order):
                heappush(queue, (rank_of(order), order.stamp, order))

    def sift(self, side: Side, hub: str, sieve: Sieve, worst: int) -> Iterator[Entry]:
        """In order, a queue's entries up to rank `worst` that pass the sieve."""
        sieved = self._sieved.get((side, hub), {})
        queue = self.queues[side][hub]
        for own in reversed(sieved):
            if own.serves(sieve):
                queue = sieved[own]
                while queue[0][1] and not _belongs(queue[0], own):
                    heappop(queue)
                break
        held_back: list[Order] = []
        for entry in walk(queue, worst):
            if sieve.passes(entry[2]):
                yield entry
            elif len(held_back) < _PATIENCE:
                held_back.append(entry[2])
                if len(held_back) == _PATIENCE:
                    self._keep_sieve(side, hub, sieve.widened(held_back))

    def remove(self, order: Order) -> None:
        order.stamp = 0
        queue = self.queues[order.side][order.hub]
        if queue[0][2] is order:
            heappop(queue)
            while queue[0][1] != queue[0][2].stamp:
                heappop(queue)
            return
        # Dead entries are swept out in bulk, which keeps a cancel at constant cost on average.
        self._dead += 1
        if self._dead > 256 and not self._dead % 256:
            self._sweep()

    def crossing(self, source: str, sink: str) -> Crossing:
        crossing = self._crossings.get((source, sink))
        if crossing is None:
            crossing = self._crossings[source, sink] = Crossing(self, source, sink)
        return crossing

    def crossings_at(self, hub: str, buying: bool) -> list[Crossing]:
        """Those by which an order at `hub` could trade, one for each hub."""
        known = self._into if buying else self._out_of
        crossings = known.get(hub)
        if crossings is None:
            ends = [(other, hub) if buying else (hub, other) for other in self.queues["buy"]]
            crossings = known[hub] = [self.crossing(source, sink) for source, sink in ends]
        return crossings

    def best(self, crossings: "list[Crossing]", buying: bool, worst: int) -> "Crossing | None":
        """Of one hub's open crossings, that whose first opposite order is best, up to `worst`."""
        best, first = None, _LAST_STAMP
        least = END[0]
        for crossing in crossings:
            rank, stamp, _ = (crossing.asks if buying else crossing.bids)[0]
            if rank < least:
                least = rank
            if rank <= worst and not crossing.is_blocked and (rank < worst or stamp < first):
                best, worst, first = crossing, rank, stamp
        if buying:
            self.least_ask = least
        else:
            self.least_bid = least
        return best

    def blocked(self) -> list[Crossing]:
        return [crossing for crossing in self._crossings.values() if crossing.is_blocked]

    def orders(self) -> list[Order]:
        """Every resting order, oldest first."""
        queues = (queue for side in self.queues.values() for queue in side.values())
        orders = {order for queue in queues for _, _, order in _live(queue)}
        return sorted(orders, key=lambda order: order.number)

    def _keep_sieve(self, side: Side, hub: str, sieve: Sieve) -> None:
        sieved = self._sieved.setdefault((side, hub), {})
        if len(sieved) == _MAX_SIEVES:
            del sieved[next(iter(sieved))]
        queue = sieved.pop(sieve, None)
        if queue is None:
            queue = [entry for entry in _live(self.queues[side][hub]) if sieve.passes(entry[2])]
            queue.append(END)
            heapify(queue)
        sieved[sieve] = queue

    def _sweep(self) -> None:
        queues = [queue for side in self.queues.values() for queue in side.values()]
        if 2 * self._dead > sum(map(len, queues)):
            self._dead = 0
            self._sieved = {}
            for queue in queues:
                queue[:] = [*dict.fromkeys(_live(queue)), END]
                heapify(queue)


def walk(queue: Queue, worst: int = END[0] - 1) -> Iterator[Entry]:
    """The live entries up to rank `worst`, in order. The first k cost k log k."""
    frontier = [(queue[0], 0)]
    last = 0
    while frontier:
        entry, at = heappop(frontier)
        if entry[0] > worst:
            return
        # An undone fill puts an order back, and its old entry may never have left.
        if entry[1] == entry[2].stamp != last:
            last = entry[1]
            yield entry
        for child in range(2 * at + 1, min(2 * at + 3, len(queue))):
            heappush(frontier, (queue[child], child))


def _belongs(entry: Entry, sieve: Sieve) -> bool:
    return entry[1] == entry[2].stamp and sieve.passes(entry[2])


def _live(queue: Queue) -> Iterator[Entry]:
    return (entry for entry in queue if 0 != entry[1] == entry[2].stamp)
