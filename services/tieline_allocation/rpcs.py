"""The calls of the allocation service."""

import asyncio
from collections.abc import Iterator
from itertools import islice

import sqlalchemy as sa
from google.protobuf.timestamp_pb2 import Timestamp

from tieline_allocation import wire
from tieline_allocation.rules import FROM_THE_START, Change, Rules
from tieline_allocation.sharing.cost import compare
from tieline_allocation.store import AllocationStore
from tieline_api.allocation.v1 import allocation_service_pb2 as pb
from tieline_api.allocation.v1.allocation_pb2 import Allocation
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_api.parts import PART_BYTES
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.calendar import is_in_range
from tieline_core.errors import Reason, Refused
from tieline_core.products import Product, Products
from tieline_runtime.keys import EVERYONE, Caller
from tieline_runtime.requests import check_request_id, digest, page_position
from tieline_runtime.rpc import allow

_PERIODS_PER_PAGE, _CHARGES_PER_PAGE = 200, 5000
#: A comparison's page token is its revision times this, plus the number of lines sent.
_TOKEN_BASE = 10**8


class AllocationRpcs:
    def __init__(self, store: AllocationStore, products: Products, rules: Rules) -> None:
        self._store = store
        self._products = products
        self._rules = rules
        self._costs, self._rents = store.tables["costs"], store.tables["rents"]

    @allow("operator")
    async def set_allocation_rule(
        self, request: pb.SetAllocationRuleRequest, caller: Caller
    ) -> pb.SetAllocationRuleResponse:
        check_request_id(request.request_id)
        rule = wire.read_rule(request.rule)
        start = self._period("start", request.start) if request.HasField("start") else None
        change = await asyncio.to_thread(
            self._rules.change, rule, start, caller.name, request.request_id, digest(request)
        )
        return pb.SetAllocationRuleResponse(change=_change_message(change))

    @allow(*EVERYONE)
    async def list_allocation_rules(
        self, request: pb.ListAllocationRulesRequest, caller: Caller
    ) -> pb.ListAllocationRulesResponse:
        changes = await asyncio.to_thread(self._rules.changes)
        return pb.ListAllocationRulesResponse(changes=map(_change_message, changes))

    @allow("member", "operator", "tso")
    async def list_allocations(
        self, request: pb.ListAllocationsRequest, caller: Caller
    ) -> pb.ListAllocationsResponse:
        product, sent = self._products.parse(request.product), page_position(request.page_token)
        return await asyncio.to_thread(self._page, product, sent, caller)

    @allow("member", "operator", "tso")
    async def compare_allocations(
        self, request: pb.CompareAllocationsRequest, caller: Caller
    ) -> pb.CompareAllocationsResponse:
        period = self._period("period", request.period)
        revision, sent = divmod(page_position(request.page_token), _TOKEN_BASE)
        return await asyncio.to_thread(self._comparison, period, revision, sent, caller)

    def _period(self, field: str, sent: Timestamp) -> int:
        start = from_timestamp(sent)
        if not (is_in_range(start) and self._products.calendar.starts_period(start)):
            raise Refused(Reason.INVALID_FIELD, f"{field} must be the start of a period")
        return start

    def _page(self, product: Product, sent: int, caller: Caller) -> pb.ListAllocationsResponse:
        page, size = pb.ListAllocationsResponse(), 0
        periods = islice(self._products.calendar.periods_in(product.spans), sent, None)
        for count, period in enumerate(periods):
            if size >= PART_BYTES or count == _PERIODS_PER_PAGE:
                page.next_page_token = str(sent + count)
                break
            for allocation in self._allocations(period):
                page.allocations.append(_seen_by(caller, allocation))
                size += allocation.ByteSize()
        return page

    def _allocations(self, period: int) -> Iterator[Allocation]:
        costs, rents = self._costs.c, self._rents.c
        latest = sa.select(costs.allocation).filter_by(period=period).order_by(-costs.revision)
        for (body,) in self._store.rows(latest.limit(1)):
            if (allocation := Allocation.FromString(body)).cost.lines:
                yield allocation
        shared = sa.select(rents.allocation).where(rents.period == period)
        found = [Allocation.FromString(body) for (body,) in self._store.rows(shared) if body]
        yield from sorted(found, key=lambda allocation: allocation.rent.auction)

    def _comparison(
        self, period: int, revision: int, sent: int, caller: Caller
    ) -> pb.CompareAllocationsResponse:
        c = self._costs.c
        query = sa.select(self._costs).where(c.period == period).order_by(-c.revision).limit(1)
        if revision:
            query = query.where(c.revision == sa.literal(revision, sa.BigInteger))
        if not (rows := self._store.rows(query)):
            start = self._products.calendar.format(period)
            message = f"{start} has no balancing outcome: it is still open, or nothing ran in it"
            raise Refused(Reason.INPUTS_MISSING, message)
        cost = Allocation.FromString(rows[0].allocation).cost
        congestion = wire.read_congestion(BalancingOutcome.FromString(rows[0].outcome))
        end = sent + max(1, _CHARGES_PER_PAGE // max(1, len(congestion.parties)))
        own = congestion._replace(reliefs=congestion.reliefs[sent:end])
        charges, notes = compare(own, cost.rule.generator_share_micros)
        return pb.CompareAllocationsResponse(
            revision=cost.revision,
            rule=cost.rule,
            lines=cost.lines[sent:end],
            charges=(wire.charge_message(c) for c in charges if _may_see(caller, c.party.member)),
            notes=notes,
            next_page_token=str(cost.revision * _TOKEN_BASE + end) if cost.lines[end:] else "",
        )


def _change_message(change: Change) -> pb.RuleChange:
    start = None if change.start == FROM_THE_START else to_timestamp(change.start)
    return pb.RuleChange(start=start, rule=wire.rule_message(change.rule))


def _may_see(caller: Caller, member: str) -> bool:
    return caller.role != "member" or caller.name == member


def _seen_by(caller: Caller, allocation: Allocation) -> Allocation:
    if allocation.HasField("cost"):
        costs = [share for share in allocation.cost.shares if _may_see(caller, share.member)]
        del allocation.cost.shares[:]
        allocation.cost.shares.extend(costs)
    else:
        rents = [share for share in allocation.rent.shares if _may_see(caller, share.owner)]
        del allocation.rent.shares[:]
        allocation.rent.shares.extend(rents)
    return allocation
