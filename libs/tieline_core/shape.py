"""The form of a period's grid, and the route that a transfer takes through it.

A constraint's flow is the sum over hubs of PTDF x injection, where a hub injects its net export
less what its DC links take away. Each AC island's injections sum to zero.

A link that is the only way between two parts of the grid is a *bridge*: net exports fix its
schedule. The others can be steered. They fall into *groups* that share no constraint and no
island balance, and so can be steered apart. A constraint that no group can move is *rigid*.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal, NamedTuple, TypeAlias

from tieline_core import lanes
from tieline_core.graph import components

Direction: TypeAlias = Literal["forward", "backward"]


class Constraint(NamedTuple):
    """One direction of an AC line, or one row of a domain."""

    line: str
    direction: Direction
    ptdf: tuple[int, ...]


class Link(NamedTuple):
    """A DC link between two hubs, by index. One that has no step moves in watts."""

    line: str
    source: int
    sink: int
    step: int
    min_flow: int

    def can_run_at(self, schedule: int) -> bool:
        return schedule == 0 or (schedule % self.step == 0 and abs(schedule) >= self.min_flow)


@dataclass(frozen=True, eq=False)
class Group:
    """Links that must be steered together, with the constraints and islands that tie them.

    Per watt of each link, `effects` has the flow on each constraint, and `outflows` what leaves
    each island.
    """

    links: tuple[int, ...]
    constraints: tuple[int, ...]
    effects: tuple[tuple[int, ...], ...]
    islands: tuple[int, ...]
    outflows: tuple[tuple[int, ...], ...]


class Passing(NamedTuple):
    """What a watt of transfer asks of one group: flow by constraint, export by island."""

    group: Group
    loading: tuple[int, ...]
    exports: tuple[int, ...]
    loads: int


@dataclass(frozen=True, slots=True)
class Route:
    """What one watt does on its way from one hub to another, before any group is steered.

    `cost` is the vector that it takes from a state. `loads` is the mask of the rigid constraints
    that it loads. The lanes on which its size `depends`, and those that it `eases` for other
    routes, are flags.
    """

    loading: Sequence[int]
    cost: int
    loads: int
    depends: int
    eases: int
    bridges: tuple[tuple[int, int], ...]
    passings: tuple[Passing, ...]
    uses_links: bool


class Shape:
    """Its state has a lane per constraint (headroom), then hub (export), then link (schedule)."""

    def __init__(
        self,
        hubs: tuple[str, ...],
        constraints: tuple[Constraint, ...],
        links: tuple[Link, ...],
        islands: tuple[int, ...],
    ) -> None:
        self.hubs = hubs
        self.constraints = constraints
        self.links = links
        self.islands = islands
        self.first_export_lane = len(constraints)
        self.first_link_lane = len(constraints) + len(hubs)
        #: For each hub, the first hub that lines or links join it to.
        self.regions = self._regions()
        #: For each bridge, the hubs on its source side.
        self.bridges = self._bridges()
        self.groups = self._groups()
        self._routes: dict[tuple[str, str], Route | None] = {}

    @cached_property
    def constraint_lanes(self) -> int:
        return lanes.mask(range(len(self.constraints)))

    @cached_property
    def widest(self) -> int:
        """The vector of the most flow that a watt between any two hubs puts on each constraint."""
        return lanes.vector(max(c.ptdf) - min(c.ptdf) for c in self.constraints)

    @cached_property
    def _columns(self) -> list[list[int]]:
        """Each hub's PTDF on each constraint."""
        return [[c.ptdf[hub] for c in self.constraints] for hub in range(len(self.hubs))]

    def route(self, source: str, sink: str) -> Route | None:
        """None where nothing joins the two hubs."""
        if (source, sink) not in self._routes:
            self._routes[source, sink] = self._route(self.hubs.index(source), self.hubs.index(sink))
        return self._routes[source, sink]

    def injections(self, exports: Sequence[int], schedules: Sequence[int]) -> list[int]:
        injections = list(exports)
        for link, schedule in zip(self.links, schedules, strict=True):
            injections[link.source] -= schedule
            injections[link.sink] += schedule
        return injections

    def flows(self, injections: Sequence[int]) -> tuple[int, ...]:
        flows = [0] * len(self.constraints)
        for factors, power in zip(self._columns, injections, strict=True):
            if power:
                flows = [flow + power * factor for flow, factor in zip(flows, factors, strict=True)]
        return tuple(flows)

    def surplus(self, island: int, injections: Sequence[int]) -> int:
        return sum(p for p, own in zip(injections, self.islands, strict=True) if own == island)

    def _route(self, source: int, sink: int) -> Route | None:
        if self.regions[source] != self.regions[sink]:
            return None
        exports = [(hub == source) - (hub == sink) for hub in range(len(self.hubs))]
        schedules = [0] * len(self.links)
        for link, side in self.bridges.items():
            schedules[link] = (source in side) - (sink in side)
        injections = self.injections(exports, schedules)
        loading = self.flows(injections)
        passings = tuple(filter(None, (self._passing(g, injections, loading) for g in self.groups)))
        bridges = tuple((link, sign) for link, sign in enumerate(schedules) if sign)
        steerable = {c for group in self.groups for c in group.constraints}
        rigid = [(c, factor) for c, factor in enumerate(loading) if c not in steerable]
        # With steps and minimum flows, a move of a link in either direction can open a way.
        moved = [link for link, _ in bridges] + [p.group.links[0] for p in passings]
        links = lanes.flags(self.first_link_lane + link for link in moved)
        loaded = [c for c, factor in rigid if factor > 0]
        return Route(
            # There is a route for each pair of hubs, and an array is a fifth of a tuple's size.
            loading=array("q", loading),
            cost=lanes.vector([*loading, *(-x for x in exports), *(-s for s in schedules)]),
            loads=lanes.mask(loaded),
            depends=lanes.flags(loaded) | links,
            eases=lanes.flags(c for c, factor in rigid if factor < 0) | links,
            bridges=bridges,
            passings=passings,
            uses_links=bool(moved),
        )

    def _passing(
        self, group: Group, injections: list[int], loading: tuple[int, ...]
    ) -> Passing | None:
        own = tuple(loading[c] for c in group.constraints)
        exports = tuple(self.surplus(island, injections) for island in group.islands)
        loads = lanes.mask(c for c in group.constraints if loading[c] > 0)
        return Passing(group, own, exports, loads) if any(own) or any(exports) else None

    def _regions(self, without: int = -1) -> tuple[int, ...]:
        links = [(link.source, link.sink) for n, link in enumerate(self.links) if n != without]
        return components(len(self.hubs), [*enumerate(self.islands), *links])

    def _bridges(self) -> dict[int, frozenset[int]]:
        bridges = {}
        for n, link in enumerate(self.links):
            regions = self._regions(without=n)
            if regions[link.source] != regions[link.sink]:
                side = regions[link.source]
                bridges[n] = frozenset(hub for hub, own in enumerate(regions) if own == side)
        return bridges

    def _groups(self) -> tuple[Group, ...]:
        free = [n for n in range(len(self.links)) if n not in self.bridges]
        moves = {n: {c for c in range(len(self.constraints)) if self._effect(c, n)} for n in free}
        joins = {n: {i for i in self.islands if self._outflow(i, n)} for n in free}
        tied = (
            (a, b) for a, b in combinations(free, 2) if moves[a] & moves[b] or joins[a] & joins[b]
        )
        first = components(len(self.links), tied)
        groups = []
        for leader in sorted({first[n] for n in free}):
            links = tuple(n for n in free if first[n] == leader)
            constraints = tuple(sorted({c for n in links for c in moves[n]}))
            islands = tuple(sorted({i for n in links for i in joins[n]}))
            effects = tuple(tuple(self._effect(c, n) for n in links) for c in constraints)
            outflows = tuple(tuple(self._outflow(i, n) for n in links) for i in islands)
            groups.append(Group(links, constraints, effects, islands, outflows))
        return tuple(groups)

    def _effect(self, constraint: int, link: int) -> int:
        ptdf, ends = self.constraints[constraint].ptdf, self.links[link]
        return ptdf[ends.sink] - ptdf[ends.source]

    def _outflow(self, island: int, link: int) -> int:
        ends = self.links[link]
        return (self.islands[ends.source] == island) - (self.islands[ends.sink] == island)
