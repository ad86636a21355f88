"""Each hub's own prices: last, volume-weighted, and candles."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from tieline_core.calendar import Calendar
from tieline_core.units import MINUTE
from tieline_exchange.engine.orders import Trade

DAY_MINUTES = 24 * 60


@dataclass
class Tally:
    last: int | None = None
    volume: int = 0
    turnover: int = 0
    trades: int = 0

    @property
    def average(self) -> int | None:
        return round(Fraction(self.turnover, self.volume)) if self.volume else None


class Candle(NamedTuple):
    start: int
    open: int
    high: int
    low: int
    close: int
    volume: int
    last_trade: int


def add_trades(tallies: dict[str, Tally], trades: Iterable[Trade]) -> dict[str, Tally]:
    """Count one product's trades, by hub."""
    for trade in trades:
        for hub in {trade.buy_hub, trade.sell_hub}:
            tally = tallies.setdefault(hub, Tally())
            tally.last = trade.price
            tally.trades += 1
            tally.volume += trade.quantity
            tally.turnover += trade.price * trade.quantity
    return tallies


def candles(trades: Iterable[Trade], minutes: int, calendar: Calendar) -> Iterator[Candle]:
    """Intervals run in elapsed time from the market's midnight."""

    def start_of(trade: Trade) -> int:
        midnight = calendar.at(calendar.day_of(trade.time))
        if minutes == DAY_MINUTES:
            return midnight
        return trade.time - (trade.time - midnight) % (minutes * MINUTE)

    for start, group in groupby(trades, start_of):
        own = list(group)
        prices = [trade.price for trade in own]
        volume = sum(trade.quantity for trade in own)
        yield Candle(start, prices[0], max(prices), min(prices), prices[-1], volume, own[-1].id)
