"""A case as an allocation needs it: its buses and branches by name, and each period's grid."""

from collections import defaultdict
from collections.abc import Mapping

from msgspec import structs

from tieline.formats.cells import folded, plain
from tieline.formats.faults import quoted
from tieline_grid.balancing.case_grid import case_grid
from tieline_grid.balancing.grid import Grid
from tieline_grid.physics.case import Case


class Network:
    def __init__(self, case: Case) -> None:
        self._grid = case_grid(case)
        self._live = {limit.line for limit in self._grid.lines}
        self._buses, self._lines = defaultdict(set), defaultdict(set)
        for bus in case.buses:
            if bus.name not in self._grid.position:
                self._buses[bus.name].add(str(bus.number))
        for number, branch in enumerate(case.branches, 1):
            ends = f"{branch.source}-{branch.sink}", f"{branch.sink}-{branch.source}"
            own = () if branch.name.isdecimal() else (branch.name,)
            for name in (f"branch {number}", str(number), *ends, *own):
                self._lines[_spelling(name)].add(f"branch {number}")

    def bus(self, name: str) -> str:
        """By number, or by a name that no other has. Raises ValueError."""
        if (number := name.removesuffix(".0")) in self._grid.position:
            return number
        if len(found := self._buses.get(name, ())) != 1:
            raise ValueError(
                f"the case has {'several buses' if found else 'no bus'} {quoted(name)}"
            )
        return min(found)

    def line(self, name: str) -> str:
        """By number, name or ends, as the balancing mechanism names it. Raises ValueError."""
        if not (found := self._lines.get(_spelling(name.removesuffix(".0")))):
            raise ValueError(f"the case has no branch {quoted(name)}; write 'branch 8' or '4-7'")
        if not (live := sorted(found & self._live)):
            raise ValueError(f"{quoted(name)} is out of service")
        if len(live) > 1:
            raise ValueError(f"{quoted(name)} could be {' or '.join(live)}; write one of those")
        return live[0]

    def grid(self, limits: Mapping[str, int]) -> Grid:
        grid = self._grid
        lines = [
            structs.replace(own, forward=limits[own.line], backward=limits[own.line])
            if own.line in limits
            else own
            for own in (grid.lines if limits else ())
        ]
        return Grid(grid.buses, grid.island.tolist(), lines, grid.physics) if limits else grid


def _spelling(name: str) -> str:
    """Case and spacing do not count, but a dash does: 1-2 is not 12."""
    return "-".join(map(folded, plain(name).split("-")))
