"""A case: the buses, branches and generators of a network at one moment.

Physics is in floats, unlike trade. Power is in MW, Mvar and MVA, voltage and impedance are per
unit, angles are in degrees, and costs are per hour. A limit of None is no limit.
"""

from bisect import bisect_left
from typing import Literal, TypeAlias

from msgspec import Struct, structs

BusKind: TypeAlias = Literal["pq", "pv", "slack", "isolated"]


class Bus(Struct, frozen=True):
    """The shunt draws `shunt_mw` and gives `shunt_mvar` at 1 pu. A flow starts from `vm`, `va`.

    A bus that a reader added, such as a transformer's star point, is `part_of` another's zone.
    """

    number: int
    kind: BusKind = "pq"
    load_mw: float = 0.0
    load_mvar: float = 0.0
    shunt_mw: float = 0.0
    shunt_mvar: float = 0.0
    vm: float = 1.0
    va: float = 0.0
    min_vm: float = 0.9
    max_vm: float = 1.1
    area: str = ""
    name: str = ""
    position: tuple[float, float] | None = None
    part_of: int | None = None


class Branch(Struct, frozen=True):
    """A line or transformer: an ideal `tap` and `shift` at the source, then a pi section.

    `g` and `b` are the whole shunt admittance, half of which is at each end. A positive shift
    delays the sink. `rating` is in MVA, and the DC model takes it as MW.
    """

    source: int
    sink: int
    x: float
    r: float = 0.0
    b: float = 0.0
    g: float = 0.0
    rating: float | None = None
    tap: float = 1.0
    shift: float = 0.0
    in_service: bool = True
    min_angle: float | None = None
    max_angle: float | None = None
    name: str = ""


class Cost(Struct, frozen=True):
    """A `polynomial` in MW, its constant first; or else straight lines through (MW, cost)."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    def at(self, mw: float) -> float:
        """Beyond its points, a curve goes straight on."""
        if not self.points:
            return sum(factor * mw**power for power, factor in enumerate(self.polynomial))
        n = min(max(bisect_left(self.points, (mw,)), 1), len(self.points) - 1)
        (left, low), (right, high) = self.points[n - 1 : n + 1]
        return low + (high - low) * (mw - left) / (right - left)


class Generator(Struct, frozen=True):
    """At a PV or slack bus it holds the voltage at `vm`; with no `vm` it always gives `mvar`.

    Negative output is demand that responds to the price. One that is `scheduled` stays at `mw`
    under every scheme, and bids do not take its place: a DC link's end, say.
    """

    name: str
    bus: int
    mw: float = 0.0
    mvar: float = 0.0
    vm: float | None = 1.0
    min_mw: float | None = 0.0
    max_mw: float | None = None
    min_mvar: float | None = None
    max_mvar: float | None = None
    in_service: bool = True
    cost: Cost | None = None
    scheduled: bool = False


class Case(Struct, frozen=True):
    """Branches go by their place here, counted from 1. `notes` name what was not modelled."""

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...] = ()
    base_mva: float = 100.0
    name: str = ""
    notes: tuple[str, ...] = ()

    def scaled(self, load_factor: float) -> "Case":
        """The same case with every load's MW and Mvar multiplied."""
        buses = tuple(
            structs.replace(
                bus, load_mw=bus.load_mw * load_factor, load_mvar=bus.load_mvar * load_factor
            )
            for bus in self.buses
        )
        return structs.replace(self, buses=buses)
