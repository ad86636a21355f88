"""What each member has bought, net, at each hub in each product."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from msgspec import structs

from tieline_exchange.engine.orders import Trade
from tieline_exchange.engine.redraw import Redraw


class Positions:
    def __init__(
        self, held: Iterable[tuple[str, str, str, int]] = (), redraws: Iterable[Redraw] = ()
    ) -> None:
        #: By (member, hub, product); a sale counts as negative.
        self.held = {(member, hub, product): net for member, hub, product, net in held}
        self.redraws = list(redraws)
        self._keys: dict[str, list[tuple[str, str, str]]] = {}
        self._indexed = 0

    def of(self, member: str) -> list[tuple[tuple[str, str, str], int]]:
        """In the order of `held`. The index is made when asked, so trading pays nothing for it."""
        new = list(islice(reversed(self.held), len(self.held) - self._indexed))
        for key in reversed(new):
            self._keys.setdefault(key[0], []).append(key)
        self._indexed = len(self.held)
        return [(key, self.held[key]) for key in self._keys.get(member, [])]

    def add(self, trade: Trade, sign: int = 1) -> None:
        held, quantity = self.held, trade.quantity if sign > 0 else -trade.quantity
        key = (trade.buyer, trade.buy_hub, trade.product)
        held[key] = held.get(key, 0) + quantity
        key = (trade.seller, trade.sell_hub, trade.product)
        held[key] = held.get(key, 0) - quantity

    def add_purchase(self, member: str, hub: str, product: str, quantity: int) -> None:
        """One side alone, as an auction or a contract makes them."""
        self.held[member, hub, product] = self.held.get((member, hub, product), 0) + quantity

    def redraw(self, redraw: Redraw) -> None:
        self.redraws.append(redraw)
        moved: Counter[tuple[str, str, str]] = Counter()
        for (member, hub, product), net in self.held.items():
            moved[member, redraw.destination(member, hub), product] += net
        self.held, self._keys, self._indexed = dict(moved), {}, 0

    def forget(self, products: set[str]) -> None:
        self.held = {key: net for key, net in self.held.items() if key[2] not in products}
        self._keys, self._indexed = {}, 0

    def as_it_stands(self, trade: Trade) -> Trade:
        """A past trade, at the hubs to which its two positions have since been moved."""
        buy_hub, sell_hub = trade.buy_hub, trade.sell_hub
        for redraw in self.redraws:
            if trade.id <= redraw.last_trade:
                buy_hub = redraw.destination(trade.buyer, buy_hub)
                sell_hub = redraw.destination(trade.seller, sell_hub)
        return structs.replace(trade, buy_hub=buy_hub, sell_hub=sell_hub)

    def exports(self) -> dict[str, Counter[str]]:
        """Net sales by product and hub."""
        exports: dict[str, Counter[str]] = {}
        for (_, hub, product), net in sorted(self.held.items()):
            exports.setdefault(product, Counter())[hub] -= net
        return exports
