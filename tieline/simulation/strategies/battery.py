"""A battery that buys one product and sells another in a single basket.

This is the trade known as rolling intrinsic. Both legs fill or neither does, so its positions are
at all times a schedule that it can run, and each basket locks in a profit.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate, permutations
from typing import NamedTuple

from tieline.client.blocking import Client
from tieline.commands import Basket
from tieline.results import Level
from tieline.simulation.strategies.desk import Desk
from tieline.simulation.strategy import Battery, Seat, Turn

_BASKETS_A_TURN = 4


class _Swap(NamedTuple):
    """Products go by their place in the delivery."""

    profit: Decimal
    buy: int
    bought: Decimal
    sell: int
    sold: Decimal


class Arbitrage(Desk):
    """`margin` is the least that it must earn on each unit that it sells, for wear."""

    def __init__(self, seat: Seat, margin: Decimal = Decimal(0)) -> None:
        super().__init__(seat)
        if seat.battery is None:
            raise ValueError("the member has no battery")
        self._battery: Battery = seat.battery
        self._margin = margin
        self._products: list[str] = []

    def trade(self, client: Client, turn: Turn) -> None:
        # Products whose gate has closed still count towards what is stored.
        products = self._products = self._products or [each.product for each in turn.outlooks]
        books = {
            products.index(each.product): client.book(self.seat.hub, each.product, depth=1)
            for each in turn.outlooks
        }
        asks = {n: book.asks[0] for n, book in books.items() if book.asks}
        bids = {n: book.bids[0] for n, book in books.items() if book.bids}
        for _ in range(_BASKETS_A_TURN):
            held = self.purchases(client)
            schedule = [held[product] for product in products]
            swaps = self._swaps(schedule, turn.outlooks[0].hours, asks, bids)
            if not (best := max(swaps, default=None)):
                return
            buy = self.order(products[best.buy], "buy", asks.pop(best.buy).price, best.bought)
            sell = self.order(products[best.sell], "sell", bids.pop(best.sell).price, best.sold)
            self.send(client, [Basket([buy, sell])])

    def _swaps(
        self,
        schedule: list[Decimal],
        hours: Decimal,
        asks: dict[int, Level],
        bids: dict[int, Level],
    ) -> Iterator[_Swap]:
        """For each pair of products, the most that fits. Energy is in MW for one product."""
        battery, seat = self._battery, self.seat
        levels, size = list(accumulate(map(self._stored, schedule))), battery.mwh / hours
        for buy, sell in permutations(sorted(asks.keys() | bids.keys()), 2):
            ask, bid = asks.get(buy), bids.get(sell)
            if not (ask and bid):
                continue
            room = size - max(levels[buy:sell]) if buy < sell else min(levels[sell:buy])
            charged, drawn = self._stored(schedule[buy]), self._stored(schedule[sell])
            most_in = self._stored(min(schedule[buy] + ask.quantity, battery.mw)) - charged
            most_out = drawn - self._stored(max(schedule[sell] - bid.quantity, -battery.mw))
            moved = min(room, most_in, most_out)
            bought = seat.quantity(self._traded(charged + moved) - schedule[buy])
            moved = self._stored(schedule[buy] + bought) - charged
            sold = seat.quantity(schedule[sell] - self._traded(drawn - moved))
            profit = sold * (bid.price - self._margin) - bought * ask.price
            if bought and sold and profit > 0:
                # Rounding to lots leaves a little over, which stays in the store.
                left = moved - (drawn - self._stored(schedule[sell] - sold))
                if max(levels[max(buy, sell) :]) + left <= size:
                    yield _Swap(profit, buy, bought, sell, sold)

    def _stored(self, purchase: Decimal) -> Decimal:
        return purchase * self._battery.efficiency if purchase > 0 else purchase

    def _traded(self, stored: Decimal) -> Decimal:
        return stored / self._battery.efficiency if stored > 0 else stored
