"""The DC model of a network, factorised once.

Branch l carries b (angle at source - angle at sink - shift), with b = 1 / (x tap), as in MATPOWER.
With A the incidence matrix, Bf = diag(b) A and B = A' Bf less each island's reference bus, the
PTDF is Bf B^-1. That matrix is dense and is never formed: each product with it is a sparse solve.

A branch with no reactance has no b. Its flow is one more unknown, and its equation says that its
ends are at one angle.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import Floats, Indices, column
from tieline_grid.physics.wiring import Wiring

_NO_REACTANCE = 1e-9
#: Too small to show in a result, yet it divides the flow round a loop of such branches evenly.
_TRACE = 1e-12
_MAX_FACTOR = 1e7


class DcModel:
    """`grounded` buses keep their angle, and take up whatever their islands do not balance."""

    def __init__(self, wiring: Wiring, grounded: Indices | None = None) -> None:
        branches = wiring.case.branches
        reactance = column(branches, "x") * column(branches, "tap")
        ties = wiring.live & (np.abs(reactance) < _NO_REACTANCE)
        self.wiring = wiring
        self.grounded = wiring.references if grounded is None else grounded
        self.incidence = _incidence(wiring)
        self._negative = np.flatnonzero(wiring.live & (reactance < 0))
        self._b = np.divide(1, reactance, np.zeros(len(ties)), where=wiring.live & ~ties)
        self._shift = np.radians(column(branches, "shift")) * wiring.case.base_mva

        # The state is each bus's angle times the MVA base, and then the flow on each tie.
        own = sparse.eye_array(len(ties), format="csr")[:, np.flatnonzero(ties)]
        self._flow: sparse.csr_array = sparse.hstack(
            [sparse.diags_array(self._b) @ self.incidence, own], "csr"
        )
        tied = [own.T @ self.incidence, -_TRACE * own.T @ own]
        self._matrix = sparse.vstack([self.incidence.T @ self._flow, sparse.hstack(tied)], "csr")
        self._free = np.setdiff1d(np.arange(self._matrix.shape[0]), self.grounded)
        self._factorise()

    def flows(self, injections: Floats) -> Floats:
        """The MW on each branch, phase shifts included, for the MW injected at each bus."""
        return self.solve(injections, np.zeros(self.wiring.size))[0]

    def solve(self, injections: Floats, fixed: Floats) -> tuple[Floats, Floats]:
        """The flows and the angles, in radians, where grounded buses are at `fixed` angles."""
        base, state = self.wiring.case.base_mva, np.zeros(self._matrix.shape[0])
        state[self.grounded] = fixed[self.grounded] * base
        state += self._solve(
            self._padded(injections) + self._flow.T @ self._shift - self._matrix @ state
        )
        return self._flow @ state - self._b * self._shift, state[: self.wiring.size] / base

    def transfers(self, injections: Floats) -> Floats:
        """PTDF times `injections`: a vector over the buses, or a column for each pattern."""
        return np.asarray(self._flow @ self._solve(self._padded(injections)))

    def sensitivities(self, weights: sparse.csr_array) -> Floats:
        """`weights` times PTDF: a row over the buses for each weighted sum of branch flows."""
        return self._solve((weights @ self._flow).T.toarray())[: self.wiring.size].T

    def rows(self, branches: Indices) -> Floats:
        """The PTDF's rows for these branches."""
        return self._solve(self._flow[branches].T.toarray())[: self.wiring.size].T

    def circulations(self, branches: Indices) -> Floats:
        """A column for each of these branches: the flows that a phase shift on it would drive."""
        flows: Floats = np.asarray(self._flow @ self._solve(self._flow[branches].T.toarray()))
        flows[branches, np.arange(len(branches))] -= self._b[branches]
        return flows

    def _padded(self, injections: Floats) -> Floats:
        padded = np.zeros((self._matrix.shape[0], *injections.shape[1:]))
        padded[: self.wiring.size] = injections
        return padded

    def _solve(self, right: Floats) -> Floats:
        """The matrix is symmetric, so this serves for its transpose too."""
        state = np.zeros(right.shape)
        if len(self._free):
            state[self._free] = self._factors.solve(right[self._free])
        return state

    def _factorise(self) -> None:
        if not len(self._free):
            return
        matrix = self._matrix[self._free][:, self._free].tocsc()
        try:
            self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1)
            # Rounding can leave a speck where a pivot is zero on paper.
            probe = self.transfers(np.linspace(1, 2, self.wiring.size) / self.wiring.size)
            if np.all(np.abs(probe) < _MAX_FACTOR):
                return
        except RuntimeError:
            pass
        suspects = self.wiring.labels(self._negative)
        message = "the reactances cancel each other out, so the flows are not determined"
        raise InputError([Fault(f"branch {suspects}", message)])


def _incidence(wiring: Wiring) -> sparse.csr_array:
    """A row for each branch: 1 at its source and -1 at its sink, or nothing if it is out."""
    live = np.flatnonzero(wiring.live)
    places = np.tile(live, 2), np.concatenate([wiring.source[live], wiring.sink[live]])
    signs = np.repeat([1.0, -1.0], len(live))
    return sparse.csr_array((signs, places), shape=(len(wiring.live), wiring.size))
