"""Shares out each period's cost under the three methods, and its rent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from tieline.allocation.assembly import Inputs, assemble, natural
from tieline.allocation.network import Network
from tieline.allocation.relief import Relieved, cost_of, relieve
from tieline.allocation.results import Accepted, Charge, Line, MemberTotal, Period, Study
from tieline.allocation.rows import Row
from tieline.figures import nearest_micros
from tieline.formats.faults import refusal
from tieline.results.allocation import RentShare
from tieline_allocation.sharing import cost
from tieline_allocation.sharing.rent import share_rent
from tieline_allocation.sharing.terms import METHODS, Method, Rule, rule_fault
from tieline_core.errors import InputError, Reason, Refused
from tieline_core.linear_program import SolverFailed
from tieline_core.units import MICRO, MINUTE, Number, from_micros
from tieline_grid.physics.case import Case

_LONGEST_MINUTES = 366 * 24 * 60


def allocate(
    rows: Iterable[Row],
    case: Case | None = None,
    *,
    generator_share: Number = "0.5",
    minutes: int = 60,
) -> Study:
    """Each period lasts `minutes`. Generators pay `generator_share` of a cost, and loads the rest.

    Of a `case` only the branches count. Nothing depends on the order of the rows. Raises
    InputError with every fault.
    """
    share = nearest_micros("generator_share", generator_share)
    if fault := rule_fault(Rule(generator_share=share)):
        raise InputError([fault])
    if not (isinstance(minutes, int) and 0 < minutes <= _LONGEST_MINUTES):
        raise refusal("minutes", f"must be a whole number from 1 to {_LONGEST_MINUTES:,}")
    network = Network(case) if case else None
    inputs = assemble(rows, network)
    loads = [unit.is_load for own in inputs.values() for unit in own.units.values()]
    if loads and not any(loads) and share < MICRO:
        raise refusal("units", "no unit is a load; make a load's power negative, or give its kind")
    has_flows = all(own.flows for own in inputs.values() if own.actions or own.costs)
    methods = METHODS if case else METHODS[:2] if has_flows else METHODS[:1]
    periods = tuple(
        _period(name, own, network, methods, share, minutes * MINUTE)
        for name, own in inputs.items()
    )
    lacking = " and ".join(METHODS[len(methods) :])
    has_note = lacking and any(period.charges for period in periods)
    return Study(
        case=case.name if case else None,
        generator_share=from_micros(share),
        cost=_sum(period.cost for period in periods),
        rent=_sum(rent.amount for period in periods for rent in period.rents),
        members=_totals(periods, methods),
        periods=periods,
        notes=case.notes if case else (f"give a case, to have {lacking} too",) if has_note else (),
    )


def _period(
    name: str,
    inputs: Inputs,
    network: Network | None,
    methods: Sequence[Method],
    share: int,
    duration: int,
) -> Period:
    when = f"period {name}" if name else "the period"
    try:
        relieved = relieve(inputs, network.grid(inputs.limits) if network else None, duration)
    except SolverFailed as error:
        raise Refused(Reason.UNSOLVABLE, f"{when}: {error}") from None
    compared, notes = cost.compare(relieved.congestion, share, methods)
    if not compared and any(relief.cost for relief in relieved.congestion.reliefs):
        raise refusal(when, "there is a cost, but no unit with any power to pay it")
    charges = sorted(
        (_charge(charge, methods) for charge in compared),
        key=lambda charge: (natural(charge.line), natural(charge.unit)),
    )
    rents, accepted = share_rent(inputs.rents, inputs.stakes), _accepted(relieved, duration)
    notes += [f"{r.line} has no owner, so its rent is the TSO's" for r in rents if not r.owner]
    return Period(
        period=name or None,
        cost=from_micros(sum(relief.cost for relief in relieved.congestion.reliefs)),
        energy_cost=_sum(own.cost for own in accepted if own.for_energy),
        lines=tuple(_lines(relieved, charges, is_solved=network is not None)),
        acceptances=accepted,
        charges=tuple(charges),
        rents=tuple(RentShare(line=r.line, owner=r.owner, amount=from_micros(r[2])) for r in rents),
        notes=(*relieved.notes, *notes),
    )


def _accepted(relieved: Relieved, duration: int) -> tuple[Accepted, ...]:
    ordered = sorted(
        relieved.actions,
        key=lambda a: (a.line is None, natural(a.line or ""), natural(a.unit), a[:3]),
    )
    return tuple(
        Accepted(
            unit=action.unit,
            quantity=from_micros(action.watts),
            price=from_micros(action.price),
            cost=from_micros(cost_of(action, duration)),
            line=action.line or None,
            for_energy=action.line is None,
        )
        for action in ordered
    )


def _charge(charge: cost.Charge, methods: Sequence[Method]) -> Charge:
    return Charge(
        line=charge.line,
        unit=charge.party.unit,
        member=charge.party.member,
        bus=charge.party.bus or None,
        injection=from_micros(charge.party.injection),
        pro_rata=from_micros(charge.pro_rata),
        tracing=from_micros(charge.tracing) if "tracing" in methods else None,
        ptdf=from_micros(charge.ptdf) if "ptdf" in methods else None,
        can_have_used=charge.can_have_used if "tracing" in methods else None,
    )


def _lines(relieved: Relieved, charges: Iterable[Charge], is_solved: bool) -> Iterator[Line]:
    costs = {relief.line: relief.cost for relief in relieved.congestion.reliefs}
    branches = {branch.line: branch for branch in relieved.congestion.branches}
    bystanders = defaultdict(list)
    for charge in charges:
        if charge.pro_rata and charge.can_have_used is False:
            bystanders[charge.line].append(charge.unit)
    for line in sorted({*costs, *relieved.over}, key=natural):
        branch, limit = branches.get(line), relieved.limits.get(line)
        yield Line(
            line=line,
            source=branch.source if branch else None,
            sink=branch.sink if branch else None,
            notified=from_micros(branch.notified) if branch and is_solved else None,
            flow=from_micros(branch.flow) if branch else None,
            limit=None if limit is None else from_micros(limit),
            cost=from_micros(costs.get(line, 0)),
            bystanders=tuple(bystanders[line]),
        )


def _totals(periods: Sequence[Period], methods: Sequence[Method]) -> tuple[MemberTotal, ...]:
    charges, rents = defaultdict(list), defaultdict(list)
    for period in periods:
        for charge in period.charges:
            charges[charge.member].append(charge)
        for rent in period.rents:
            rents[rent.owner].append(rent.amount)
    return tuple(
        MemberTotal(
            member=member,
            pro_rata=_sum(charge.pro_rata for charge in charges[member]),
            tracing=_sum(c.tracing for c in charges[member]) if "tracing" in methods else None,
            ptdf=_sum(c.ptdf for c in charges[member]) if "ptdf" in methods else None,
            rent=_sum(rents[member]),
        )
        for member in sorted({*charges, *rents} - {""}, key=natural)
    )


def _sum(amounts: Iterable[Decimal | None]) -> Decimal:
    """Exact, whatever precision the caller's thread has set."""
    ratios = (amount.as_integer_ratio() for amount in amounts if amount)
    return from_micros(sum(numerator * MICRO // denominator for numerator, denominator in ratios))
