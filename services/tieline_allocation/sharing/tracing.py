"""Following power along the flows, from the generators to a line or from a line to the loads.

This is Bialek's proportional sharing: power mixes at each bus, so whatever leaves a bus has the
same make-up as all that enters it. With T_i the power through bus i, the part of it that goes on
to line l is

    x_i = sum over branches i -> j of (f_ij / T_i) x_j,  plus f_l / T_i if l starts at i,

and a generator's use of l is its output times x at its bus. Loads are the mirror image.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from tieline_allocation.sharing.terms import Branch, Party


class Streams:
    """The flows as one side sees them: for loads, every flow and injection is turned round."""

    def __init__(self, parties: Sequence[Party], branches: Iterable[Branch], side: int) -> None:
        self._parties = parties
        self._side = side
        self._lines: dict[str, tuple[str, str, int]] = {}
        self._ahead, self._behind = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
        for line, source, sink, flow, _ in branches:
            if flow and source:
                start, end = (source, sink) if flow * side > 0 else (sink, source)
                self._lines[line] = start, end, abs(flow)
                self._ahead[start].add(end)
                self._behind[end].add(start)

    def feeding(self, line: str) -> set[str]:
        """The buses from which a path along the flows leads into the line."""
        return _reach([self._lines[line][0]], self._behind) if line in self._lines else set()

    def uses(self, line: str) -> list[int]:
        """The watts of the line's flow that are each party's."""
        if line not in self._lines or self._lines[line][0] not in self._fed:
            return [0] * len(self._parties)
        import numpy as np

        start, _, flow = self._lines[line]
        onward = np.zeros(len(self._fed))
        onward[self._fed[start]] = flow / self._through[start]
        parts = self._solve(onward).tolist()
        return [
            round(power * parts[self._fed[party.bus]]) if power > 0 else 0
            for party, power in zip(self._parties, self._powers, strict=True)
        ]

    @cached_property
    def _powers(self) -> list[int]:
        return [party.injection * self._side for party in self._parties]

    @cached_property
    def _fed(self) -> dict[str, int]:
        """The buses that any party's power gets to, numbered.

        This leaves out a loop in which power only circles, which would make the system singular.
        """
        starts = (p.bus for p, power in zip(self._parties, self._powers, strict=True) if power > 0)
        return {bus: number for number, bus in enumerate(sorted(_reach(starts, self._ahead)))}

    @cached_property
    def _through(self) -> Counter[str]:
        """The larger of what enters and what leaves, which differ by any imbalance."""
        entering, leaving = Counter[str](), Counter[str]()
        for party, power in zip(self._parties, self._powers, strict=True):
            (entering if power > 0 else leaving)[party.bus] += abs(power)
        for start, end, flow in self._lines.values():
            leaving[start] += flow
            entering[end] += flow
        return entering | leaving

    @cached_property
    def _solve(self) -> Callable[[Any], Any]:
        # A market that shares pro rata never waits for these to load.
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        entries = [(number, number, 1.0) for number in self._fed.values()]
        entries += sorted(
            (self._fed[start], self._fed[end], -flow / self._through[start])
            for start, end, flow in self._lines.values()
            if start in self._fed
        )
        rows, columns, values = map(list, zip(*entries, strict=True))
        return splu(csc_array((values, (rows, columns)))).solve


def _reach(starts: Iterable[str], neighbours: Mapping[str, set[str]]) -> set[str]:
    reached = set(starts)
    waiting = list(reached)
    while waiting:
        new = neighbours.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached
