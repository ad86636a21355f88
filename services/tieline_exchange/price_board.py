"""Each product's hub prices: read from the stored trades once, and then kept up to date."""

from collections.abc import Container, Iterator

from tieline_api.exchange.v1 import trading_pb2
from tieline_exchange.engine.orders import Trade
from tieline_exchange.hub_prices import Tally, add_trades
from tieline_exchange.store import ExchangeStore, TradeFilter

_MAX_PRODUCTS_KEPT = 5000


class PriceBoard:
    """Only for whoever holds the sequencer's lock. `recalled` is the engine's own set."""

    def __init__(self, store: ExchangeStore, recalled: Container[int]) -> None:
        self._store = store
        self._recalled = recalled
        self._tallies: dict[str, dict[str, Tally]] = {}

    def price(self, product: str, hub: str) -> trading_pb2.HubPrice:
        tally = self._of(product).get(hub, Tally())
        return trading_pb2.HubPrice(
            hub=hub, last_micros=tally.last, average_micros=tally.average, volume_watts=tally.volume
        )

    def take_in(
        self, trades: list[Trade], recalls: list[Trade]
    ) -> Iterator[trading_pb2.ProductPrice]:
        """Count a group's trades before they are stored. Yields the prices that it has touched."""
        by_product: dict[str, list[Trade]] = {}
        for trade in recalls:
            self._tallies.pop(trade.product, None)
        for trade in trades + recalls:
            by_product.setdefault(trade.product, []).append(trade)
        for product, own in by_product.items():
            add_trades(self._of(product), (t for t in own if t.id not in self._recalled))
            for hub in sorted({hub for t in own for hub in (t.buy_hub, t.sell_hub)}):
                yield trading_pb2.ProductPrice(product=product, price=self.price(product, hub))

    def _of(self, product: str) -> dict[str, Tally]:
        if product not in self._tallies:
            if len(self._tallies) == _MAX_PRODUCTS_KEPT:
                del self._tallies[next(iter(self._tallies))]
            trades = self._store.scan_trades(TradeFilter(product))
            standing = (trade for trade in trades if trade.id not in self._recalled)
            self._tallies[product] = add_trades({}, standing)
        return self._tallies[product]
