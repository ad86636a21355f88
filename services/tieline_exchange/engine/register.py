"""The orders that the engine holds: by member and id, and by when they expire."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import heapify, heappop, heappush

from tieline_core.errors import Reason, Refused
from tieline_exchange.engine.orders import Order, Status


class Register:
    """`closed` are those of the `known` that are not open.

    `consulted` is for whoever keeps the archive, to show there what a command names in it. That
    can only get the command refused, so a replay needs none.
    """

    def __init__(self) -> None:
        self.known: defaultdict[str, dict[str, Order]] = defaultdict(dict)
        self.open: defaultdict[str, dict[str, Order]] = defaultdict(dict)
        self.closed: list[Order] = []
        self.consulted: dict[tuple[str, str], Order] = {}
        self._expiries: list[tuple[int, int, Order]] = []

    def __iter__(self) -> Iterator[Order]:
        return (order for orders in self.known.values() for order in orders.values())

    def add(self, order: Order) -> None:
        self.known[order.member][order.order_id] = order
        if order.status == "open":
            self.open[order.member][order.order_id] = order
            if order.expires is not None:
                heappush(self._expiries, (order.expires, order.number, order))
        else:
            self.closed.append(order)

    def close(self, order: Order, status: Status) -> None:
        order.status = status
        order.stamp = order.shown = 0
        del self.open[order.member][order.order_id]
        self.closed.append(order)

    def forget_closed(self) -> None:
        for order in self.closed:
            del self.known[order.member][order.order_id]
        self.closed = []
        if len(self._expiries) > 2 * self.count():
            self._expiries = [entry for entry in self._expiries if entry[2].status == "open"]
            heapify(self._expiries)

    def count(self) -> int:
        return sum(len(orders) for orders in self.known.values())

    def find(self, member: str, order_id: str) -> Order:
        order = self.known.get(member, {}).get(order_id) or self.consulted.get((member, order_id))
        if order is None:
            raise Refused(Reason.UNKNOWN_ORDER, f"{member[:128]} has no order {order_id[:128]!r}")
        return order

    def find_open(self, member: str, order_id: str) -> Order:
        order = self.find(member, order_id)
        if order.status != "open":
            message = f"order {order_id} is no longer open: its status is {order.status}"
            raise Refused(Reason.UNKNOWN_ORDER, message)
        return order

    def next_expiry(self) -> int | None:
        while self._expiries and self._expiries[0][2].status != "open":
            heappop(self._expiries)
        return self._expiries[0][0] if self._expiries else None

    def take_expired(self, now: int) -> Iterator[Order]:
        while (due := self.next_expiry()) is not None and due <= now:
            yield heappop(self._expiries)[2]
