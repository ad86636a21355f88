"""The network as the grid publishes it, version by version, and what it allows in each period."""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

from msgspec import Struct

from tieline_core.errors import Reason, Refused
from tieline_core.graph import components
from tieline_core.market import Capacity, DomainRow, Line
from tieline_core.shape import Constraint, Link, Shape


class Topology(Struct, frozen=True):
    """`ptdf` has a row per line and a column per hub; a DC or idle line's row is zero."""

    hubs: tuple[str, ...]
    lines: tuple[Line, ...] = ()
    ptdf: tuple[tuple[int, ...], ...] = ()
    flow_based: bool = False


class Move(Struct, frozen=True):
    """Sends the orders and positions at `hub` to `to`: one member's, or else everyone else's."""

    hub: str
    to: str
    member: str = ""


class NetworkUpdate(Struct, frozen=True):
    """One step from a version to the next. Domain rows replace all those of their periods."""

    version: int
    topology: Topology | None = None
    moves: tuple[Move, ...] = ()
    capacities: tuple[Capacity, ...] = ()
    domain: tuple[DomainRow, ...] = ()

    def periods(self) -> set[int]:
        """The periods whose limits it names."""
        return {row.start for row in self.capacities} | {row.start for row in self.domain}


class PeriodGrid(NamedTuple):
    """One period's grid: a limit per constraint, and a (forward, backward) pair per link."""

    shape: Shape
    limits: tuple[int, ...]
    link_limits: tuple[tuple[int, int], ...]


class Network:
    """The result of a series of updates."""

    def __init__(self, updates: Iterable[NetworkUpdate] = ()) -> None:
        self.version = 0
        self.topology = Topology(())
        self._capacities: dict[int, dict[str, Capacity]] = {}
        self._domain: dict[int, tuple[DomainRow, ...]] = {}
        self._domain_shapes: dict[tuple[Constraint, ...], Shape] = {}
        self._grids: dict[int, PeriodGrid] = {}
        self._standing = self._line_grid(_line_shape(self.topology), {})
        for update in updates:
            self.apply(update)

    def apply(self, update: NetworkUpdate) -> None:
        self.version = update.version
        if update.topology:
            self._redraw(update.topology)
        for capacity in update.capacities:
            self._capacities.setdefault(capacity.start, {})[capacity.line] = capacity
        domain: dict[int, list[DomainRow]] = {}
        for row in update.domain:
            domain.setdefault(row.start, []).append(row)
        self._domain.update((period, tuple(rows)) for period, rows in domain.items())
        for period in update.periods():
            self._grids.pop(period, None)

    def after(self, update: NetworkUpdate) -> "Network":
        """The next version, leaving this one as it is."""
        network = copy(self)
        network._capacities = {period: by.copy() for period, by in self._capacities.items()}
        network._domain = self._domain.copy()
        network._domain_shapes = self._domain_shapes.copy()
        network._grids = self._grids.copy()
        network.apply(update)
        return network

    def at(self, period: int) -> PeriodGrid:
        if grid := self._grids.get(period):
            return grid
        if period in self._domain:
            grid = self._domain_grid(self._domain[period])
        elif period in self._capacities:
            grid = self._line_grid(self._standing.shape, self._capacities[period])
        else:
            return self._standing
        self._grids[period] = grid
        return grid

    def forget(self, until: int) -> None:
        """Drop the limits of the periods before `until`."""
        self._capacities = {p: own for p, own in self._capacities.items() if p >= until}
        self._domain = {p: own for p, own in self._domain.items() if p >= until}
        self._grids = {p: own for p, own in self._grids.items() if p >= until}
        in_use = {grid.shape for grid in self._grids.values()}
        self._domain_shapes = {c: s for c, s in self._domain_shapes.items() if s in in_use}

    def as_update(self) -> NetworkUpdate:
        """The single update that leads from nothing to this version."""
        capacities = [
            c for _, by in sorted(self._capacities.items()) for _, c in sorted(by.items())
        ]
        domain = [row for _, rows in sorted(self._domain.items()) for row in rows]
        return NetworkUpdate(self.version, self.topology, (), tuple(capacities), tuple(domain))

    def _redraw(self, topology: Topology) -> None:
        """Period limits outlive a new topology where they still mean the same."""
        before = {line.id: line for line in self.topology.lines}
        kept = {
            line.id
            for line in topology.lines
            if (old := before.get(line.id)) and line.source != old.sink and line.sink != old.source
        }
        self._capacities = {
            period: {line: capacity for line, capacity in by_line.items() if line in kept}
            for period, by_line in self._capacities.items()
        }
        if topology.hubs != self.topology.hubs or not topology.flow_based:
            self._domain.clear()
        self.topology = topology
        self._domain_shapes.clear()
        self._grids.clear()
        self._standing = self._line_grid(_line_shape(topology), {})

    def _line_grid(self, shape: Shape, overrides: dict[str, Capacity]) -> PeriodGrid:
        limits: list[int] = []
        link_limits = []
        for line in self.topology.lines:
            if line.in_service:
                source = overrides.get(line.id, line)
                if line.dc:
                    link_limits.append((source.forward, source.backward))
                else:
                    limits += (source.forward, source.backward)
        return PeriodGrid(shape, tuple(limits), tuple(link_limits))

    def _domain_grid(self, rows: tuple[DomainRow, ...]) -> PeriodGrid:
        constraints = tuple(Constraint(row.constraint, "forward", row.ptdf) for row in rows)
        if constraints not in self._domain_shapes:
            hubs = self.topology.hubs
            self._domain_shapes[constraints] = Shape(hubs, constraints, (), (0,) * len(hubs))
        return PeriodGrid(self._domain_shapes[constraints], tuple(row.limit for row in rows), ())


def ac_islands(hubs: tuple[str, ...], lines: Iterable[Line]) -> tuple[int, ...]:
    """For each hub, the first hub that AC lines in service join it to."""
    index = {hub: n for n, hub in enumerate(hubs)}
    live = (line for line in lines if line.in_service and not line.dc)
    return components(len(hubs), ((index[line.source], index[line.sink]) for line in live))


def _line_shape(topology: Topology) -> Shape:
    """With no lines every hub is an island, which closes a period that no domain covers."""
    constraints: list[Constraint] = []
    links = []
    for line, ptdf in zip(topology.lines, topology.ptdf, strict=True):
        if line.in_service and line.dc:
            ends = topology.hubs.index(line.source), topology.hubs.index(line.sink)
            links.append(Link(line.id, *ends, line.step or 1, line.min_flow))
        elif line.in_service:
            constraints.append(Constraint(line.id, "forward", ptdf))
            constraints.append(Constraint(line.id, "backward", tuple(-f for f in ptdf)))
    islands = ac_islands(topology.hubs, topology.lines)
    return Shape(topology.hubs, tuple(constraints), tuple(links), islands)


def check_hub(hub: str, hubs: tuple[str, ...]) -> None:
    if hub not in hubs:
        message = f"there is no hub {hub[:128]!r}; the hubs are {', '.join(hubs)}"
        raise Refused(Reason.UNKNOWN_HUB, message)
