"""The Newton-Raphson solution of the AC power flow, in polar form.

The mismatch V conj(Y V) - S is driven to zero: its real part at each bus of unknown angle, and its
imaginary part at each bus of unknown voltage. With T[i, k] = V[i] conj(Y[i, k] V[k]) and S[i] the
sum of its row, the Jacobian has
    dS[i]/d angle[k] = j (S[i] [i = k] - T[i, k])
    dS[i]/d |V[k]|   = (S[i] [i = k] + T[i, k]) / |V[k]|
"""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline_grid.physics.ac import AcModel
from tieline_grid.physics.arrays import Floats, Indices, Mask, Phasors, polar
from tieline_grid.physics.unsolvable import Unsolvable

MAX_ITERATIONS = 30
#: Per unit of power.
_TOLERANCE = 1e-9
_HOPELESS = 1e10
_DAMPING = tuple(0.5**halvings for halvings in range(12))
#: What rounding alone leaves of a mismatch, per unit of a bus's own admittance.
_ROUNDING = 2e-15


class Newton:
    """Solves for the angles and voltages of the buses that the two masks mark."""

    def __init__(self, model: AcModel, free_angle: Mask, free_voltage: Mask) -> None:
        self._model = model
        self._free = np.concatenate([free_angle, free_voltage])
        size, matrix = model.wiring.size, model.admittance
        self._rows, self._columns = (
            np.repeat(np.arange(size), np.diff(matrix.indptr)),
            matrix.indices,
        )
        self._diagonal = np.flatnonzero(self._rows == self._columns)
        self._tolerance = np.tile(_TOLERANCE + _ROUNDING * np.abs(matrix.diagonal()), 2)
        self._is_ordered = False
        self._arrange(np.flatnonzero(self._free))

    def solve(self, power: Phasors, start: Phasors, damped: bool = False) -> tuple[Phasors, int]:
        """The voltages at which each bus injects `power`, in MVA, and the steps that it took.

        Damped steps never add to the mismatch. They are slower, but where there is no solution
        they end close to one, so that what is left shows where the trouble is.
        """
        state = np.concatenate([np.angle(start), np.abs(start)])
        mismatch = self._mismatch(state, power)
        for count in range(MAX_ITERATIONS):
            if np.all(np.abs(mismatch) < self._tolerance):
                return _phasors(state), count
            try:
                step = self._solve(_phasors(state), mismatch, "N")
            except RuntimeError:  # the Jacobian is singular
                break
            bound = np.linalg.norm(mismatch) if damped else _HOPELESS
            for size in _DAMPING if damped else (1.0,):
                with np.errstate(over="ignore", invalid="ignore"):
                    trial = self._mismatch(state - size * step, power)
                    if np.linalg.norm(trial) < bound:
                        state, mismatch = state - size * step, trial
                        break
            else:
                break
        raise self._failure(mismatch)

    def loading_sensitivities(self, voltage: Phasors, branches: Indices) -> Floats:
        """A row for each branch: the MVA that it gains per MW sent from each bus to the slack."""
        gradients = np.hstack(self._model.loading_gradients(voltage, branches))
        return self._solve(voltage, gradients.T, "T")[: len(voltage)].T / self._model.base

    def _mismatch(self, state: Floats, power: Phasors) -> Floats:
        gap = (self._model.injections(_phasors(state)) - power) / self._model.base
        return np.where(self._free, np.concatenate([gap.real, gap.imag]), 0.0)

    def _arrange(self, unknowns: Indices) -> None:
        """Works out where each entry of the Jacobian goes, with the unknowns in this order."""
        size, count = self._model.wiring.size, len(unknowns)
        place = np.full(2 * size, -1)
        place[unknowns] = np.arange(count)
        rows = place[np.concatenate([self._rows + size * n for n in (0, 0, 1, 1)])]
        columns = place[np.concatenate([self._columns + size * n for n in (0, 1, 0, 1)])]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._unknowns = unknowns
        self._pattern = sparse.csc_array((kept, (rows[kept], columns[kept])), shape=(count, count))

    def _jacobian(self, voltage: Phasors) -> sparse.csc_array:
        terms = voltage[self._rows] * (self._model.admittance.data * voltage[self._columns]).conj()
        injected = self._model.injections(voltage) / self._model.base
        by_angle, by_voltage = -1j * terms, terms
        by_angle[self._diagonal] += 1j * injected
        by_voltage[self._diagonal] += injected
        by_voltage /= np.maximum(np.abs(voltage), _TOLERANCE)[self._columns]
        entries = np.concatenate([by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag])
        pattern = self._pattern
        return sparse.csc_array(
            (entries[pattern.data], pattern.indices, pattern.indptr), shape=pattern.shape
        )

    def _solve(self, voltage: Phasors, right: Floats, transposed: Literal["N", "T"]) -> Floats:
        # Finding a sparse order is half the cost of factorising, so the first one is kept.
        factors = splu(
            self._jacobian(voltage),
            "NATURAL" if self._is_ordered else "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True},
        )
        solution = np.zeros(right.shape)
        solution[self._unknowns] = factors.solve(right[self._unknowns], transposed)  # type: ignore[call-overload]
        if not self._is_ordered:
            self._arrange(self._unknowns[np.argsort(factors.perm_c)])
            self._is_ordered = True
        return solution

    def _failure(self, mismatch: Floats) -> Unsolvable:
        worst = int(np.abs(mismatch).argmax())
        reactive, position = divmod(worst, self._model.wiring.size)
        bus = self._model.wiring.numbers[position]
        gap = f"{abs(mismatch[worst]) * self._model.base:,.6g} {'Mvar' if reactive else 'MW'}"
        message = (
            f"the AC flow does not converge: the worst bus is bus {bus}, "
            f"with a mismatch of {gap}; check the load, set-points and impedances near it"
        )
        return Unsolvable("NOT_CONVERGED", message, [bus])


def _phasors(state: Floats) -> Phasors:
    angles, magnitudes = np.split(state, 2)
    return polar(magnitudes, angles)
