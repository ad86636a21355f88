"""Seeded networks, small enough for every DC schedule to be tried."""

from dataclasses import dataclass
from decimal import Decimal
from random import Random

from msgspec.structs import replace

from tests.twin.naive_grid import Precision, line_grid
from tests.twin.pair import MW
from tieline_core.market import Capacity, DomainRow, Line, NetworkPlan
from tieline_core.network import Move

MEMBERS = ("m1", "m2", "m3", "m4", "m5")
REACTANCES = ("1", "1", "1", "2", "3", "0.5", "1.5", "-0.4", "-5")


@dataclass(frozen=True)
class Scenario:
    """`lines` names pairs of hubs: ``A-B`` is an AC line and ``A=B`` a DC link. None is a domain.

    Amounts are a few `unit`s. A link with no step moves in watts, which can be tried one by one
    where the unit is a watt. Where it is a MW, whole MW are enough if no AC lines form a loop: the
    best schedule of a network flow with whole limits is whole.
    """

    hubs: str
    lines: str = ""
    unit: int = MW
    steps: tuple[int, ...] = (0, 1, 2, 2, 3)
    lots: tuple[int, ...] = (1,)
    matching: str = "ptdf"
    #: For links beside AC loops. Steering can leave an overload unchanged on paper, and then the
    #: twelfth decimal of the PTDFs decides whether it gains flow.
    as_stored: bool = False

    @property
    def precision(self) -> Precision:
        return Precision(self.unit, self.as_stored)


class Networks:
    """One market's network, as the operator and the TSO change it."""

    def __init__(self, scenario: Scenario, random: Random) -> None:
        self._scenario, self._random = scenario, random
        self._names = 0
        self.plan = self._fresh()

    def capacities(self, starts: list[int]) -> tuple[Capacity, ...]:
        lines = self._random.sample(self.plan.lines, min(2, len(self.plan.lines)))
        return tuple(Capacity(x.id, s, self._limit(), self._limit()) for x in lines for s in starts)

    def domain(self, starts: list[int]) -> tuple[DomainRow, ...]:
        """Some periods share their PTDFs, and a few limits are below zero."""
        random, rows = self._random, []
        for n, start in enumerate(starts):
            if not n or random.random() < 0.15:
                ptdfs = [
                    tuple(random.randint(-8, 8) * 5 * 10**10 for _ in self.plan.hubs)
                    for _ in range(random.randint(2, 6))
                ]
            for name, ptdf in enumerate(ptdfs):
                limit = random.randint(-1 if random.random() < 0.05 else 1, 8) * MW // 2
                rows.append(DomainRow(f"c{name}", start, limit, ptdf))
        return tuple(rows)

    def redraw(self) -> tuple[Move, ...]:
        """Changes `plan`, and returns the moves that go with the change."""
        while True:
            changes = [self._split, self._merge, self._renew] + [self._switch] * 3
            plan, moves = self._random.choice(changes)()
            if 2 < len(plan.hubs) < 7 and self._is_sound(plan):
                self.plan = plan
                return moves

    def _fresh(self) -> NetworkPlan:
        names = self._scenario.lines.split()
        while True:
            lines = tuple(self._line(f"L{n}", *name) for n, name in enumerate(names))
            plan = NetworkPlan(tuple(self._scenario.hubs), lines, flow_based=not lines)
            if self._is_sound(plan):
                return plan

    def _renew(self):
        plan = self._fresh()
        return plan, tuple(Move(hub, "A") for hub in self.plan.hubs if hub not in plan.hubs)

    def _switch(self):
        """An outage, a return to service, or new standing limits."""
        lines = list(self.plan.lines)
        if lines:
            idle = [n for n, line in enumerate(lines) if not line.in_service]
            n = self._random.choice(idle * 4 + list(range(len(lines))))
            in_service = not lines[n].in_service or self._random.random() < 0.3
            lines[n] = replace(lines[n], in_service=in_service, forward=self._limit())
        return replace(self.plan, lines=tuple(lines)), ()

    def _split(self):
        self._names += 1
        plan, old, new = self.plan, self._random.choice(self.plan.hubs), f"N{self._names}"
        lines = () if plan.flow_based else (*plan.lines, self._line(new, old, "-", new))
        moves = tuple(Move(old, new, member) for member in self._random.sample(MEMBERS, 2))
        return replace(plan, hubs=(*plan.hubs, new), lines=lines), moves

    def _merge(self):
        gone, heir, other = self._random.sample(self.plan.hubs, 3)
        hubs = tuple(hub for hub in self.plan.hubs if hub != gone)
        to = dict(zip(hubs, hubs, strict=True)) | {gone: heir}
        lines = [replace(x, source=to[x.source], sink=to[x.sink]) for x in self.plan.lines]
        plan = replace(self.plan, hubs=hubs, lines=tuple(x for x in lines if x.source != x.sink))
        return plan, (Move(gone, heir), Move(gone, other, "m1"))

    def _line(self, name: str, source: str, kind: str, sink: str) -> Line:
        random, unit = self._random, self._scenario.unit
        ends = random.sample([source, sink], 2)
        line = Line(name, *ends, self._limit(), self._limit())
        if kind == "-":
            return replace(line, reactance=Decimal(random.choice(REACTANCES)))
        step, min_flow = random.choice(self._scenario.steps), random.choice((0, 0, 0, 2, 3))
        return replace(line, dc=True, step=step * unit, min_flow=min_flow * unit)

    def _limit(self) -> int:
        return self._random.choice((0, 1, 2, 3, 4, 4, 5, 6, 6)) * self._scenario.unit

    def _is_sound(self, plan: NetworkPlan) -> bool:
        """Whether the naive engine's answers are the true ones; see `Scenario`."""
        try:
            grid = line_grid(plan.hubs, plan.lines, Precision(1))
        except StopIteration:
            return False
        loops = len(grid.constraints) // 2 > len(plan.hubs) - len(set(grid.islands))
        if self._scenario.unit == 1 or not (loops and grid.links):
            # With a larger denominator, a flow could pass its limit by less than half a watt.
            return grid.scale < 10**5
        inside = all(grid.islands[x.source] == grid.islands[x.sink] for x in grid.links)
        return self._scenario.as_stored and inside and 0 not in self._scenario.steps
