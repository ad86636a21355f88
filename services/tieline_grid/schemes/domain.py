"""From a case and its zones to the network of a market: hubs, and a flow-based domain."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from math import floor

import numpy as np
from msgspec import Struct

from tieline_core.errors import Fault, InputError
from tieline_core.market import DomainRow, Line, NetworkPlan
from tieline_core.units import MICRO, PTDF_ONE
from tieline_grid.network_checks import MAX_CONSTRAINTS, MAX_HUBS
from tieline_grid.physics.arrays import Floats, Indices, column
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.factors import Factors, check_table_size, factor_table, grounded_at
from tieline_grid.physics.flow import dc_state
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.critical_branches import Constraints, critical_constraints
from tieline_grid.schemes.market import no_zones
from tieline_grid.schemes.outcome import Outcome
from tieline_grid.schemes.redundancy import shaping_rows
from tieline_grid.schemes.terms import Settings, Zone, check_settings
from tieline_grid.schemes.zoning import Zoning, areas_of

#: MW. What a border has when no constraint limits it.
_AMPLE = 1e6


class Constraint(Struct, frozen=True):
    """The sum of `ptdf` times each hub's net export stays at or below `limit`, in MW.

    It guards `branch`, with all in service or once `outage` has tripped.
    """

    name: str
    branch: int | None
    outage: int | None
    limit: float
    ptdf: tuple[float, ...]


class Tie(Struct, frozen=True):
    """All the branches between two hubs, as one line. Flows within its limits are in the domain."""

    source: str
    sink: str
    reactance: float
    forward: float
    backward: float


class Domain(Struct, frozen=True):
    hubs: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    ties: tuple[Tie, ...]
    notes: tuple[str, ...]


def hub_ptdf(
    case: Case,
    zones: Sequence[Zone] | None = None,
    *,
    branches: Iterable[int] | None = None,
    slack: int | None = None,
) -> Factors:
    """The MW on each branch for a MW that a hub exports, by its shift keys, to the slack."""
    wiring = Wiring(case)
    zoning, rows = _zoning(wiring, zones), wiring.find_branches(branches, "branches")
    check_table_size(len(wiring.live), zoning.size)
    table = DcModel(wiring, grounded_at(wiring, slack)).transfers(zoning.shift_keys())
    hubs = np.flatnonzero(zoning.is_listed)
    return factor_table(wiring, rows, [zoning.names[n] for n in hubs], table[rows][:, hubs])


def flow_based_domain(
    case: Case,
    zones: Sequence[Zone] | None = None,
    *,
    margin: float = 0.1,
    secure: bool = True,
    least_share: float = 0.2,
    base: Outcome | None = None,
) -> Domain:
    """The constraints of the critical branches, less those that the others imply.

    The base case is the case's own DC flow, or the dispatch of `base`. `margin` is the share of
    each rating that is kept back. However full a branch is when the hubs do not trade, its
    constraint has `least_share` of its rating; the notes name each one that this lifts.
    """
    settings, wiring = Settings(secure=secure, margin=margin), Wiring(case)
    check_settings(settings)
    if not 0 <= least_share <= 1:
        raise InputError([Fault("least_share", "must be from 0 to 1")])
    zoning, model = _zoning(wiring, zones), DcModel(wiring)
    hubs = np.flatnonzero(zoning.is_listed)
    if len(hubs) > MAX_HUBS:
        raise InputError([Fault("zones", f"a market has at most {MAX_HUBS} hubs, not {len(hubs)}")])
    injections = _injections(wiring, base)
    found = critical_constraints(model, zoning, zoning.shift_keys(), injections, settings)
    least = least_share * wiring.rating[found.branch]
    lifted = wiring.labels(np.unique(found.branch[found.limit < least - 1e-6]))
    found = found._replace(factors=found.factors[:, hubs], limit=np.maximum(found.limit, least))
    found = found.only(shaping_rows(found.factors, found.limit, zoning.island[hubs]))
    names = tuple(zoning.names[n] for n in hubs)
    constraints = (*_named(wiring, found), *_island_constraints(names, zoning.island[hubs]))
    if len(constraints) > MAX_CONSTRAINTS:
        message = f"the domain has more than {MAX_CONSTRAINTS:,} constraints; take fewer hubs"
        raise InputError([Fault("zones", message)])
    note = (
        f"with no trade between hubs, branch {lifted} has less than {least_share:.0%} of its "
        "rating to spare; it is given that much, and may need countertrading"
    )
    notes = (*wiring.notes, *([note] if lifted else []))
    return Domain(names, constraints, tuple(_ties(wiring, zoning, found)), notes)


def domain_plan(domain: Domain, starts: Iterable[int]) -> NetworkPlan:
    """The domain itself, in the periods that begin at `starts`. Others are closed between hubs."""
    # A period with no row would be closed, so a domain that limits nothing still needs one.
    constraints = domain.constraints or [Constraint("none", None, None, 0, (0,) * len(domain.hubs))]
    fixed = [
        (c.name, _watts(c.limit), tuple(round(factor * PTDF_ONE) for factor in c.ptdf))
        for c in constraints
    ]
    rows = (DomainRow(name, at, limit, ptdf) for at in starts for name, limit, ptdf in fixed)
    return NetworkPlan(domain.hubs, flow_based=True, domain=tuple(rows))


def standing_plan(domain: Domain) -> NetworkPlan:
    """The domain's ties as lines, which hold in every period. They allow less than it does."""
    lines = (
        Line(
            f"{tie.source}-{tie.sink}",
            tie.source,
            tie.sink,
            _watts(tie.forward),
            _watts(tie.backward),
            Decimal(f"{tie.reactance:.6g}"),
        )
        for tie in domain.ties
    )
    return NetworkPlan(domain.hubs, tuple(lines))


