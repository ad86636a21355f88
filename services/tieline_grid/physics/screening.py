"""N-1 screening: the overloads that the loss of any one branch would leave, in the DC model."""

import numpy as np
from msgspec import Struct, field

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import tidy
from tieline_grid.physics.case import Case
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.flow import dc_state
from tieline_grid.physics.outages import bridges, outage_factors
from tieline_grid.physics.wiring import Wiring

MAX_LISTED = 10_000
_NOISE = 1e-6


class Overload(Struct, frozen=True):
    """A branch's MW and percent loading once `outage` has tripped; with None, before any has."""

    outage: int | None
    branch: int
    source: int = field(name="from")
    sink: int = field(name="to")
    flow: float
    loading: float


class Screening(Struct, frozen=True):
    """The worst `overloads` of the `found`, worst first. `splitting` outages cut off an island.

    A branch that is overloaded already is listed again only for the outages that make it worse.
    """

    outages: int
    found: int
    overloads: tuple[Overload, ...]
    splitting: tuple[int, ...]
    notes: tuple[str, ...]


def screen(case: Case, *, threshold: float = 100.0) -> Screening:
    """Trips each branch in turn at the case's set-points, and finds loadings above `threshold`."""
    if not 0 < threshold < np.inf:
        raise InputError([Fault("threshold", "must be a percentage above zero")])
    wiring = Wiring(case)
    flows, splits = dc_state(wiring)[0], bridges(wiring)
    outages = np.flatnonzero(wiring.live & ~splits)
    allowed = wiring.rating * threshold / 100 + _NOISE
    over = np.flatnonzero(np.abs(flows) > allowed)
    tripped, loaded, mw, found = np.full(len(over), -1), over, flows[over], len(over)
    allowed = np.maximum(allowed, np.abs(flows) + _NOISE)
    for block, factors in outage_factors(DcModel(wiring), outages):
        after = flows[:, None] + factors * flows[block]
        rows, columns = np.nonzero(np.abs(after) > allowed[:, None])
        found += len(rows)
        tripped, loaded = np.r_[tripped, block[columns]], np.r_[loaded, rows]
        mw = np.r_[mw, after[rows, columns]]
        if len(mw) > 2 * MAX_LISTED:
            worst = np.argpartition(-np.abs(mw) / wiring.rating[loaded], MAX_LISTED)[:MAX_LISTED]
            tripped, loaded, mw = tripped[worst], loaded[worst], mw[worst]
    loading = tidy(100 * np.abs(mw) / wiring.rating[loaded])
    overloads = [
        Overload(k + 1 or None, n + 1, case.branches[n].source, case.branches[n].sink, *figures)
        for k, n, *figures in zip(tripped.tolist(), loaded.tolist(), tidy(mw), loading, strict=True)
    ]
    overloads.sort(key=lambda found: (-found.loading, found.branch, found.outage or 0))
    splitting = tuple((np.flatnonzero(splits) + 1).tolist())
    return Screening(len(outages), found, tuple(overloads[:MAX_LISTED]), splitting, wiring.notes)
