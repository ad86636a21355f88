"""The market's clock, which the exchange keeps, and the deadlines that follow from it."""

import asyncio
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from datetime import timedelta

from tieline_api.exchange.v1.exchange_pb2 import GetMarketRequest
from tieline_api.times import from_timestamp
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_core.units import MINUTE
from tieline_grid.control_room.closures import Closures
from tieline_runtime.peer import Peer
from tieline_runtime.settings import Serving

_PATIENCE_SECONDS = 2.0


class Clock:
    """It asks the exchange, since a gate closure takes a moment to arrive, or much longer.

    While the exchange cannot be asked, it stands where it was last heard. `connection` must be
    entered for as long as it is used.
    """

    def __init__(self, serving: Serving, rules: Rules, closures: Closures) -> None:
        self._exchange = Peer(serving, "exchange") if serving.peers["exchange"].address else None
        self.connection: AbstractAsyncContextManager[object, None] = self._exchange or nullcontext()
        self._calendar = Calendar(rules.timezone, rules.period_minutes)
        self._lead = rules.windows.period.gate_minutes * MINUTE
        self._closures = closures
        self._heard = 0

    async def now(self) -> int:
        if self._exchange:
            with suppress(Refused, TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    market = await self._exchange.call(GetMarketRequest())
                self._heard = max(self._heard, from_timestamp(market.time))
        _, time = await asyncio.to_thread(self._closures.last)
        if not (now := max(self._heard, time)):
            raise Refused(Reason.UNAVAILABLE, "the grid has yet to hear the time from the exchange")
        return now

    def open_from(self, now: int) -> int:
        """The first period whose gate is open. Inside a transaction it holds until the commit."""
        calendar, latest = self._calendar, now + self._lead
        into_period = (latest - calendar.at(calendar.day_of(latest))) % calendar.period
        return max(latest - into_period + calendar.period, self._closures.last()[0])

    def gate(self, period: int) -> int:
        return period - self._lead

    def initial_deadline(self, period: int, minutes: int) -> int:
        return self._calendar.at(self._calendar.day_of(period) - timedelta(days=1), minutes)
