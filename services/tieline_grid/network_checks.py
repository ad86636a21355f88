"""Everything that can be wrong with a network, whether it comes from a file or a request."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

from tieline_core.calendar import FIRST_YEAR, LAST_YEAR, Calendar, is_in_range
from tieline_core.market import Capacity, DomainRow, Line, NetworkPlan
from tieline_core.names import name_fault
from tieline_core.network import Move
from tieline_core.units import MAX_AMOUNT, MAX_PTDF
from tieline_grid.ptdf import ptdf_matrix

MAX_HUBS = 200
MAX_LINES = 1000
MAX_LINKS = 32
MAX_CONSTRAINTS = 5000
_REACTANCES = Decimal("1e-9"), Decimal("1e9")

Section: TypeAlias = Literal["hubs", "lines", "capacities", "domain", "moves"]


class Flaw(NamedTuple):
    """A fault in one `entry` of a section, or in the whole section. The caller names the place.

    `field` is spelt as in the files, and is empty where the entry has no fields.
    """

    section: Section
    entry: int | None
    field: str
    message: str


def plan_flaws(plan: NetworkPlan, calendar: Calendar) -> list[Flaw]:
    flaws = [*_hub_flaws(plan.hubs), *_line_flaws(plan)]
    if not flaws:
        try:
            ptdf_matrix(plan.hubs, plan.lines)
        except ValueError as error:
            negative = (line.id for line in plan.lines if (line.reactance or 0) < 0)
            flaws.append(Flaw("lines", None, "", f"{error}; check {', '.join(negative)}"))
    flaws += capacity_flaws(plan.capacities, plan.lines, calendar)
    flaws += domain_flaws(plan.domain, plan.hubs, plan.flow_based, calendar)
    return flaws


def capacity_flaws(
    capacities: Sequence[Capacity], lines: Sequence[Line], calendar: Calendar
) -> Iterator[Flaw]:
    known = {line.id for line in lines}
    seen = set()
    for n, row in enumerate(capacities):
        if row.line not in known:
            yield Flaw("capacities", n, "line", f"there is no line {row.line!r}")
        if fault := start_fault(row.start, calendar):
            yield Flaw("capacities", n, "start", fault)
        elif (row.line, row.start) in seen:
            when = calendar.format(row.start)
            yield Flaw("capacities", n, "start", f"{row.line} already has a capacity for {when}")
        seen.add((row.line, row.start))
        yield from _power_flaws("capacities", n, forward=row.forward, backward=row.backward)


def domain_flaws(
    domain: Sequence[DomainRow], hubs: Sequence[str], flow_based: bool, calendar: Calendar
) -> Iterator[Flaw]:
    if domain and not flow_based:
        yield Flaw("domain", None, "", "this network is made of lines, and takes no domain")
        return
    names: dict[int, set[str]] = {}
    for n, row in enumerate(domain):
        seen = names.setdefault(row.start, set())
        if fault := name_fault(row.constraint):
            yield Flaw("domain", n, "constraint", fault)
        if fault := start_fault(row.start, calendar):
            yield Flaw("domain", n, "start", fault)
        elif row.constraint in seen:
            when = calendar.format(row.start)
            yield Flaw("domain", n, "constraint", f"{row.constraint} appears twice for {when}")
        elif len(seen) == MAX_CONSTRAINTS:
            yield Flaw("domain", n, "start", f"a period has at most {MAX_CONSTRAINTS} constraints")
        seen.add(row.constraint)
        if abs(row.limit) > MAX_AMOUNT:
            yield Flaw("domain", n, "limit", "is beyond 1,000,000,000 MW")
        if len(row.ptdf) != len(hubs):
            yield Flaw("domain", n, "ptdf", f"needs one factor for each of {len(hubs)} hubs")
        elif any(abs(factor) > MAX_PTDF for factor in row.ptdf):
            yield Flaw("domain", n, "ptdf", "holds a factor beyond 1,000")


def move_flaws(moves: Sequence[Move], old: Sequence[str], new: Sequence[str]) -> Iterator[Flaw]:
    seen = set()
    for n, move in enumerate(moves):
        if move.hub not in old:
            yield Flaw("moves", n, "hub", f"there is no hub {move.hub!r} to move from")
        if move.to not in new:
            yield Flaw("moves", n, "to", f"the new network has no hub {move.to!r}")
        if (move.hub, move.member) in seen:
            yield Flaw("moves", n, "hub", "an earlier move covers the same orders")
        seen.add((move.hub, move.member))
    for hub in old:
        if hub not in new and (hub, "") not in seen:
            message = f"hub {hub} goes away; add a move for it that names no member"
            yield Flaw("moves", None, "", message)


def _hub_flaws(hubs: Sequence[str]) -> Iterator[Flaw]:
    if not 1 <= len(hubs) <= MAX_HUBS:
        yield Flaw("hubs", None, "", f"a market has 1 to {MAX_HUBS} hubs, not {len(hubs)}")
        return
    for n, hub in enumerate(hubs):
        if fault := name_fault(hub):
            yield Flaw("hubs", n, "", f"a hub's name {fault}")
        elif hub in hubs[:n]:
            yield Flaw("hubs", n, "", f"hub {hub} appears twice")


def _line_flaws(plan: NetworkPlan) -> Iterator[Flaw]:
    if plan.flow_based and plan.lines:
        yield Flaw("lines", None, "", "a network has lines or a domain, not both")
    if len(plan.lines) > MAX_LINES or sum(line.dc for line in plan.lines) > MAX_LINKS:
        yield Flaw("lines", None, "", f"at most {MAX_LINES} lines, {MAX_LINKS} of them DC")
        return
    seen = set()
    for n, line in enumerate(plan.lines):
        if fault := name_fault(line.id):
            yield Flaw("lines", n, "id", fault)
        elif line.id in seen:
            yield Flaw("lines", n, "id", f"line {line.id} appears twice")
        seen.add(line.id)
        for field, hub in (("from", line.source), ("to", line.sink)):
            if hub not in plan.hubs:
                yield Flaw("lines", n, field, f"line {line.id} names {hub!r}, which is not a hub")
        if line.source == line.sink:
            yield Flaw("lines", n, "to", f"line {line.id} joins {line.source} to itself")
        yield from _power_flaws("lines", n, forward=line.forward, backward=line.backward)
        yield from _power_flaws("lines", n, step=line.step, min_flow=line.min_flow)
        yield from (Flaw("lines", n, *fault) for fault in _kind_faults(line))


def _kind_faults(line: Line) -> Iterator[tuple[str, str]]:
    if line.dc:
        return
    for field, value in (("step", line.step), ("min_flow", line.min_flow)):
        if value:
            yield field, f"only a DC link has one; set dc: true on {line.id}, or remove it"
    if line.reactance is None:
        yield "reactance", f"AC line {line.id} needs a reactance"
    elif line.reactance.is_zero():
        yield "reactance", f"line {line.id} has zero reactance; make its two ends one hub"
    elif not (
        line.reactance.is_finite() and _REACTANCES[0] <= line.reactance.copy_abs() <= _REACTANCES[1]
    ):
        yield "reactance", f"the reactance of {line.id} must be from 1e-9 to 1e9 in size"


def _power_flaws(section: Section, n: int, **powers: int) -> Iterator[Flaw]:
    for field, power in powers.items():
        if not 0 <= power <= MAX_AMOUNT:
            yield Flaw(section, n, field, "must be from 0 to 1,000,000,000 MW")


def start_fault(start: int, calendar: Calendar) -> str | None:
    if not is_in_range(start):
        return f"must be a time from {FIRST_YEAR} to {LAST_YEAR}"
    if not calendar.starts_period(start):
        return f"no {calendar.period_minutes}-minute period starts at {calendar.format(start)}"
    return None
