"""Members' positions, worked out deal by deal, against those that each gate closure states."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from tieline.audit.findings import compare_amounts, count
from tieline.audit.history import Closure, Deal, History, NewVersion, Recall
from tieline_api.times import from_timestamp
from tieline_core.network import Move, NetworkUpdate


class Holdings:
    """`sold` has net sales by product, and then by member and hub, at the hubs of the moment."""

    def __init__(self, history: History, updates: Sequence[NetworkUpdate]) -> None:
        self.sold: dict[str, Counter[tuple[str, str]]] = {}
        self._history = history
        self._updates = updates
        self._version = 0
        self._redraws: list[tuple[int, tuple[Move, ...]]] = []
        self._products_in: defaultdict[int, list[str]] = defaultdict(list)

    def follow(self) -> Iterator[Closure]:
        """Go through the history, pausing at each gate closure."""
        for happening in self._history.timeline:
            if isinstance(happening, Deal):
                self._add(happening, 1)
            elif isinstance(happening, Recall):
                self._add(happening.trade, -1)
            elif isinstance(happening, NewVersion):
                self._adopt(happening)
            else:
                yield happening

    def bought_in(self, period: int) -> Counter[tuple[str, str]]:
        bought: Counter[tuple[str, str]] = Counter()
        for product in self._products_in.get(period, ()):
            bought.subtract(self.sold[product])
        return bought

    def periods_within(self, start: int, end: int) -> Iterable[int]:
        """The first, and any other in which something has ever been traded."""
        if end - start == self._history.calendar.period:
            return [start]
        return sorted({start, *(period for period in self._products_in if start <= period < end)})

    def _add(self, deal: Deal, sign: int) -> None:
        if deal.product not in self.sold:
            self.sold[deal.product] = Counter()
            spans = self._history.products.parse(deal.product).spans
            for period in self._history.calendar.periods_in(spans):
                self._products_in[period].append(deal.product)
        for member, hub, watts in deal.legs():
            for event, moves in self._redraws:
                hub = _moved(member, hub, moves) if event > deal.event else hub
            self.sold[deal.product][member, hub] += sign * watts

    def _adopt(self, new: NewVersion) -> None:
        for update in self._updates[self._version : new.version]:
            if update.moves:
                self._redraws.append((new.event, update.moves))
                for product, before in self.sold.items():
                    after = self.sold[product] = Counter()
                    for (member, hub), watts in before.items():
                        after[member, _moved(member, hub, update.moves)] += watts
        self._version = new.version


def check_closures(holdings: Holdings, history: History) -> str:
    closures = 0
    for _, sent in holdings.follow():
        stated = {
            (position.member, position.hub): position.net_watts for position in sent.positions
        }
        for period in holdings.periods_within(*map(from_timestamp, (sent.start, sent.end))):
            place = f"gate closure {sent.revision} of {history.calendar.format(period)}"
            bought = holdings.bought_in(period)
            compare_amounts(place, "MW bought by {} at {}", stated, bought, "its deals add up to")
        closures += 1
    return count(closures, "gate closure")


def _moved(member: str, hub: str, moves: tuple[Move, ...]) -> str:
    """A member's own move comes before the one for everybody."""
    fitting = (move for move in moves if move.hub == hub and move.member in (member, ""))
    return next((move.to for move in sorted(fitting, key=lambda move: not move.member)), hub)
