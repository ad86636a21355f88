"""A period's network as the balancing mechanism sees it: buses, limits and a DC power flow.

Arrays are in MW. The AC lines and a domain's constraints come first in them, then the DC links.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tieline_core.graph import components
from tieline_core.program import Floats, Indices
from tieline_core.units import MICRO
from tieline_grid.balancing.terms import Limit


class Physics(NamedTuple):
    """`flows` of the AC lines for each bus's injection, and the PTDF's `rows` for some of them."""

    flows: Callable[[Floats], Floats]
    rows: Callable[[Indices], Floats]


class Grid:
    """`islands` has, for each bus, the first bus that AC lines join it to."""

    def __init__(
        self,
        buses: Sequence[str],
        islands: Sequence[int],
        lines: Sequence[Limit],
        physics: Physics,
        links: Sequence[Limit] = (),
    ) -> None:
        self.buses = tuple(buses)
        self.position = {bus: n for n, bus in enumerate(buses)}
        self.island: Indices = np.array(islands, np.int64)
        self.lines, self.links = tuple(lines), tuple(links)
        self.limits = (*lines, *links)
        self.physics = physics
        self.forward = _megawatts([limit.forward for limit in self.limits])
        self.backward = _megawatts([limit.backward for limit in self.limits])
        self.link_sources = self.positions([link.source for link in links])
        self.link_sinks = self.positions([link.sink for link in links])
        joined = [*enumerate(islands), *zip(self.link_sources, self.link_sinks, strict=True)]
        #: For each bus, the first bus that lines or links join it to.
        self.region: Indices = np.array(components(len(buses), joined), np.int64)

    def positions(self, buses: Sequence[str]) -> Indices:
        return np.array([self.position[bus] for bus in buses], np.int64)

    def sums(self, buses: Indices, amounts: Floats) -> Floats:
        return np.bincount(buses, amounts, len(self.buses)).astype(float)

    def flows(self, injections: Floats, schedules: Floats) -> Floats:
        carried = self.sums(self.link_sinks, schedules) - self.sums(self.link_sources, schedules)
        return np.concatenate([self.physics.flows(injections + carried), schedules])

    def excess(self, flows: Floats) -> Floats:
        """By how much each flow is over its limit; negative where it is within."""
        return np.maximum(flows - self.forward, -flows - self.backward)

    def factors(self, limits: Indices) -> Floats:
        """The PTDF's rows, where links take what passes between islands, parallel ones equally."""
        is_line, shares = limits < len(self.lines), self._link_shares
        own = self.physics.rows(limits[is_line])
        factors = np.zeros((len(limits), len(self.buses)))
        factors[is_line] = own + (own[:, self.link_sinks] - own[:, self.link_sources]) @ shares
        factors[~is_line] = shares[limits[~is_line] - len(self.lines)]
        return factors

    @cached_property
    def _link_shares(self) -> Floats:
        if not self.links:
            return np.zeros((0, len(self.buses)))
        islands = np.eye(len(self.buses))[self.island]
        incidence = islands[self.link_sources] - islands[self.link_sinks]
        return np.linalg.pinv(incidence.T)[:, self.island].astype(float)


def _megawatts(limits: Sequence[int | None]) -> Floats:
    return np.array([np.inf if watts is None else watts / MICRO for watts in limits], float)
