"""The exchange's calls to the grid: holding the lease, and seeing that every booking lands."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

from msgspec import json
from prometheus_client import Gauge

from tieline_api import network_wire as wire
from tieline_api.grid.v1 import lease_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_core.booking import Booking, Transfer
from tieline_core.errors import Reason, Refused
from tieline_core.network import NetworkUpdate
from tieline_core.units import MINUTE
from tieline_exchange.store import ExchangeStore
from tieline_runtime.keys import Holder, Keyring, member_message
from tieline_runtime.peer import Peer
from tieline_runtime.pulse import Pulse

_RENEW_EVERY = 1.0
_RETRY_EVERY = 0.1
_BOOKINGS_PER_CALL = 200
_OUT_OF_STEP = "Redis does not hold the journal's bookings; sending them again"

_LEASE = Gauge("tieline_lease_held", "Whether hubs can trade with each other")
_ALARM = Gauge("tieline_booking_alarm", "Whether the grid refuses a booking")
_UNBOOKED = Gauge("tieline_unbooked_bookings", "Bookings that are not in Redis")

log = logging.getLogger("grid_link")


class GridLink:
    """`changed` fires when the lease is won or lost. `alarm` is set while a booking is refused."""

    def __init__(self, grid: Peer, store: ExchangeStore, keyring: Keyring, version: int) -> None:
        self.changed = Pulse()
        self.alarm: str | None = None
        #: The market's clock, which the grid learns from each renewal.
        self.clock: Callable[[], int] = int
        self._told = 0
        self._grid = grid
        self._store = store
        self._loop = asyncio.get_running_loop()
        self._talking = asyncio.Lock()
        self._version = version
        self._last_booking = store.last("bookings")
        # A guess: the grid's first answer corrects it.
        self._booked = self._last_booking
        self._lease_ends = 0.0
        self._unsent_keys = list(keyring.holders.values())
        #: What has gone wrong since the lease was last granted. Each is logged once.
        self._troubles: set[str] = set()
        _LEASE.set_function(self.has_lease)
        _ALARM.set_function(lambda: self.alarm is not None)
        _UNBOOKED.set_function(lambda: self._last_booking - self._booked)

    def has_lease(self) -> bool:
        """It is given up as soon as a call to the grid fails."""
        return not self._troubles and self.lease_left() > 0

    def lease_left(self) -> float:
        return self._lease_ends - time.monotonic()

    async def book(self, bookings: list[Booking], version: int) -> None:
        """Book a committed group. If that fails the lease ends, and `keep_lease` takes over."""
        first = self._last_booking + 1
        self._last_booking, self._version = first + len(bookings) - 1, version
        if bookings and self.has_lease():
            await self._attempt(self._book_now, first, bookings)

    async def tell_time(self, now: int) -> None:
        """So that the grid's deadlines have passed by the time that a moved clock is answered."""
        if now // MINUTE != self._told // MINUTE and self.has_lease():
            await self._attempt(self._renew)

    async def share_key(self, holder: Holder) -> None:
        """So that a new key opens the grid too by the time that its owner has it."""
        self._unsent_keys.append(holder)
        if self.has_lease():
            await self._attempt(self._send_keys)

    async def keep_lease(self) -> None:
        while True:
            await self._attempt(self._renew)
            if self.has_lease():
                pause = min(_RENEW_EVERY, max(_RETRY_EVERY, self.lease_left() / 3))
                await self.changed.until(lambda: not self.has_lease(), pause)
            else:
                await asyncio.sleep(_RENEW_EVERY if self.alarm else _RETRY_EVERY)

    async def updates(self, version: int) -> AsyncIterator[NetworkUpdate]:
        """Each version after this one, once and in order, across broken connections."""
        while True:
            # `keep_lease` meets the same trouble, and reports it.
            with suppress(Refused):
                async for sent in self._grid.stream(pb.WatchNetworkRequest(after_version=version)):
                    version = sent.version
                    yield wire.read_update(sent)
            await asyncio.sleep(_RETRY_EVERY)

    def ask(self, transfer: Transfer, unbooked: list[Booking]) -> bool | None:
        """The older rule's question. It blocks, so it is for the engine's own thread."""
        return asyncio.run_coroutine_threadsafe(self._ask(transfer, unbooked), self._loop).result()

    async def _ask(self, transfer: Transfer, unbooked: list[Booking]) -> bool | None:
        request = pb.AskTransferRequest(
            transfer=wire.transfer_message(transfer),
            last_booking=self._last_booking,
            unbooked=map(wire.booking_message, unbooked),
        )
        try:
            return bool((await self._grid.call(request)).feasible)
        except Refused as refused:
            self._lose_lease(refused)
            return None

    async def _attempt(self, step: Callable[..., Awaitable[None]], *arguments: object) -> None:
        async with self._talking:
            try:
                await step(*arguments)
            except Refused as refused:
                self._lose_lease(refused)

    def _lose_lease(self, refused: Refused) -> None:
        if refused.message not in self._troubles:
            level = (
                logging.CRITICAL if refused.reason == Reason.BOOKING_REFUSED else logging.WARNING
            )
            log.log(level, "no trade between hubs: %s", refused)
        self._troubles.add(refused.message)
        self.changed.fire()

    async def _book_now(self, first: int, bookings: list[Booking]) -> None:
        # The lease may have gone while this waited for its turn.
        if self.has_lease():
            await self._send(first, bookings)
            if self._booked < first - 1:
                raise Refused(Reason.UNAVAILABLE, _OUT_OF_STEP)
            await self._catch_up()

    async def _catch_up(self) -> None:
        while self._booked < self._last_booking:
            rows = self._store.page("bookings", self._booked, _BOOKINGS_PER_CALL)
            await self._send(rows[0][0], [json.decode(body, type=Booking) for _, body in rows])

    async def _renew(self) -> None:
        await self._send_keys()
        await self._catch_up()
        last, asked = self._last_booking, time.monotonic()
        if self._booked > last and self._store.last("bookings") > last:
            raise Refused(Reason.UNAVAILABLE, "another exchange has taken the lead")
        self._told = self.clock()
        answer = await self._grid.call(
            pb.RenewLeaseRequest(
                version=self._version,
                last_booking=last,
                start_over=self._booked > last,
                time=to_timestamp(self._told),
            )
        )
        self._booked = answer.booked_through
        if self._booked != last:
            raise Refused(Reason.UNAVAILABLE, _OUT_OF_STEP)
        if answer.lease_millis:
            regained = not self.has_lease()
            self._lease_ends = asked + answer.lease_millis / 1000
            self._troubles, self.alarm = set(), None
            if regained:
                log.info("holding the lease on version %d", self._version)
                self.changed.fire()

    async def _send(self, first: int, bookings: list[Booking]) -> None:
        messages = map(wire.booking_message, bookings)
        request = pb.BookTransfersRequest(first_sequence=first, bookings=messages)
        answer = await self._grid.call(request)
        self._booked = answer.booked_through
        if answer.failure:
            self.alarm = f"the grid refuses booking {self._booked + 1}: {answer.failure}"
            raise Refused(Reason.BOOKING_REFUSED, self.alarm)

    async def _send_keys(self) -> None:
        if holders := self._unsent_keys.copy():
            keys = (
                pb.SetKeysRequest.Key(
                    member=member_message(h), hash=h.key_hash, generation=h.generation
                )
                for h in holders
            )
            await self._grid.call(pb.SetKeysRequest(keys=keys))
            del self._unsent_keys[: len(holders)]
