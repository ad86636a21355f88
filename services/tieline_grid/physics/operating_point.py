"""The AC state of a network for given injections: who holds the voltage, and where to start."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tieline_core.errors import InputError
from tieline_grid.physics.ac import AcModel
from tieline_grid.physics.arrays import Floats, Indices, Mask, Phasors, column, polar
from tieline_grid.physics.dc import DcModel
from tieline_grid.physics.newton import Newton
from tieline_grid.physics.unsolvable import Unsolvable
from tieline_grid.physics.wiring import Wiring

#: From flat angles, a shift of more degrees than this can lead to a collapsed solution.
_LARGE_SHIFT = 20.0
_MVAR_TOLERANCE = 1e-6


class OperatingPoint(NamedTuple):
    """`limited` marks the buses that gave up their voltage for a reactive limit."""

    voltage: Phasors
    iterations: int
    limited: Mask


class AcSolver:
    """Islands with no slack among `slacks` are dead, and have no voltage."""

    def __init__(self, model: AcModel, slacks: Indices) -> None:
        wiring = model.wiring
        self._model, self._slacks = model, slacks
        self._alive = np.isin(wiring.island, wiring.island[slacks])
        self._free_angle = self._alive.copy()
        self._free_angle[slacks] = False
        self.held = held_voltages(wiring)
        self.newton = Newton(model, self._free_angle, self._alive & (self.held == 0))

    def solve(self, mw: Floats, start: Phasors | None = None) -> OperatingPoint:
        """`mw` is generated at each bus. Without a `start`, each likely one is tried."""
        power, none_limited = self._power(mw), np.zeros(len(mw), bool)
        for voltage in self._starts(mw) if start is None else [start]:
            with suppress(Unsolvable):
                return OperatingPoint(*self.newton.solve(power, voltage), none_limited)
        return OperatingPoint(*self.newton.solve(power, voltage, damped=True), none_limited)

    def solve_within_limits(self, mw: Floats) -> OperatingPoint:
        """A PV bus that passes a reactive limit stays at it, as PQ. A slack bus has none."""
        wiring = self._model.wiring
        least, most = (wiring.at_buses(limit) for limit in reactive_range(wiring))
        voltage, iterations, limited = self.solve(mw)
        power = self._power(mw)
        while True:
            given = (self._model.injections(voltage) + wiring.load).imag
            allowed = np.clip(given, least, most)
            beyond = np.abs(given - allowed) > _MVAR_TOLERANCE
            beyond &= (self.held > 0) & self._free_angle & ~limited
            if not beyond.any():
                return OperatingPoint(voltage, iterations, limited)
            limited |= beyond
            power.imag[beyond] = (allowed - wiring.load.imag)[beyond]
            free_voltage = self._alive & ((self.held == 0) | limited)
            voltage, more = Newton(self._model, self._free_angle, free_voltage).solve(
                power, voltage
            )
            iterations += more

    def _power(self, mw: Floats) -> Phasors:
        wiring = self._model.wiring
        return mw + 1j * wiring.at_buses(column(wiring.case.generators, "mvar")) - wiring.load

    def _starts(self, mw: Floats) -> Iterator[Phasors]:
        """The case's own voltages, unless a large shift belies them; then the DC flow's angles."""
        wiring, case = self._model.wiring, self._model.wiring.case
        vm, va = column(case.buses, "vm"), np.radians(column(case.buses, "va"))
        vm = np.where(self.held > 0, self.held, np.where(vm > 0, vm, 1.0)) * self._alive
        shifted = np.any(wiring.live & (np.abs(column(case.branches, "shift")) > _LARGE_SHIFT))
        if not shifted:
            yield polar(vm, va)
        dead = wiring.references[~self._alive[wiring.references]]
        with suppress(InputError):  # reactances that cancel out may still have an AC flow
            model = DcModel(wiring, np.concatenate([self._slacks, dead]))
            va = model.solve(mw - wiring.demand, va)[1]
        yield polar(vm, va)


def held_voltages(wiring: Wiring) -> Floats:
    """The set-points. Where no generator of an island has one, its reference holds its `vm`."""
    held = wiring.setpoint.copy()
    for bus in np.delete(wiring.references, wiring.island[held > 0]):
        held[bus] = wiring.case.buses[bus].vm if wiring.case.buses[bus].vm > 0 else 1.0
    return held


def reactive_range(wiring: Wiring) -> tuple[Floats, Floats]:
    """Each generator's least and most Mvar. One that holds no voltage stays at its `mvar`."""
    units = wiring.case.generators
    fixed, mvar = column(units, "vm", 0.0) == 0, column(units, "mvar")
    least, most = column(units, "min_mvar", -np.inf), column(units, "max_mvar", np.inf)
    return np.where(fixed, mvar, least), np.where(fixed, mvar, most)
