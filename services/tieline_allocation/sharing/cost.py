"""Who pays for relieving each line, under each method.

The pro rata rule, and the test of who can have used a line, are from Zhao, Lu and Lo, "A
transmission congestion cost allocation method in bilateral trading electricity market".
"""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

from tieline_allocation.sharing import factors
from tieline_allocation.sharing.cents import apportion
from tieline_allocation.sharing.terms import (
    GENERATORS,
    LOADS,
    METHODS,
    Branch,
    Congestion,
    Method,
    Party,
    Relief,
    Rule,
)
from tieline_allocation.sharing.tracing import Streams
from tieline_core.graph import components
from tieline_core.units import MICRO

_SIDES = {GENERATORS: "generator", LOADS: "load"}
#: Watts. The mechanism may leave as much on a line that is cut to nothing.
_EMPTY = 1000
#: What each method falls back on where it finds nobody to charge.
_FALLBACKS: dict[Method, tuple[Method, ...]] = {
    "pro-rata": (),
    "ptdf": ("pro-rata",),
    "tracing": ("ptdf", "pro-rata"),
}


class Shares(NamedTuple):
    """What each member pays, by name. Only a period with no power leaves any `unallocated`."""

    members: dict[str, int]
    unallocated: int


class Charge(NamedTuple):
    """What a party would pay for a line under each method."""

    line: str
    party: Party
    pro_rata: int
    tracing: int
    ptdf: int
    can_have_used: bool


class Comparison(NamedTuple):
    charges: list[Charge]
    notes: list[str]


def share_cost(congestion: Congestion, rule: Rule) -> Shares:
    """Nothing depends on the order of the parties, branches or lines."""
    period, members = _Period(congestion), Counter[str]()
    for relief in period.reliefs:
        for number, amount in period.charges(relief, rule).items():
            members[period.parties[number].member] += amount
    unallocated = sum(relief.cost for relief in period.reliefs) - members.total()
    return Shares({name: members[name] for name in sorted(members) if members[name]}, unallocated)


def compare(
    congestion: Congestion, generator_share: int, methods: Collection[Method] = METHODS
) -> Comparison:
    """Side by side, for each line and each party that had any power. Other methods charge 0."""
    period, charges = _Period(congestion), []
    for relief in period.reliefs:
        pro_rata, tracing, ptdf = (
            period.charges(relief, Rule(method, generator_share)) if method in methods else {}
            for method in METHODS
        )
        users = period.state(relief).possible_users(relief.line)
        charges += [
            Charge(
                relief.line,
                party,
                pro_rata.get(n, 0),
                tracing.get(n, 0),
                ptdf.get(n, 0),
                n in users,
            )
            for n, party in enumerate(period.parties)
            if party.injection or party.notified
        ]
    return Comparison(charges, list(dict.fromkeys(period.notes)))


class _State:
    """The injections and flows at one moment. Parties go by their number."""

    def __init__(self, parties: Iterable[Party], branches: Iterable[Branch]) -> None:
        self._parties = list(parties)
        self.branches = {branch.line: branch for branch in branches}
        self._streams = {s: Streams(self._parties, self.branches.values(), s) for s in _SIDES}

    def weights(self, method: Method, relief: Relief, side: int) -> dict[int, int]:
        """Watts, of those who have any. A counterflow is neither charged nor paid."""
        if method == "pro-rata":
            watts = [party.injection * side for party in self._parties]
        elif method == "tracing":
            watts = self._streams[side].uses(relief.line)
        elif relief.ptdf:
            uses = factors.uses(self._joined_to(relief.line), relief.ptdf, side)
            watts = [use * relief.direction for use in uses]
        else:
            watts = []
        return {number: weight for number, weight in enumerate(watts) if weight > 0}

    def possible_users(self, line: str) -> set[int]:
        """Where the line's ends are not known, nobody can be ruled out."""
        if not self._start(line):
            return set(range(len(self._parties)))
        feeding = {side: streams.feeding(line) for side, streams in self._streams.items()}
        return {
            number
            for number, party in enumerate(self._parties)
            if party.injection and party.bus in feeding[1 if party.injection > 0 else -1]
        }

    def _start(self, line: str) -> str:
        return self.branches[line].source if line in self.branches else ""

    def _joined_to(self, line: str) -> list[int]:
        """The injections, with zero for those in another island, where factors do not compare."""
        start, islands = self._start(line), self._islands
        return [
            party.injection if not start or islands.get(party.bus) == islands[start] else 0
            for party in self._parties
        ]

    @cached_property
    def _islands(self) -> dict[str, int]:
        ends = [(branch.source, branch.sink) for branch in self.branches.values()]
        buses = {bus: n for n, bus in enumerate({bus for pair in ends for bus in pair})}
        roots = components(len(buses), ((buses[one], buses[other]) for one, other in ends))
        return dict(zip(buses, roots, strict=True))


class _Period:
    """A congestion in one fixed order, so that ties and rounding cannot depend on the given one."""

    def __init__(self, congestion: Congestion) -> None:
        order = sorted(range(len(congestion.parties)), key=congestion.parties.__getitem__)
        self.parties = [congestion.parties[number] for number in order]
        self.reliefs = sorted(
            relief._replace(ptdf=tuple(relief.ptdf[n] for n in order)) if relief.ptdf else relief
            for relief in congestion.reliefs
        )
        self.notes: list[str] = []
        self._after = _State(self.parties, congestion.branches)

    def state(self, relief: Relief) -> _State:
        """The state after the acceptances; or, if they emptied the line, the one before."""
        branch = self._after.branches.get(relief.line)
        way = relief.direction
        if branch and branch.flow * way <= _EMPTY < branch.notified * way:
            self.notes.append(f"{relief.line} was emptied, so its users are those as notified")
            return self._before
        return self._after

    def charges(self, relief: Relief, rule: Rule) -> dict[int, int]:
        sides = {side: self._weights(rule.method, relief, side) for side in _SIDES}
        split = {GENERATORS: rule.generator_share, LOADS: MICRO - rule.generator_share}
        if not all(sides.values()):
            absent = " or ".join(name for side, name in _SIDES.items() if not sides[side])
            self.notes.append(f"no {absent} had any power, and so none pays")
            split = {side: 1 for side in _SIDES if sides[side]}
        charges: dict[int, int] = {}
        for side, part in apportion(relief.cost, split).items():
            for number, amount in apportion(part, sides[side]).items():
                charges[number] = charges.get(number, 0) + amount
        return charges

    def _weights(self, method: Method, relief: Relief, side: int) -> dict[int, int]:
        for used in (method, *_FALLBACKS[method]):
            state = self._after if used == "pro-rata" else self.state(relief)
            if weights := state.weights(used, relief, side):
                if used != method:
                    self.notes.append(
                        f"{method} finds no {_SIDES[side]} that uses {relief.line}, "
                        f"so {used} stands in"
                    )
                return weights
        return {}

    @cached_property
    def _before(self) -> _State:
        return _State(
            (party._replace(injection=party.notified) for party in self.parties),
            (branch._replace(flow=branch.notified) for branch in self._after.branches.values()),
        )
