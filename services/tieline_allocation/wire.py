"""Messages as the values that sharing works on, and its results as messages."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import cast

from tieline_allocation.sharing.cost import Charge, Shares
from tieline_allocation.sharing.rent import Rent, Stake
from tieline_allocation.sharing.terms import (
    Branch,
    Congestion,
    Method,
    Party,
    Relief,
    Rule,
    rule_fault,
)
from tieline_api.allocation.v1 import allocation_pb2 as pb
from tieline_api.allocation.v1 import allocation_service_pb2 as service_pb
from tieline_api.exchange.v1.auction_pb2 import AuctionFlow
from tieline_api.grid.v1.balancing_pb2 import BalancingOutcome
from tieline_api.grid.v1.network_pb2 import DIRECTION_BACKWARD
from tieline_core.errors import Reason, Refused
from tieline_core.units import MICRO, from_micros

_METHODS: dict[Method, pb.Method.ValueType] = {
    "pro-rata": pb.METHOD_PRO_RATA,
    "tracing": pb.METHOD_TRACING,
    "ptdf": pb.METHOD_PTDF,
}


def read_money(text: str) -> int:
    """Unlike a price, money has no largest amount."""
    try:
        numerator, denominator = Decimal(text).as_integer_ratio()
    except (ArithmeticError, ValueError):
        raise ValueError(f"{text!r} is not an amount of money") from None
    if MICRO % denominator:
        raise ValueError(f"{text} has more than six decimals")
    return numerator * MICRO // denominator


def read_rule(sent: pb.Rule) -> Rule:
    names = {value: method for method, value in _METHODS.items()}
    share = sent.generator_share_micros if sent.HasField("generator_share_micros") else MICRO // 2
    rule = Rule(cast(Method, names.get(sent.method)), share)
    if fault := rule_fault(rule):
        raise Refused(Reason.INVALID_FIELD, f"rule.{fault}")
    return rule


def rule_message(rule: Rule) -> pb.Rule:
    return pb.Rule(method=_METHODS[rule.method], generator_share_micros=rule.generator_share)


def read_congestion(outcome: BalancingOutcome) -> Congestion:
    costs = Counter[str]()
    for acceptance in outcome.acceptances:
        if acceptance.line:
            costs[acceptance.line] += read_money(acceptance.cost)
    relieved = {line.line: line for line in outcome.relieved}
    reliefs = []
    for name, cost in sorted(costs.items()):
        if (line := relieved.get(name)) is None:
            reliefs.append(Relief(name, cost))
        elif len(line.ptdf_picos) in (0, len(outcome.injections)):
            direction = -1 if line.direction == DIRECTION_BACKWARD else 1
            reliefs.append(Relief(name, cost, direction, tuple(line.ptdf_picos)))
        else:
            raise ValueError(f"{name} does not have one factor for each injection")
    parties = tuple(
        Party(own.member, own.unit, own.bus, own.instructed_watts, own.notified_watts)
        for own in outcome.injections
    )
    branches = tuple(
        Branch(own.line, own.source, own.sink, own.flow_watts, own.notified_watts)
        for own in outcome.flows
    )
    return Congestion(parties, branches, tuple(reliefs))


def read_stakes(outcome: BalancingOutcome) -> list[Stake]:
    return [Stake(owner.line, owner.member, owner.share) for owner in outcome.owners]


def read_rents(flows: Iterable[AuctionFlow]) -> Counter[str]:
    rents = Counter[str]()
    for flow in flows:
        rents[flow.line] += read_money(flow.rent)
    return rents


def cost_message(
    revision: int, rule: Rule, congestion: Congestion, shares: Shares
) -> pb.CostAllocation:
    return pb.CostAllocation(
        revision=revision,
        rule=rule_message(rule),
        total=_money(sum(relief.cost for relief in congestion.reliefs)),
        lines=(pb.LineCost(line=own.line, cost=_money(own.cost)) for own in congestion.reliefs),
        shares=(pb.CostShare(member=m, amount=_money(own)) for m, own in shares.members.items()),
        unallocated=_money(shares.unallocated),
    )


def rent_message(auction: str, rents: list[Rent]) -> pb.RentAllocation:
    return pb.RentAllocation(
        auction=auction,
        total=_money(sum(rent.amount for rent in rents)),
        shares=(pb.RentShare(line=r.line, owner=r.owner, amount=_money(r.amount)) for r in rents),
    )


def charge_message(charge: Charge) -> service_pb.UnitCharge:
    return service_pb.UnitCharge(
        line=charge.line,
        unit=charge.party.unit,
        member=charge.party.member,
        bus=charge.party.bus,
        injection_watts=charge.party.injection,
        pro_rata=_money(charge.pro_rata),
        tracing=_money(charge.tracing),
        ptdf=_money(charge.ptdf),
        can_have_used=charge.can_have_used,
    )


def _money(amount: int) -> str:
    return f"{from_micros(amount):f}"
