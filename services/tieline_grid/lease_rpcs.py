"""The grid's side of its dealings with the exchange."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from itertools import count

from tieline_api.grid.v1 import lease_pb2 as pb
from tieline_api.network_wire import read_booking, read_transfer, update_message
from tieline_api.topics import Record
from tieline_core.booking import Booking
from tieline_core.errors import Reason, Refused
from tieline_core.products import Products
from tieline_grid.account import Account, BookingFailed, periods_touched
from tieline_grid.announcements import congestion_record, version_records
from tieline_grid.atc import Atc
from tieline_grid.congestion import congestion_changes
from tieline_grid.day_reports import DayReports
from tieline_grid.flows import check_transfer
from tieline_grid.outbox import GridOutbox
from tieline_grid.settings import GridSettings
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions
from tieline_runtime.keys import Caller, Holder, Keyring, read_holder
from tieline_runtime.rpc import allow

#: After this many seconds a call writes the bookings that it has entered, and leaves the rest.
_WORK_PER_CALL = 1.0

log = logging.getLogger("lease")


class LeaseRpcs:
    def __init__(
        self,
        settings: GridSettings,
        products: Products,
        store: GridStore,
        versions: Versions,
        atc: Atc,
        keyring: Keyring,
        outbox: GridOutbox,
        reports: DayReports,
    ) -> None:
        self._reports = reports
        self._outbox = outbox
        self._booking = asyncio.Lock()
        self._saving_keys = asyncio.Lock()
        self._settings = settings
        self._products = products
        self._store = store
        self._versions = versions
        self._atc = atc
        self._keyring = keyring
        self._accepted = store.accepted_bookings()
        #: The booking that failed the check, and holds up all later ones.
        self._failed: int | None = None

    def accept(self, sequence: int, caller: Caller) -> None:
        if sequence in self._accepted:
            return
        if sequence != self._failed:
            raise Refused(Reason.INVALID_FIELD, f"booking {sequence} has not failed the check")
        self._store.accept_booking(sequence, caller.name)
        self._accepted.add(sequence)
        log.warning("%s accepted booking %d", caller.name, sequence)

    @allow("service")
    async def watch_network(
        self, request: pb.WatchNetworkRequest, caller: Caller
    ) -> AsyncIterator[pb.WatchNetworkResponse]:
        for version in count(max(request.after_version, 0) + 1):
            yield update_message(await self._versions.wait_for(version))

    @allow("service")
    async def renew_lease(
        self, request: pb.RenewLeaseRequest, caller: Caller
    ) -> pb.RenewLeaseResponse:
        if request.start_over:
            log.critical("Redis is ahead of the exchange's journal, and is rebuilt from it")
            await self._atc.clear()
        progress = await self._atc.progress()
        self._versions.note_in_force(progress.version)
        whole = progress.booked == request.last_booking > 0
        if whole and not progress.ready:
            await self._atc.mark_ready(progress.booked)
        granted = whole and request.version == progress.version == self._versions.latest
        millis = round(self._settings.lease_seconds * 1000) if granted else 0
        return pb.RenewLeaseResponse(lease_millis=millis, booked_through=progress.booked)

    @allow("service")
    async def book_transfers(
        self, request: pb.BookTransfersRequest, caller: Caller
    ) -> pb.BookTransfersResponse:
        # It goes on if the exchange stops waiting, or a very large booking could never land.
        return await asyncio.shield(self._book_in_turn(request))

    async def _book_in_turn(self, request: pb.BookTransfersRequest) -> pb.BookTransfersResponse:
        async with self._booking:
            return await self._book(request)

    async def _book(self, request: pb.BookTransfersRequest) -> pb.BookTransfersResponse:
        updates, deadline = self._versions.updates, time.monotonic() + _WORK_PER_CALL
        bookings = dict(enumerate(map(read_booking, request.bookings), request.first_sequence))
        periods = periods_touched(bookings.values(), updates, self._products)
        redraws = any(booking.kind == "redraw" for booking in bookings.values())
        progress, account = await self._atc.read(None if redraws else periods)
        booked, failure, events = progress.booked, "", {}
        while booking := bookings.get(booked + 1):
            # A booking that Redis has lost was announced the first time.
            before = account.copy() if booked + 1 > self._outbox.announced else None
            try:
                account.enter(booking, updates, check=booked + 1 not in self._accepted)
            except BookingFailed as error:
                failure = str(error)
                if self._failed != booked + 1:
                    log.critical("booking %d failed the check: %s", booked + 1, failure)
                self._failed = booked + 1
                break
            booked += 1
            if before:
                events[booked] = self._events(booking, before, account)
            if time.monotonic() > deadline:
                break
        await self._outbox.add(events)
        if booked > progress.booked and not await self._atc.write(account, progress.booked, booked):
            return pb.BookTransfersResponse(booked_through=(await self._atc.progress()).booked)
        self._versions.note_in_force(account.network.version)
        if booked > progress.booked:
            today = self._products.calendar.day_of(account.time)
            await self._reports.file_before(today, time.monotonic() + _WORK_PER_CALL / 4)
        return pb.BookTransfersResponse(booked_through=booked, failure=failure)

    @allow("service")
    async def ask_transfer(
        self, request: pb.AskTransferRequest, caller: Caller
    ) -> pb.AskTransferResponse:
        updates, calendar = self._versions.updates, self._products.calendar
        transfer = read_transfer(request.transfer)
        product = self._products.parse(transfer.product)
        unbooked = [read_booking(booking) for booking in request.unbooked]
        periods = periods_touched(unbooked, updates, self._products)
        progress, account = await self._atc.read(periods.union(calendar.periods_in(product.spans)))
        if progress.booked != request.last_booking:
            raise Refused(Reason.UNAVAILABLE, "Redis does not hold every booking yet")
        for booking in unbooked:
            account.enter(booking, updates, check=False)
        lot = self._settings.market.rules.lot
        verdict = check_transfer(account, transfer, product, calendar, lot)
        return pb.AskTransferResponse(feasible=verdict.feasible)

    @allow("service")
    async def set_keys(self, request: pb.SetKeysRequest, caller: Caller) -> pb.SetKeysResponse:
        holders = [read_holder(key.member, key.hash, key.generation) for key in request.keys]
        await asyncio.shield(self._save_keys(holders))
        return pb.SetKeysResponse()

    async def _save_keys(self, holders: list[Holder]) -> None:
        async with self._saving_keys:
            new = self._keyring.news_in(holders)
            await asyncio.to_thread(self._store.save_holders, new)
            self._keyring.add(new)

    def _events(self, booking: Booking, before: Account, after: Account) -> list[Record]:
        updates, calendar = self._versions.updates, self._products.calendar
        periods = periods_touched([booking], updates, self._products)
        if booking.kind == "redraw":
            periods |= before.periods.keys()
        lot = self._settings.market.rules.lot
        changes = congestion_changes(before, after, periods, calendar, lot)
        records = [congestion_record(change, booking.time) for change in changes]
        if after.network is not before.network:
            return version_records(updates[booking.version], booking.time) + records
        return records
