"""The calls by which members notify their plans and prices."""

import asyncio
from collections.abc import Iterator, Sequence

from tieline_api.grid.v1 import balancing_service_pb2 as pb
from tieline_api.parts import PART_BYTES
from tieline_api.times import to_timestamp
from tieline_core.errors import Reason
from tieline_core.products import Products
from tieline_grid.balancing import units as checks
from tieline_grid.balancing.units import MAX_ROWS, Flaw, Notification, Unit, UnitPairs
from tieline_grid.control_room import wire
from tieline_grid.control_room.clock import Clock
from tieline_grid.control_room.paging import periods_asked
from tieline_grid.control_room.register import Register
from tieline_grid.control_room.submissions import Submissions
from tieline_grid.store import GridStore
from tieline_runtime.keys import Caller
from tieline_runtime.rpc import allow


class SubmissionRpcs:
    """A request is checked and stored in a thread, so that bookings are not kept waiting."""

    def __init__(
        self,
        products: Products,
        store: GridStore,
        clock: Clock,
        register: Register,
        submissions: Submissions,
    ) -> None:
        self._products = products
        self._calendar = products.calendar
        self._store = store
        self._clock = clock
        self._register = register
        self._submissions = submissions

    @allow("member", "operator")
    async def submit_notifications(
        self, request: pb.SubmitNotificationsRequest, caller: Caller
    ) -> pb.SubmitNotificationsResponse:
        wire.check_count("notifications", request.notifications, MAX_ROWS)
        await asyncio.to_thread(self._notify, request, caller, await self._clock.now())
        return pb.SubmitNotificationsResponse()

    @allow("member", "operator")
    async def submit_pairs(
        self, request: pb.SubmitPairsRequest, caller: Caller
    ) -> pb.SubmitPairsResponse:
        wire.check_count("pairs", request.pairs, MAX_ROWS)
        await asyncio.to_thread(self._set_pairs, request, caller, await self._clock.now())
        return pb.SubmitPairsResponse()

    @allow("member", "tso", "operator")
    async def list_submissions(
        self, request: pb.ListSubmissionsRequest, caller: Caller
    ) -> pb.ListSubmissionsResponse:
        return await asyncio.to_thread(self._page, request, caller)

    def _notify(self, request: pb.SubmitNotificationsRequest, caller: Caller, now: int) -> None:
        rows = list(map(wire.read_notification, request.notifications))
        blank = (
            Flaw(n, "level", "is required")
            for n, sent in enumerate(request.notifications)
            if not sent.HasField("level_watts")
        )
        unsound = checks.notification_flaws(rows, self._units(caller), self._calendar)
        wire.refuse("notifications", blank, unsound)
        with self._store.transaction() as connection:
            late = self._past_initial_deadline(rows, now) if request.initial else ()
            wire.refuse("notifications", self._past_gate(rows, now), late)
            self._submissions.notify(connection, rows, "initial" if request.initial else "final")

    def _set_pairs(self, request: pb.SubmitPairsRequest, caller: Caller, now: int) -> None:
        entries = list(map(wire.read_pairs, request.pairs))
        unsound = checks.pair_flaws(entries, self._units(caller), self._calendar)
        wire.refuse("pairs", _unpriced(request.pairs), unsound)
        with self._store.transaction() as connection:
            wire.refuse("pairs", self._past_gate(entries, now))
            self._submissions.set_pairs(connection, entries)

    def _page(
        self, request: pb.ListSubmissionsRequest, caller: Caller
    ) -> pb.ListSubmissionsResponse:
        page, size, units = pb.ListSubmissionsResponse(), 0, self._units(caller)
        for period in periods_asked(request, self._products, self._submissions.periods):
            if size >= PART_BYTES:
                page.next_page_token = str(period)
                break
            for unit, own in sorted(self._submissions.of(period, units).items()):
                size += page.submissions.add(
                    unit=unit,
                    start=to_timestamp(period),
                    initial_watts=own.initial,
                    final_watts=own.final,
                    pairs=map(wire.pair_message, own.pairs),
                ).ByteSize()
        return page

    def _units(self, caller: Caller) -> dict[str, Unit]:
        units = self._register.units().items()
        return {
            n: unit for n, unit in units if caller.role != "member" or unit.owner == caller.name
        }

    def _past_gate(self, rows: Sequence[Notification | UnitPairs], now: int) -> Iterator[Flaw]:
        first_open, when = self._clock.open_from(now), self._calendar.format
        for n, row in enumerate(rows):
            if row.start < first_open:
                gate = when(self._clock.gate(row.start))
                message = f"the gate of {when(row.start)} closed at {gate}"
                yield Flaw(n, "start", message, Reason.GATE_CLOSED)

    def _past_initial_deadline(self, rows: Sequence[Notification], now: int) -> Iterator[Flaw]:
        minutes, when = self._register.rules().initial_deadline, self._calendar.format
        due = {at: self._clock.initial_deadline(at, minutes) for at in {row.start for row in rows}}
        for n, row in enumerate(rows):
            if now >= due[row.start]:
                message = (
                    f"initial notifications for {when(row.start)} were due before "
                    f"{when(due[row.start])}; send a final one"
                )
                yield Flaw(n, "start", message, Reason.DEADLINE_PASSED)


def _unpriced(entries: Sequence[pb.UnitPairs]) -> Iterator[Flaw]:
    for n, entry in enumerate(entries):
        for number, pair in enumerate(entry.pairs):
            if pair.offer_watts and not pair.HasField("offer_price_micros"):
                yield Flaw(n, "offer_price", "an offer needs a price", pair=number)
            if pair.bid_watts and not pair.HasField("bid_price_micros"):
                yield Flaw(n, "bid_price", "a bid needs a price", pair=number)
