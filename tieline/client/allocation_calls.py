"""The client's calls to the allocation service."""

from datetime import datetime

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, each_page, new_request_id, pages
from tieline.client.methods import Call
from tieline_allocation.sharing.terms import Method, Rule, rule_fault
from tieline_allocation.wire import rule_message
from tieline_api.allocation.v1 import allocation_service_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number


def set_allocation_rule(
    method: Method,
    generator_share: Number = "0.5",
    *,
    start: datetime | None = None,
    request_id: str = "",
) -> Dialogue[results.AllocationRuleChange]:
    """How congestion cost is shared from `start` on, or in all periods yet to come. Operator."""
    rule = Rule(method, encode.required("generator_share", generator_share))
    if fault := rule_fault(rule):
        raise Refused(Reason.INVALID_FIELD, str(fault))
    request = pb.SetAllocationRuleRequest(
        request_id=request_id or new_request_id(),
        rule=rule_message(rule),
        start=encode.moment("start", start),
    )
    return decode(results.AllocationRuleChange, (yield request).change)


def allocation_rules() -> Dialogue[list[results.AllocationRuleChange]]:
    """Each rule, and the period from which it applies."""
    answer = yield pb.ListAllocationRulesRequest()
    return [decode(results.AllocationRuleChange, change) for change in answer.changes]


def allocations(product: str) -> Dialogue[list[results.Allocation]]:
    """The congestion costs and rents of a product's periods. A member sees its own shares."""
    return pages(results.Allocation, pb.ListAllocationsRequest(product=product), "allocations")


def compare_allocations(period: datetime) -> Dialogue[results.AllocationComparison]:
    """What each unit would pay in a period under each method. A member sees its own units."""
    request = pb.CompareAllocationsRequest(period=encode.moment("period", period))
    whole, *rest = yield from each_page(request)
    for page in rest:
        whole.MergeFrom(page)
    return decode(results.AllocationComparison, whole)


class AllocationCalls:
    set_allocation_rule = Call(set_allocation_rule)
    allocation_rules = Call(allocation_rules)
    allocations = Call(allocations)
    compare_allocations = Call(compare_allocations)
