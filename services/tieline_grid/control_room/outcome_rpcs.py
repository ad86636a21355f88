"""The calls that show what the mechanism did, and those by which the TSO adds to it."""

import asyncio
from contextlib import suppress

from msgspec import structs

from tieline_api.grid.v1 import balancing_service_pb2 as pb
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_api.parts import PART_BYTES
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.errors import Reason, Refused
from tieline_core.products import Products
from tieline_core.units import from_micros
from tieline_grid.balancing.terms import Acceptance, ladder, part_of
from tieline_grid.control_room.balancer import Balancer
from tieline_grid.control_room.clock import Clock
from tieline_grid.control_room.closures import Closures
from tieline_grid.control_room.outcomes import Outcomes, Request
from tieline_grid.control_room.paging import periods_asked
from tieline_grid.control_room.register import Register
from tieline_grid.control_room.tasks import Task
from tieline_grid.network_checks import start_fault
from tieline_runtime.keys import Caller
from tieline_runtime.requests import check_request_id, digest
from tieline_runtime.rpc import allow

_PATIENCE_SECONDS = 3.0


class OutcomeRpcs:
    def __init__(
        self,
        products: Products,
        clock: Clock,
        register: Register,
        closures: Closures,
        outcomes: Outcomes,
        balancer: Balancer,
    ) -> None:
        self._products = products
        self._calendar = products.calendar
        self._clock = clock
        self._register = register
        self._closures = closures
        self._outcomes = outcomes
        self._balancer = balancer

    @allow("member", "tso", "operator")
    async def list_outcomes(
        self, request: pb.ListOutcomesRequest, caller: Caller
    ) -> pb.ListOutcomesResponse:
        end = self._products.parse(request.product).spans[-1][1]
        if request.wait and not request.page_token:
            first_open = await asyncio.to_thread(self._clock.open_from, await self._clock.now())
            await self._wait_until_balanced(min(end, first_open))
        return await asyncio.to_thread(self._page, request, caller)

    @allow("tso")
    async def accept_by_hand(
        self, request: pb.AcceptByHandRequest, caller: Caller
    ) -> pb.AcceptByHandResponse:
        if not request.quantity_watts:
            raise Refused(Reason.INVALID_FIELD, "quantity_watts must not be zero")
        period, now = await self._closed_period(request)

        def amend(task: Task) -> Task:
            return structs.replace(task, time=now, method=None, by_hand=_taken(task, request))

        asked = Request(caller.name, request.request_id, digest(request))
        return pb.AcceptByHandResponse(outcome=await self._balancer.revise(asked, period, amend))

    @allow("tso")
    async def rebalance(self, request: pb.RebalanceRequest, caller: Caller) -> pb.RebalanceResponse:
        period, now = await self._closed_period(request)
        method = (await asyncio.to_thread(self._register.rules, period)).method
        outcome = await self._balancer.revise(
            Request(caller.name, request.request_id, digest(request)),
            period,
            lambda task: structs.replace(task, time=now, method=method),
        )
        return pb.RebalanceResponse(outcome=outcome)

    async def _closed_period(
        self, request: pb.AcceptByHandRequest | pb.RebalanceRequest
    ) -> tuple[int, int]:
        """The period, and the time."""
        check_request_id(request.request_id)
        period, now = from_timestamp(request.start), await self._clock.now()
        if fault := start_fault(period, self._calendar):
            raise Refused(Reason.INVALID_FIELD, f"start: {fault}")
        if period >= await asyncio.to_thread(self._clock.open_from, now):
            when, gate = map(self._calendar.format, (period, self._clock.gate(period)))
            raise Refused(Reason.INVALID_FIELD, f"start: the gate of {when} is open until {gate}")
        return period, now

    async def _wait_until_balanced(self, end: int) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await self._balancer.reach(end)
        message = f"the periods up to {self._calendar.format(end)} are not all balanced yet"
        raise Refused(Reason.UNAVAILABLE, message)

    def _page(self, request: pb.ListOutcomesRequest, caller: Caller) -> pb.ListOutcomesResponse:
        until, size = self._closures.balanced_until(), 0
        page = pb.ListOutcomesResponse(balanced_until=to_timestamp(until) if until else None)
        for period in periods_asked(request, self._products, self._outcomes.periods):
            if size >= PART_BYTES:
                page.next_page_token = str(period)
                break
            outcome = BalancingOutcome.FromString(body := self._outcomes.latest(period))
            page.outcomes.append(_own(outcome, caller.name) if caller.role == "member" else outcome)
            size += len(body)
        return page


def _own(outcome: BalancingOutcome, member: str) -> BalancingOutcome:
    """The flows are left out as well, since others' plans can be worked out from them."""
    for name in ("flows", "relieved", "unrelieved"):
        del getattr(outcome, name)[:]
    for name in ("injections", "acceptances", "owners"):
        entries = getattr(outcome, name)
        kept = [entry for entry in entries if entry.member == member]
        del entries[:]
        entries.extend(kept)
    return outcome


def _taken(task: Task, request: pb.AcceptByHandRequest) -> tuple[Acceptance, ...]:
    if not (unit := next((unit for unit in task.units if unit.id == request.unit), None)):
        message = f"unit: that period has no unit {request.unit[:128]!r}"
        raise Refused(Reason.UNKNOWN_UNIT, message)
    submitted, wanted = task.submissions.get(unit.id), request.quantity_watts
    plan = unit.plan("", submitted.level or 0, submitted.pairs) if submitted else None
    earlier = (
        Acceptance(a.unit, a.pair, a.quantity_watts, a.price_micros)
        for a in BalancingOutcome.FromString(task.earlier).acceptances
        if a.unit == unit.id
    )
    rungs = ladder(plan, earlier).climb(wanted) if plan else []
    if (found := sum(rung.quantity for rung in rungs)) != wanted:
        side = "offers" if wanted > 0 else "bids"
        message = f"{unit.id} has {from_micros(abs(found))} MW of {side} left within its limits"
        raise Refused(Reason.QUANTITY_TOO_LARGE, message)
    return tuple(part_of(rung, abs(rung.quantity), request.line) for rung in rungs)
