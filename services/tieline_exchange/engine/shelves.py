"""The positions, flows and limits of delivered periods, in the form in which they are archived."""

from msgspec import Struct

from tieline_core.calendar import Span
from tieline_core.market import Capacity, DomainRow

#: Stands for the grid among the members. No member has this name.
GRID = ""


class Flows(Struct):
    """What some periods have alike: each hub's net export, and each link's schedule."""

    spans: tuple[Span, ...]
    exports: tuple[int, ...]
    schedules: tuple[int, ...]


class Shelf(Struct, omit_defaults=True):
    """One day of a member's or of the `GRID`. A position lies under its product's last day."""

    day: int
    member: str
    #: Hub, product and net purchase.
    positions: list[tuple[str, str, int]] = []
    flows: list[Flows] = []
    capacities: list[Capacity] = []
    domain: list[DomainRow] = []
