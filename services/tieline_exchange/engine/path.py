"""The way between two hubs, through every cell of a product at once."""

from typing import Final

from tieline_core.headroom import most
from tieline_core.shape import Route
from tieline_exchange.engine.cell import Cell


class Leg:
    """A route through one cell."""

    __slots__ = ("cell", "route")

    def __init__(self, cell: Cell, route: Route) -> None:
        self.cell = cell
        self.route = route


class Path:
    """It has no legs where any cell has no route, or is held. A stale one must be asked for anew.

    It remembers the constraint that last cut a transfer. While lines are full that is nearly always
    the one that decides, and it is then the only one that is read, however many cells there are.
    """

    __slots__ = ("constraint", "is_stale", "legs", "tightest", "uses_links")

    def __init__(self, legs: list[Leg]) -> None:
        self.legs = legs
        self.uses_links = any(leg.route.uses_links for leg in legs)
        self.is_stale = False
        self.tightest: Leg | None = None
        self.constraint = 0

    def most(self, wanted: int, lot: int) -> int:
        """The most whole lots, up to `wanted`. If none and it uses no links, `tightest` is why."""
        if self.uses_links:
            return most([(leg.cell, leg.route) for leg in self.legs], wanted, lot)
        quantity = wanted if self.legs else 0
        if last := self.tightest:
            quantity = last.cell.cut_to_constraint(last.route, self.constraint, wanted, lot)
            if quantity == wanted:
                self.tightest = None
        for leg in self.legs:
            while quantity and (constraint := leg.cell.overload(leg.route, quantity)) >= 0:
                quantity = leg.cell.cut_to_constraint(leg.route, constraint, quantity, lot)
                self.tightest, self.constraint = leg, constraint
            if not quantity:
                break
        return quantity


#: What a crossing has until it is first used.
NO_PATH: Final = Path([])
NO_PATH.is_stale = True
