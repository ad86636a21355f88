"""The flow-based view of a network: what the zones' net exports do to its critical branches.

With G the shift keys, the hub PTDF is PTDF G. Round a base case with flows f and net exports n,
    flow = f + hub PTDF (exports - n),
so each way of each branch, with all in service or after an outage, gives a constraint
    hub PTDF exports <= rating (1 - margin) - (f - hub PTDF n).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tieline_grid.physics.arrays import Floats, Indices, Mask
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.outages import outage_factors, survivable
from tieline_grid.schemes.terms import Settings
from tieline_grid.schemes.zoning import Zoning

#: As in Europe's Core region, a branch is critical if some trade between zones puts 5% on it.
CRITICAL = 0.05
#: An outage is studied for a branch that takes at least this share of the lost flow.
_FELT = 0.01


class Constraints(NamedTuple):
    """`outage` is -1 with all in service, and `sense` is 1 for the branch's own direction."""

    branch: Indices
    outage: Indices
    sense: Indices
    factors: Floats
    limit: Floats

    def only(self, chosen: Indices | Mask) -> "Constraints":
        return Constraints(*(part[chosen] for part in self))  # type: ignore[arg-type]


def critical_constraints(
    model: DcModel, zoning: Zoning, keys: Floats, injections: Floats, settings: Settings
) -> Constraints:
    """`injections` are the base case's, at each bus."""
    rating = model.wiring.rating * (1 - settings.margin)
    factors = model.transfers(keys)
    idle = model.flows(injections) - factors @ zoning.sums(injections)
    parts = []
    for branch, outage, share in _contingencies(model, settings.secure):
        rows = factors[branch] + share[:, None] * factors[outage]
        own = zoning.island == model.wiring.island[model.wiring.source[branch], None]
        spread = np.where(own, rows, -np.inf).max(axis=1) - np.where(own, rows, np.inf).min(axis=1)
        flow = idle[branch] + share * idle[outage]
        for sense in (1, -1):
            limit = rating[branch] - sense * flow
            found = Constraints(branch, outage, np.full(len(branch), sense), sense * rows, limit)
            parts.append(found.only(spread >= CRITICAL))
    return Constraints(*map(np.concatenate, zip(*parts, strict=True)))


def _contingencies(model: DcModel, secure: bool) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Some at a time: rated branches, the outage that each is studied under, and its LODF."""
    rated = np.flatnonzero(np.isfinite(model.wiring.rating))
    yield rated, np.full(len(rated), -1), np.zeros(len(rated))
    if secure:
        for block, factors in outage_factors(model, survivable(model.wiring)):
            rows, columns = np.nonzero(
                (np.abs(factors[rated]) >= _FELT) & (rated[:, None] != block)
            )
            yield rated[rows], block[columns], factors[rated[rows], columns]
