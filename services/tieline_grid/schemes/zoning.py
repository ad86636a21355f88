"""Zones as arrays: the zone of each bus, the shift keys, and the borders."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from tieline_core.errors import Fault, InputError
from tieline_core.names import name_fault
from tieline_grid.physics.arrays import Floats, Indices, Mask, column, total
from tieline_grid.physics.case import Case
from tieline_grid.physics.case_checks import MAX_FIGURE
from tieline_grid.physics.unsolvable import some
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.curves import Curves
from tieline_grid.schemes.terms import Zone


def areas_of(case: Case) -> tuple[Zone, ...] | None:
    """The case's own areas, if it has several."""
    areas: dict[str, list[int]] = {}
    for bus in case.buses:
        areas.setdefault(bus.area or "no area", []).append(bus.number)
    zones = tuple(Zone(name, tuple(buses)) for name, buses in areas.items())
    return zones if len(zones) > 1 else None


class Zoning:
    """No power crosses between islands, so a zone that lies on several is one zone on each.

    A bus that no branch reaches need be in no zone, and is then one by itself.
    """

    def __init__(self, wiring: Wiring, zones: Sequence[Zone]) -> None:
        if faults := [Fault("zones", message) for message in zone_faults(wiring, zones)]:
            raise InputError(faults)
        given, self._keys = np.full(wiring.size, len(zones)), np.zeros(wiring.size)
        for n, zone in enumerate(zones):
            given[wiring.positions(zone.buses)] = n
            self._keys[wiring.positions(zone.buses)] = zone.shift_keys or 0.0
        for n, bus in enumerate(wiring.case.buses):
            if bus.part_of is not None and given[n] == len(zones):
                given[n] = given[wiring.position[bus.part_of]]
        parts = given * wiring.island_count + wiring.island
        _, first, self.of_bus = np.unique(parts, return_index=True, return_inverse=True)
        self._wiring = wiring
        self.size = len(first)
        self.island: Indices = wiring.island[first]
        self.is_listed: Mask = given[first] < len(zones)
        # The largest part keeps the zone's name.
        sizes, names, named = np.bincount(self.of_bus), [""] * self.size, {len(zones)}
        for part in np.argsort(-sizes, kind="stable").tolist():
            n, where = int(given[first[part]]), f"bus {wiring.numbers[first[part]]}"
            own = zones[n].name if n < len(zones) else "alone"
            names[part] = f"{own} ({where})" if n in named else own
            named.add(n)
        self.names = tuple(names)

    def sums(self, of_buses: Floats) -> Floats:
        return total(self.of_bus, of_buses, self.size)

    def shares(self, *weights: Floats) -> Floats:
        """Each bus's share of its zone, by the first of the `weights` that the zone has any of."""
        chosen = np.ones(self._wiring.size)
        for weight in reversed(weights):
            chosen = np.where(self.sums(weight)[self.of_bus] > 0, weight, chosen)
        shares: Floats = chosen / self.sums(chosen)[self.of_bus]
        return shares

    def shift_keys(self, curves: Curves | None = None) -> Floats:
        """A column for each zone: where its next MW of export is injected."""
        wiring = self._wiring
        if curves:
            room = curves.high - curves.low
            sold = total(curves.bus, room * curves.sells, wiring.size)
        else:
            units = wiring.case.generators
            room = column(units, "max_mw", np.inf) - column(units, "min_mw", 0.0).clip(0)
            room = np.where(room < 1e8, room, np.abs(wiring.demand).sum()).clip(0)
            sold = wiring.at_buses(room * (column(units, "scheduled") == 0))
        bought = total(curves.bus, room, wiring.size) if curves else 0.0
        keys = np.zeros((wiring.size, self.size))
        shares = self.shares(self._keys, sold, bought + wiring.demand.clip(0))
        keys[np.arange(wiring.size), self.of_bus] = shares
        return keys

    def borders(self) -> tuple[Indices, sparse.csr_array]:
        """The pairs of zones that branches join; and for each, those branches and their senses."""
        wiring = self._wiring
        ends = np.array([self.of_bus[wiring.source], self.of_bus[wiring.sink]])
        crossing = np.flatnonzero(wiring.live & (ends[0] != ends[1]))
        pairs, border = np.unique(np.sort(ends[:, crossing].T), axis=0, return_inverse=True)
        senses = np.sign(ends[1] - ends[0])[crossing].astype(float)
        shape = len(pairs), len(wiring.live)
        return pairs, sparse.csr_array((senses, (border.ravel(), crossing)), shape=shape)


def zone_faults(wiring: Wiring, zones: Sequence[Zone]) -> Iterator[str]:
    listed = Counter(bus for zone in zones for bus in zone.buses)
    buses = zip(wiring.case.buses, np.diff(wiring.adjacency.indptr).tolist(), strict=True)
    wired = [bus.number for bus, branches in buses if branches and bus.part_of is None]
    names = Counter(zone.name for zone in zones)
    rules: dict[str, Sequence[object]] = {
        "there is no bus {}": [bus for bus in listed if bus not in wiring.position],
        "bus {} is listed twice": [bus for bus, count in listed.items() if count > 1],
        "bus {} is in no zone": [bus for bus in wired if bus not in listed],
        "zone {} appears twice": [name for name, count in names.items() if count > 1],
        "zone {} has no bus": [zone.name for zone in zones if not zone.buses],
    }
    for message, culprits in rules.items():
        if culprits:
            yield message.format(some(culprits))
    for zone in zones:
        keys = zone.shift_keys
        if fault := name_fault(zone.name):
            yield f"a zone's name {fault}"
        if keys and (len(keys) != len(zone.buses) or not all(0 <= k <= MAX_FIGURE for k in keys)):
            yield f"zone {zone.name} needs a shift key of zero or more for each bus, or none"
        elif keys and not any(keys):
            yield f"the shift keys of zone {zone.name} are all zero"
