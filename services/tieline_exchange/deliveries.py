"""The engine's positions, which are by product, looked up by period."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice

from tieline_core.calendar import Span
from tieline_core.units import HOUR
from tieline_exchange.engine.state import State

#: Products are filed under every stretch of this length that they deliver in.
_SHELF = 24 * HOUR


class Deliveries:
    """An index that is brought up to date when it is used, so that trading pays nothing for it."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._held: dict[tuple[str, str, str], int] = {}
        self._indexed = 0
        self._holders: dict[str, list[tuple[str, str, str]]] = {}
        self._spans: dict[str, tuple[Span, ...]] = {}
        self._shelves: defaultdict[int, set[str]] = defaultdict(set)

    def first(self) -> int | None:
        """The earliest period in which anything is delivered."""
        self._catch_up()
        return min((spans[0][0] for spans in self._spans.values()), default=None)

    def between(self, start: int, end: int, limit: int | None = None) -> dict[int, list[str]]:
        """The periods in which anything is delivered, in order, each with its products.

        With a `limit`, only so many of the first.
        """
        self._catch_up()
        found: defaultdict[int, list[str]] = defaultdict(list)
        period, shelves = self._state.calendar.period, range(start // _SHELF, end // _SHELF + 1)
        for shelf in sorted(shelf for shelf in self._shelves if shelf in shelves):
            low, high = max(start, shelf * _SHELF), min(end, (shelf + 1) * _SHELF)
            for product in sorted(self._shelves[shelf]):
                for first, last in self._spans[product]:
                    begin = first if first >= low else low + (first - low) % period
                    for at in range(begin, min(last, high), period):
                        found[at].append(product)
            if limit is not None and len(found) >= limit:
                break
        return dict(sorted(found.items())[:limit])

    def net(self, products: Iterable[str]) -> list[tuple[str, str, int]]:
        """Each member's net purchase at each hub, over some products that `between` has named."""
        net: Counter[tuple[str, str]] = Counter()
        for product in products:
            for key in self._holders[product]:
                net[key[:2]] += self._held[key]
        return [(*holder, watts) for holder, watts in sorted(net.items()) if watts]

    def _catch_up(self) -> None:
        """New positions join at the end of the engine's dictionary, and all else replaces it."""
        held = self._state.positions.held
        if held is not self._held:
            self._held, self._indexed, self._holders, self._spans = held, 0, {}, {}
            self._shelves.clear()
        for key in islice(reversed(held), len(held) - self._indexed):
            self._holders.setdefault(key[2], []).append(key)
            if key[2] not in self._spans:
                self._file(key[2])
        self._indexed = len(held)

    def _file(self, product: str) -> None:
        spans = self._spans[product] = self._state.products.parse(product).spans
        for start, end in spans:
            for shelf in range(start // _SHELF, (end - 1) // _SHELF + 1):
                self._shelves[shelf].add(product)
