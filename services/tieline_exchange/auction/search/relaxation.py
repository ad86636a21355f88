"""The linear program that bounds a part of the search, kept warm from one part to the next."""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tieline_core.linear_program import Solution, Solver
from tieline_core.program import Floats, Indices, Program
from tieline_core.quadratic_program import gathered, with_tangents
from tieline_exchange.auction.model.formulation import Model

#: For each switch: 0 or 1 if it is held there, or `FREE`.
State: TypeAlias = NDArray[np.int8]
FREE = -1

#: A reward for each switch that is on. One that makes no difference is then on, not fractional.
_NUDGE = 1e-6


class Bound(NamedTuple):
    """A solve's least `cost`, and by switch its value and what turning it over adds at least."""

    cost: float
    switches: Floats
    penalties: Floats
    solution: Solution


class Relaxation:
    """Every switch is divisible, every link continuous, and every curve its tangents."""

    def __init__(self, model: Model) -> None:
        self._model = model
        whole, self._owner = with_tangents(model.program.relaxed(), [])
        cost = whole.cost.copy()
        cost[model.switches] -= _NUDGE
        #: By so much a bound may fall short of an exact cost that it equals on paper.
        self.slack = _NUDGE * len(model.switches)
        self._whole = replace(whole, cost=cost)
        ladders = model.curves.ladders(model.program.width)
        self._ladders = np.concatenate([ladders, ladders[self._owner]])
        self._load(self._whole)

    def solve(self, state: State) -> Bound | None:
        """None if nothing is feasible."""
        changed = np.flatnonzero(state != self._state)
        lower, upper = (state[changed] == 1).astype(float), (state[changed] != 0).astype(float)
        self._solver.set_bounds(self._switches[changed], lower, upper)
        self._state[changed] = state[changed]
        found = self._solver.solve()
        if found.status != "optimal":
            return None
        penalties = np.abs(self._switch_costs - self._switch_rows @ found.duals)
        # The solver may leave a held switch a hair off its value, which would pass for a fraction.
        switches = np.where(state == FREE, found.x[self._switches], state)
        return Bound(found.objective, switches, penalties, found)

    def point(self, bound: Bound) -> Floats:
        """The model's columns, for a solve made since the last narrowing."""
        x = self._rest.copy()
        x[self._columns] = bound.solution.x
        return gathered(x, self._owner)

    def narrow(self, root: Bound, gap: float) -> None:
        """Drop the steps that are too far from the `root`'s prices to move within `gap`.

        A step moves only after all those between it and the price have, and each of them gives up
        its size times its distance from that price.
        """
        whole = self._whole
        reduced = whole.cost - whole.matrix.T @ root.solution.duals
        steps = np.flatnonzero((self._ladders >= 0) & (np.abs(reduced) > 1e-6))
        ladders = 2 * self._ladders[steps] + (reduced[steps] > 0)
        order = np.lexsort((np.abs(reduced[steps]), ladders))
        steps, ladders = steps[order], ladders[order]
        losses = np.minimum(
            np.abs(reduced[steps]) * (whole.upper - whole.lower)[steps], 2 * gap + 2
        )
        before = np.cumsum(losses) - losses
        far = steps[before - before[np.searchsorted(ladders, ladders)] > gap + 1]
        self._load(whole.fixing(far, np.where(reduced > 0, whole.lower, whole.upper)[far]))

    def _load(self, program: Program) -> None:
        free = program.lower < program.upper
        self._columns: Indices = np.flatnonzero(free)
        self._rest = np.where(free, 0.0, program.lower)
        self._switches = np.searchsorted(self._columns, self._model.switches)
        compact = program.without_fixed()
        self._switch_costs = compact.cost[self._switches]
        self._switch_rows = compact.matrix[:, self._switches].T
        self._solver = Solver(compact, presolve="off")
        self._state: State = np.full(len(self._switches), FREE, np.int8)
