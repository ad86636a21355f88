"""A checked case as arrays: what is in service, and what is joined to what.

Everything here goes by position in the case. Bus numbers are only labels.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tieline_core.errors import Fault, InputError
from tieline_grid.physics.arrays import Floats, Indices, Mask, Phasors, column, total
from tieline_grid.physics.case import Case
from tieline_grid.physics.case_checks import check_case
from tieline_grid.physics.unsolvable import some


class Wiring:
    """A bus that is marked isolated takes its load, branches and generators out of service."""

    def __init__(self, case: Case) -> None:
        check_case(case)
        buses, branches, units = case.buses, case.branches, case.generators
        self.case = case
        self.size = len(buses)
        self.numbers = np.array([bus.number for bus in buses])
        self.position = {bus.number: n for n, bus in enumerate(buses)}
        self.kinds = np.array([bus.kind for bus in buses])
        self.connected: Mask = self.kinds != "isolated"
        self.load: Phasors = self._of_buses("load_mw") + 1j * self._of_buses("load_mvar")
        self.shunt: Phasors = self._of_buses("shunt_mw") + 1j * self._of_buses("shunt_mvar")

        self.source = self.positions(branch.source for branch in branches)
        self.sink = self.positions(branch.sink for branch in branches)
        self.live: Mask = column(branches, "in_service").astype(bool)
        self.live &= self.connected[self.source] & self.connected[self.sink]
        self.rating = np.where(self.live, column(branches, "rating", np.inf), np.inf)

        self.unit_bus = self.positions(unit.bus for unit in units)
        self.running: Mask = column(units, "in_service").astype(bool)
        self.running &= self.connected[self.unit_bus]

        self.island_count, labels = connected_components(self.adjacency, directed=False)
        self.island: Indices = labels.astype(np.intp)

    def positions(self, numbers: Iterable[int]) -> Indices:
        return np.fromiter(map(self.position.__getitem__, numbers), np.intp)

    def find_buses(self, numbers: Iterable[int], place: str) -> Indices:
        """`positions`, for numbers that a user gave at `place`."""
        numbers = list(numbers)
        if unknown := [number for number in numbers if number not in self.position]:
            raise InputError([Fault(place, f"there is no bus {some(unknown)}")])
        return self.positions(numbers)

    def find_branches(self, numbers: Iterable[int] | None, place: str) -> Indices:
        """The positions of the branches that a user gave at `place`; of all, for None."""
        count = len(self.source)
        numbers = range(1, count + 1) if numbers is None else list(numbers)
        if unknown := [number for number in numbers if not 1 <= number <= count]:
            message = f"there is no branch {some(unknown)}; they count from 1 to {count:,}"
            raise InputError([Fault(place, message)])
        return np.array(numbers, np.intp) - 1

    def label(self, branch: int) -> str:
        """A branch's number and its ends: ``7 (8-2)``."""
        ends = self.case.branches[branch]
        return f"{branch + 1} ({ends.source}-{ends.sink})"

    def labels(self, branches: Indices) -> str:
        return some(map(self.label, branches.tolist()))

    def island_label(self, island: int | np.intp) -> str:
        if self.island_count == 1:
            return "the network"
        members = self.numbers[self.island == island]
        return f"the island of {'bus' if len(members) == 1 else 'buses'} {some(members)}"

    def at_buses(self, of_units: Floats) -> Floats:
        """The sum at each bus over its generators in service."""
        return total(self.unit_bus[self.running], of_units[self.running], self.size)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        ends = self.source[self.live], self.sink[self.live]
        one_way = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.size, self.size))
        return (one_way + one_way.T).tocsr()

    @cached_property
    def setpoint(self) -> Floats:
        """The voltage that each bus is held at, or 0. Of several generators the last decides."""
        vm = column(self.case.generators, "vm", 0.0)
        holds = self.running & (vm > 0) & (self.kinds[self.unit_bus] != "pq")
        held = np.zeros(self.size)
        held[self.unit_bus[holds]] = vm[holds]
        return held

    @cached_property
    def references(self) -> Indices:
        """Each island's bus of fixed angle: its first slack bus that has a generator in service.

        Failing that, its first PV bus with one, any bus with one, or just its first bus.
        """
        supplied = self.at_buses(np.ones(len(self.unit_bus))) > 0
        slack = self.kinds == "slack"
        order = np.lexsort((~slack, self.setpoint == 0, ~supplied, self.island))
        return order[np.searchsorted(self.island[order], np.arange(self.island_count))]

    @cached_property
    def demand(self) -> Floats:
        """The MW that each bus draws in the DC model, where shunt conductance is load."""
        return self.load.real + self.shunt.real

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """The case's notes, and one on any load that is cut off on purpose."""
        cut_off = [bus for bus in self.case.buses if bus.kind == "isolated" and bus.load_mw]
        if not cut_off:
            return self.case.notes
        names = some(f"bus {bus.number} ({bus.load_mw:g} MW)" for bus in cut_off)
        return (*self.case.notes, f"load at a bus marked isolated is not served: {names}")

    def _of_buses(self, field: str) -> Floats:
        return np.where(self.connected, column(self.case.buses, field), 0.0)
