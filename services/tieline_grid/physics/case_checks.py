"""Everything that can be wrong with a case, whether it comes from a file or a request."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from tieline_core.errors import Fault, InputError
from tieline_core.names import name_fault
from tieline_grid.physics.arrays import Mask, column
from tieline_grid.physics.case import BusKind, Case, Cost

MAX_BUSES = 200_000
MAX_BRANCHES = 400_000
#: No figure of a case or a bid is larger, so that no sum or square of them overflows.
MAX_FIGURE = 1e12
OUT_OF_RANGE = "must be a number of at most 1e12 in size"
_MAX_BUS_NUMBER = 2**53
_MAX_FAULTS = 100

Section: TypeAlias = Literal["case", "bus", "branch", "generator"]

_FIGURES: dict[Section, str] = {
    "bus": "load_mw load_mvar shunt_mw shunt_mvar vm va min_vm max_vm",
    "branch": "x r b g tap shift rating? min_angle? max_angle?",
    "generator": "mw mvar vm? min_mw? max_mw? min_mvar? max_mvar?",
}


class CaseFlaw(NamedTuple):
    """A fault in one field of one entry, counted from 0. The caller names the place."""

    section: Section
    entry: int
    field: str
    message: str


def check_case(case: Case) -> None:
    """Raises InputError with the flaws of a case that was not read from a file."""
    faults = [
        Fault(f"{section} row {entry + 1}, {field}" if section != "case" else field, message)
        for section, entry, field, message in case_flaws(case)[:_MAX_FAULTS]
    ]
    if faults:
        raise InputError(faults)


def case_flaws(case: Case) -> list[CaseFlaw]:
    return list(_size_flaws(case)) or [
        *_figure_flaws("bus", case.buses),
        *_figure_flaws("branch", case.branches),
        *_figure_flaws("generator", case.generators),
        *_bus_flaws(case),
        *_branch_flaws(case),
        *_generator_flaws(case),
    ]


def _size_flaws(case: Case) -> Iterator[CaseFlaw]:
    if not 1 <= len(case.buses) <= MAX_BUSES:
        message = f"a case has 1 to {MAX_BUSES:,} buses, not {len(case.buses):,}"
        yield CaseFlaw("case", 0, "buses", message)
    for field in ("branches", "generators"):
        if len(getattr(case, field)) > MAX_BRANCHES:
            yield CaseFlaw("case", 0, field, f"a case has at most {MAX_BRANCHES:,} {field}")
    if not 1e-6 <= case.base_mva <= MAX_FIGURE:
        yield CaseFlaw("case", 0, "base_mva", "must be above zero")


def _where(wrong: Mask, section: Section, field: str, message: str) -> Iterator[CaseFlaw]:
    return (CaseFlaw(section, int(n), field, message) for n in np.flatnonzero(wrong))


def _figure_flaws(section: Section, records: Sequence[object]) -> Iterator[CaseFlaw]:
    for name in _FIGURES[section].split():
        field = name.rstrip("?")
        values = column(records, field, None if field == name else 0.0)
        yield from _where(~(np.abs(values) <= MAX_FIGURE), section, field, OUT_OF_RANGE)


def _bus_flaws(case: Case) -> Iterator[CaseFlaw]:
    seen, kinds = set(), get_args(BusKind)
    for n, bus in enumerate(case.buses):
        if bus.number in seen:
            yield CaseFlaw("bus", n, "number", f"bus {bus.number} appears twice")
        elif not 0 <= bus.number < _MAX_BUS_NUMBER:
            yield CaseFlaw("bus", n, "number", "must be a whole number from 0 to 2^53")
        if bus.kind not in kinds:
            yield CaseFlaw("bus", n, "kind", f"must be one of {', '.join(kinds)}")
        if bus.min_vm > bus.max_vm:
            yield CaseFlaw("bus", n, "min_vm", f"is above the upper limit, {bus.max_vm:g}")
        if bus.part_of is not None and bus.part_of not in seen:
            yield CaseFlaw("bus", n, "part_of", "must name a bus that comes before it")
        if bus.position and not all(abs(value) <= MAX_FIGURE for value in bus.position):
            yield CaseFlaw("bus", n, "position", OUT_OF_RANGE)
        seen.add(bus.number)


def _branch_flaws(case: Case) -> Iterator[CaseFlaw]:
    known = {bus.number for bus in case.buses}
    for n, branch in enumerate(case.branches):
        if branch.source not in known:
            yield CaseFlaw("branch", n, "source", f"there is no bus {branch.source}")
        if branch.sink not in known:
            yield CaseFlaw("branch", n, "sink", f"there is no bus {branch.sink}")
        elif branch.sink == branch.source and branch.in_service:
            yield CaseFlaw("branch", n, "sink", f"the branch joins bus {branch.sink} to itself")
        if branch.tap < 1e-6:
            yield CaseFlaw("branch", n, "tap", "must be above zero")
        if branch.rating is not None and branch.rating <= 0:
            yield CaseFlaw("branch", n, "rating", "must be above zero")


def _generator_flaws(case: Case) -> Iterator[CaseFlaw]:
    known, seen = {bus.number for bus in case.buses}, set()
    for n, unit in enumerate(case.generators):
        if fault := name_fault(unit.name):
            yield CaseFlaw("generator", n, "name", fault)
        elif unit.name in seen:
            yield CaseFlaw("generator", n, "name", f"{unit.name} appears twice")
        seen.add(unit.name)
        if unit.bus not in known:
            yield CaseFlaw("generator", n, "bus", f"there is no bus {unit.bus}")
        if unit.in_service and unit.vm is not None and unit.vm <= 0:
            yield CaseFlaw("generator", n, "vm", "must be above zero")
        if unit.cost and (fault := _cost_fault(unit.cost)):
            yield CaseFlaw("generator", n, "cost", fault)


def _cost_fault(cost: Cost) -> str | None:
    if not all(abs(value) <= MAX_FIGURE for value in chain(cost.polynomial, *cost.points)):
        return f"each figure {OUT_OF_RANGE}"
    if cost.points and cost.polynomial:
        return "a cost is a polynomial or a list of points, not both"
    if len(cost.points) == 1 or any(one[0] >= other[0] for one, other in pairwise(cost.points)):
        return "a piecewise cost needs two or more points, in rising order of MW"
    return None
