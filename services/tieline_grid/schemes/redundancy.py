"""Finds the few constraints that shape a domain, among the many that its outages give.

Clarkson's method: maximise a constraint's flow within those kept so far. If that stays within its
limit, the constraint is implied. If not, the first constraint on the way from the origin to that
point is a face of the domain, and is kept.
"""

import numpy as np

from tieline_core.linear_program import Solver
from tieline_core.program import Builder
from tieline_grid.physics.arrays import Floats, Indices

#: MW. No hub exports this much.
_FAR = 1e7
_SLACK = 1e-6


def shaping_rows(factors: Floats, limits: Floats, island: Indices) -> Indices:
    """The rows of factors @ exports <= limits that imply the rest. No limit may be negative.

    Each island's exports sum to zero.
    """
    domain, axes = _Domain(factors, limits, island), np.eye(len(island))
    most, least = ([sign * domain.reach(sign * axis) for axis in axes] for sign in (1, -1))
    # Most rows are clear of the box round the domain, whatever is taken from all their factors.
    centred = factors - np.median(factors, axis=1, keepdims=True) * (island.max() == 0)
    corner = np.maximum(centred * most, centred * least).sum(axis=1)
    for row in np.flatnonzero(corner > limits - _SLACK):
        domain.reach(factors[row], enough=limits[row] + _SLACK)
    return np.sort(np.array(domain.kept, np.intp))


class _Domain:
    def __init__(self, factors: Floats, limits: Floats, island: Indices) -> None:
        self._factors, self._limits, self._island = factors, limits, island
        self.kept: list[int] = []
        self._solver = self._new_solver()

    def reach(self, direction: Floats, enough: float = -np.inf) -> float:
        """How far the domain goes this way, or any bound on that which is at most `enough`."""
        while True:
            self._solver.set_costs(np.arange(len(direction)), -direction)
            point = self._solver.solve().x
            if direction @ point <= enough:
                break
            flows = self._factors @ point
            flows[self.kept] = 0.0
            if not len(broken := np.flatnonzero(flows > self._limits + _SLACK)):
                break
            self.kept.append(
                int(broken[((self._limits[broken] + _SLACK) / flows[broken]).argmin()])
            )
            self._solver = self._new_solver()
        return float(direction @ point)

    def _new_solver(self) -> Solver:
        builder = Builder()
        exports = builder.columns(np.zeros(len(self._island)), -_FAR, _FAR)
        builder.add(builder.rows(np.zeros(self._island.max() + 1), 0.0)[self._island], exports, 1.0)
        rows = builder.rows(-np.inf, self._limits[self.kept])
        builder.add(rows[:, None], exports, self._factors[self.kept])
        return Solver(builder.program(), presolve="off")