def _zoning(wiring: Wiring, zones: Sequence[Zone] | None) -> Zoning:
    if not (zones := zones or areas_of(wiring.case)):
        raise no_zones()
    return Zoning(wiring, zones)


def _injections(wiring: Wiring, base: Outcome | None) -> Floats:
    if base is None:
        return dc_state(wiring)[2]
    if [price.bus for price in base.prices] != wiring.numbers.tolist():
        raise InputError([Fault("base", "is the outcome of a case with other buses")])
    return column(base.prices, "sold") - column(base.prices, "bought") - wiring.shunt.real


def _watts(mw: float) -> int:
    """Rounded down to a kilowatt."""
    return floor(min(mw, 1e9) * 1000 + 1e-6) * (MICRO // 1000)


def _named(wiring: Wiring, found: Constraints) -> Iterator[Constraint]:
    for branch, outage, sense, factors, limit in zip(
        *(part.tolist() for part in found), strict=True
    ):
        ends = wiring.case.branches[branch]
        start, end = (ends.source, ends.sink)[::sense]
        name = f"branch {branch + 1} from {start} to {end}"
        name += f" without branch {outage + 1}" if outage >= 0 else ""
        ptdf = tuple(round(factor, 12) + 0.0 for factor in factors)
        yield Constraint(name, branch + 1, outage + 1 or None, round(limit, 9), ptdf)


def _island_constraints(hubs: Sequence[str], island: Indices) -> Iterator[Constraint]:
    """Exports sum to zero, so if no island may export, none can import."""
    islands, firsts = np.unique(island, return_index=True)
    for n, first in zip(islands, firsts, strict=True):
        if len(islands) > 1:
            own = tuple((island == n).astype(float).tolist())
            yield Constraint(f"the island of {hubs[first]}"[:128].strip(), None, None, 0.0, own)


def _ties(wiring: Wiring, zoning: Zoning, found: Constraints) -> Iterator[Tie]:
    """Each border's capacities grow with its susceptance until they fill some constraint.

    No counterflow is counted on, so any flows within them meet every constraint, whatever the
    reactances. This is how Europe's operators draw intraday capacities from a domain.
    """
    pairs, crossings = zoning.borders()
    reactance = np.abs(column(wiring.case.branches, "x")).clip(1e-6)
    susceptance, place = abs(crossings) @ (1 / reactance), np.cumsum(zoning.is_listed) - 1
    forward = found.factors[:, place[pairs[:, 0]]] - found.factors[:, place[pairs[:, 1]]]
    loads = np.hstack([forward, -forward])
    loads[loads < 1e-9] = 0.0
    capacity, pace = np.zeros(2 * len(pairs)), np.tile(susceptance, 2)
    while (rate := loads @ pace).any():
        spare = np.divide(
            found.limit - loads @ capacity, rate, np.full(len(rate), np.inf), where=rate > 0
        )
        capacity += max(spare.min(), 0.0) * pace
        pace[loads[spare.argmin()] > 0] = 0.0
    capacity[pace > 0] = _AMPLE
    for (one, other), b, *ways in zip(
        pairs, susceptance, *np.split(capacity.round(9), 2), strict=True
    ):
        yield Tie(zoning.names[one], zoning.names[other], float(1 / b), *map(float, ways))
