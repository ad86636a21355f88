"""Each product's hub prices: read from the stored trades once, and then kept up to date."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from zlib import crc32

from msgspec import DecodeError, Struct, json

from tieline_api.exchange.v1 import trading_pb2
from tieline_exchange.engine.orders import Trade
from tieline_exchange.hub_prices import Tally, add_trades
from tieline_exchange.store import ExchangeStore, TradeFilter

_MAX_PRODUCTS_KEPT = 5000
#: With fewer trades, reading them again after a restart takes no time worth saving.
_WORTH_SAVING = 5000
_MAX_PRODUCTS_SAVED = 500


class _Saved(Struct):
    """A product's tallies up to a trade. They hold only until the market's next recall."""

    last_trade: int
    recalls: int
    tallies: dict[str, Tally]


class PriceBoard:
    """Only for whoever holds the sequencer's lock. `recalled` is the engine's own set."""

    def __init__(self, store: ExchangeStore, recalled: Collection[int]) -> None:
        self._store = store
        self._recalled = recalled
        self._tallies: dict[str, dict[str, Tally]] = {}
        self._saved = _read(store.tallies())

    def save(self, last_trade: int) -> bytes:
        """Between groups."""
        for product, tallies in self._tallies.items():
            if sum(tally.trades for tally in tallies.values()) >= _WORTH_SAVING:
                self._saved[product] = _Saved(last_trade, len(self._recalled), tallies)
        body = json.encode(dict(list(self._saved.items())[-_MAX_PRODUCTS_SAVED:]))
        saved = crc32(body).to_bytes(4) + body
        # Read back, so that what is saved does not change with the tallies that go on.
        self._saved = _read(saved)
        return saved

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
            saved = self._saved.pop(product, None)
            if not saved or saved.recalls != len(self._recalled):
                saved = _Saved(0, 0, {})
            trades = self._store.scan_trades(TradeFilter(product), saved.last_trade)
            standing = (trade for trade in trades if trade.id not in self._recalled)
            self._tallies[product] = add_trades(saved.tallies, standing)
        return self._tallies[product]


def _read(saved: bytes) -> dict[str, _Saved]:
    """What is damaged is worked out again."""
    with suppress(DecodeError):
        if saved[:4] == crc32(saved[4:]).to_bytes(4):
            return json.decode(saved[4:], type=dict[str, _Saved])
    return {}
