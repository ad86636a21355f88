"""Announcing each period's gate closure, and revising it when its positions change afterwards.

What has been announced is kept beside the events, in the same transaction, and not in the engine.
So a journal that was written with no announcements replays, and its periods are announced late.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from tieline_api.exchange.v1.gate_closure_pb2 import GateClosure, NetPosition
from tieline_api.times import to_timestamp
from tieline_core.units import MINUTE
from tieline_exchange.deliveries import Deliveries
from tieline_exchange.engine.orders import Trade
from tieline_exchange.engine.state import State
from tieline_exchange.store import Closed, ExchangeStore

#: Periods with deliveries that one group closes. After a leap of the clock, more groups follow.
_AT_ONCE = 200


class Gates:
    """Only for whoever holds the sequencer's lock."""

    def __init__(self, store: ExchangeStore, state: State, simulated_clock: bool) -> None:
        self._store = store
        self._state = state
        self._simulated_clock = simulated_clock
        self._lead = state.rules.windows.period.gate_minutes * MINUTE
        self._deliveries = Deliveries(state)
        #: Every period before the first is announced, with all trades up to the second.
        self._closed_until, self._last_trade = store.last_closed()
        self._recalls: defaultdict[str, list[int]] = defaultdict(list)
        for trade in filter(None, map(store.find_trade, state.recalled)):
            self._recalls[trade.product].append(trade.id)

    def is_due(self, now: int) -> bool:
        has_closed = now > 0 and now + self._lead >= self._closed_until
        return has_closed and self._open_from(now) > self._closed_until

    def announced_until(self) -> int:
        """The periods before this wait for no announcement or revision; 0 if some may."""
        return self._closed_until if self._last_trade == self._state.last_trade else 0

    def close(
        self, trades: Sequence[Trade], recalls: Sequence[Trade], changed: Iterable[str]
    ) -> Iterator[tuple[Closed, GateClosure]]:
        """What a group has to announce. `changed` are the products of its contracts and auctions.

        Trades in closed periods wait for the next announcement of any kind. A replay makes them by
        the million, and each would otherwise revise every period of its product.
        """
        state = self._state
        for trade in recalls:
            self._recalls[trade.product].append(trade.id)
        revised = self._closed_periods({*changed, *(trade.product for trade in recalls)})
        if not (revised or self.is_due(state.now)):
            return
        traded = self._store.products_traded(self._last_trade) | {t.product for t in trades}
        yield from self._revise(revised | self._closed_periods(traded))
        if self.is_due(state.now):
            yield from self._advance(self._open_from(state.now))
        self._last_trade = state.last_trade

    def _open_from(self, now: int) -> int:
        """The first period that cannot be announced yet."""
        calendar, latest = self._state.calendar, now + self._lead
        first = latest - (latest - calendar.at(calendar.day_of(latest))) % calendar.period
        # An auction that is being solved is waited for until its delivery begins, when it can only
        # fail. Solving takes no simulated time, however far that clock has been moved.
        starts = (auction.span[0] for auction in self._state.auctions.closed())
        awaited = (start for start in starts if self._simulated_clock or now < start)
        return min([first + calendar.period, *awaited])

    def _closed_periods(self, products: Iterable[str]) -> set[int]:
        state = self._state
        spans = (span for product in products for span in state.products.parse(product).spans)
        closed = ((start, min(end, self._closed_until)) for start, end in spans)
        return set(state.calendar.periods_in(closed))

    def _revise(self, periods: set[int]) -> Iterator[tuple[Closed, GateClosure]]:
        if periods:
            start, end = min(periods), max(periods) + 1
            revisions = self._store.revisions(start, end)
            for period, products in self._deliveries.between(start, end).items():
                if period in periods:
                    yield self._period(period, revisions.get(period, 1) + 1, products)

    def _advance(self, until: int) -> Iterator[tuple[Closed, GateClosure]]:
        length = self._state.calendar.period
        start = self._closed_until or min(until - length, self._deliveries.first() or until)
        busy = self._deliveries.between(start, until, _AT_ONCE)
        for period, products in busy.items():
            if period > start:
                yield self._empty(start, period)
            yield self._period(period, 1, products)
            start = period + length
        if start < until and len(busy) < _AT_ONCE:
            yield self._empty(start, until)
            start = until
        self._closed_until = start

    def _empty(self, start: int, end: int, revision: int = 1) -> tuple[Closed, GateClosure]:
        start_at, end_at, now = map(to_timestamp, (start, end, self._state.now))
        message = GateClosure(start=start_at, end=end_at, revision=revision, time=now)
        return Closed(start, revision, end, self._state.last_trade), message

    def _period(self, start: int, revision: int, products: list[str]) -> tuple[Closed, GateClosure]:
        state = self._state
        closed, message = self._empty(start, start + state.calendar.period, revision)
        message.last_trade_id = state.last_trade
        message.positions.extend(
            NetPosition(member=member, hub=hub, net_watts=watts)
            for member, hub, watts in self._deliveries.net(products)
        )
        for ids, by_product in (
            (message.recalled_trade_ids, self._recalls),
            (message.contract_ids, state.contracts.confirmed),
        ):
            ids.extend(sorted(n for product in products for n in by_product.get(product, ())))
        message.auctions.extend(
            auction.name
            for auction in state.auctions.known.values()
            if auction.status == "published" and auction.span[0] <= start < auction.span[1]
        )
        return closed, message
