"""Hub views and hub prices, worked out when somebody asks and kept until they change."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable

from tieline_api.exchange.v1 import exchange_pb2 as pb
from tieline_api.exchange.v1 import trading_pb2
from tieline_exchange.engine.orders import Side
from tieline_exchange.engine.state import State
from tieline_exchange.group import Group
from tieline_exchange.sequencer import Sequencer

#: Streams rest for this many times as long as their views took, which leaves the rest to trading.
_REST = 3
_MAX_PRODUCTS_KEPT = 2000


class MarketData:
    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._books: dict[str, dict[tuple[str, int], pb.Book]] = {}
        self._rested_at = 0.0
        sequencer.listeners.append(self._take_in)

    async def book(self, hub: str, product: str, depth: int) -> pb.Book:
        """The result is shared: do not change it."""
        async with self._sequencer.reading() as state:
            state.check_hub(hub)
            code = state.products.parse(product).code
            if len(self._books) > _MAX_PRODUCTS_KEPT:
                self._books.clear()
            books = self._books.setdefault(code, {})
            if (hub, depth) not in books:
                began = time.monotonic()
                books[hub, depth] = pb.Book(
                    hub=hub,
                    product=code,
                    bids=_levels(state, hub, code, "buy", depth),
                    asks=_levels(state, hub, code, "sell", depth),
                    price=self._sequencer.prices.price(code, hub),
                    halted=state.is_halted(code),
                )
                cost = time.monotonic() - began
                self._rested_at = max(self._rested_at, began) + (1 + _REST) * cost
            return books[hub, depth]

    async def changes(self, hub: str, product: str, depth: int) -> AsyncIterator[pb.Book]:
        """The whole book, and then what differs from the last one sent."""
        sent = await self.book(hub, product, depth)
        yield sent

        def is_stale() -> bool:
            return self._books.get(sent.product, {}).get((hub, depth)) is not sent

        while await self._sequencer.committed.until(is_stale):
            await asyncio.sleep(self._rested_at - time.monotonic())
            old, sent = sent, await self.book(hub, product, depth)
            if sent != old:
                yield pb.Book(
                    hub=hub,
                    product=sent.product,
                    bids=_changed(old.bids, sent.bids, descending=True),
                    asks=_changed(old.asks, sent.asks, descending=False),
                    price=sent.price,
                    halted=sent.halted,
                )

    async def prices(self, product: str) -> list[trading_pb2.HubPrice]:
        async with self._sequencer.reading() as state:
            code = state.products.parse(product).code
            return [self._sequencer.prices.price(code, hub) for hub in state.hubs]

    def _take_in(self, group: Group) -> None:
        if group.grid_moved:
            self._books.clear()
        for product in group.touched:
            self._books.pop(product, None)


def _levels(state: State, hub: str, product: str, side: Side, depth: int) -> list[pb.Level]:
    return [
        pb.Level(price_micros=price, quantity_watts=quantity, orders=n, all_or_none_watts=whole)
        for price, quantity, n, whole in state.view(hub, product, side, depth)
    ]


def _changed(old: Iterable[pb.Level], new: Iterable[pb.Level], descending: bool) -> list[pb.Level]:
    before = {level.price_micros: level for level in old}
    after = {price: pb.Level(price_micros=price) for price in before}
    after |= {level.price_micros: level for level in new}
    prices = sorted(after, reverse=descending)
    return [after[price] for price in prices if after[price] != before.get(price)]
