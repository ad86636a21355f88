"""The exchange's copy of the grid's headroom, over every period that has been traded.

Periods that every product so far treats alike share one `Cell`, so a month on its own costs no
more than a half-hour. A cell splits when a new product or a new limit tells its periods apart.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from tieline_core.booking import LinkSchedules
from tieline_core.bottleneck import Bottleneck, find_bottleneck
from tieline_core.calendar import Calendar, Span
from tieline_core.headroom import Headroom
from tieline_core.network import Network, PeriodGrid
from tieline_core.products import Product
from tieline_core.shape import Shape
from tieline_exchange.engine.cell import Cell
from tieline_exchange.engine.path import Leg, Path


class Standing(NamedTuple):
    """One period's grid, with the hubs' net exports and the links' schedules on it."""

    grid: PeriodGrid
    exports: tuple[int, ...]
    schedules: tuple[int, ...]


class Delivery:
    """The cells that make up one product. `held_for` names an auction that holds any of them."""

    __slots__ = ("_paths", "cells", "held_for", "spans")

    def __init__(self, spans: tuple[Span, ...], cells: Iterable[Cell], held_for: str = "") -> None:
        self.spans = spans
        self.cells = dict.fromkeys(cells)
        self.held_for = held_for
        self._paths: dict[tuple[str, str], Path] = {}

    def path(self, source: str, sink: str) -> Path:
        path = self._paths.get((source, sink))
        if path is None:
            legs = [Leg(c, route) for c in self.cells if (route := c.shape.route(source, sink))]
            is_open = len(legs) == len(self.cells) and not self.held_for
            path = self._paths[source, sink] = Path(legs if is_open else [])
        return path

    def heed(self, holds: Mapping[str, Span]) -> None:
        """Take note of the spans that auctions hold, by name."""
        overlapping = (
            auction
            for auction, (start, end) in holds.items()
            if any(first < end and start < last for first, last in self.spans)
        )
        if (held_for := min(overlapping, default="")) != self.held_for:
            self.held_for = held_for
            self._forget_paths()

    def replace(self, cell: Cell, parts: list[Cell]) -> None:
        del self.cells[cell]
        self.cells.update(dict.fromkeys(parts))
        self._forget_paths()

    def scratch(self) -> "Delivery":
        """A copy on which a dry run leaves no trace."""
        cells = [Cell(cell.grid, cell.periods, state=cell.state) for cell in self.cells]
        return Delivery(self.spans, cells, self.held_for)

    def _forget_paths(self) -> None:
        for path in self._paths.values():
            path.is_stale = True
        self._paths.clear()


class CapacityAccount:
    def __init__(self, network: Network, calendar: Calendar) -> None:
        self._network = network
        self._calendar = calendar
        self._cells: dict[int, Cell] = {}
        self._deliveries: dict[str, Delivery] = {}
        self._users: defaultdict[Cell, list[Delivery]] = defaultdict(list)
        self._holds: Mapping[str, Span] = {}

    def cells(self) -> list[Cell]:
        return list(dict.fromkeys(self._cells.values()))

    def standing(self, period: int) -> Standing:
        """A period as it is now. Unlike `delivery`, this splits no cell."""
        grid, cell = self._network.at(period), self._cells.get(period)
        if cell is None:
            return Standing(grid, (0,) * len(grid.shape.hubs), (0,) * len(grid.shape.links))
        return Standing(grid, cell.exports(), cell.schedules())

    def hold(self, holds: Mapping[str, Span]) -> None:
        """Close these spans, and no others, to trade between hubs. They are by auction."""
        self._holds = holds
        for delivery in self._deliveries.values():
            delivery.heed(holds)

    def delivery(self, product: Product) -> Delivery:
        if product.code not in self._deliveries:
            periods = list(self._calendar.periods_in(product.spans))
            self.load([p for p in periods if p not in self._cells])
            inside = set(periods)
            for cell in self._cells_of(periods):
                if not inside.issuperset(cell.periods):
                    self._split(cell, inside)
            delivery = Delivery(product.spans, self._cells_of(periods))
            delivery.heed(self._holds)
            self._deliveries[product.code] = delivery
            for cell in delivery.cells:
                self._users[cell].append(delivery)
        return self._deliveries[product.code]

    def load(
        self,
        periods: Iterable[int],
        exports: Sequence[int] = (),
        schedules: Sequence[int] = (),
    ) -> list[Cell]:
        """Give sorted `periods` new cells, as few as their grids allow."""
        alike: dict[Hashable, dict[int, PeriodGrid]] = {}
        for period in periods:
            grid = self._network.at(period)
            # Without links, flows are the same whatever the limits, and only the least matter.
            alike.setdefault(grid if grid.shape.links else grid.shape, {})[period] = grid
        cells = []
        for grids in alike.values():
            distinct = set(grids.values())
            least = tuple(map(min, zip(*(grid.limits for grid in distinct), strict=True)))
            cell = Cell(distinct.pop()._replace(limits=least), list(grids), exports, schedules)
            self._cells.update(dict.fromkeys(grids, cell))
            cells.append(cell)
        return cells

    def refresh(self, periods: set[int]) -> list[Cell]:
        """Take up the network's new limits in `periods`. Returns the cells that now hold them."""
        known = sorted(periods & self._cells.keys())
        for cell in self._cells_of(known):
            self._split(cell, periods if cell.shape.links else set())
        cells = self._cells_of(known)
        for cell in cells:
            cell.force(cell.exports())
        return cells

    def force(self, exports: Mapping[Product, Mapping[str, int]]) -> list[Cell]:
        """Add to the hubs' net exports in some products, whether or not that fits."""
        deliveries = {product: self.delivery(product) for product in exports}
        totals: dict[Cell, list[int]] = {}
        for product, by_hub in exports.items():
            for cell in deliveries[product].cells:
                held = zip(cell.shape.hubs, totals.get(cell) or cell.exports(), strict=True)
                totals[cell] = [now + by_hub.get(hub, 0) for hub, now in held]
        for cell, total in totals.items():
            cell.force(total)
        return list(totals)

    def redraw(self, exports: Mapping[Product, Mapping[str, int]]) -> list[Cell]:
        """Start again on a new topology. The links that remain steer from where they stood."""
        old, self._cells, self._deliveries = self.cells(), {}, {}
        self._users.clear()
        for cell in old:
            self.load(cell.periods, (), _kept(cell, self._network.at(cell.periods[0]).shape))
        return self.force(exports)

    def forget(self, until: int) -> None:
        """Drop the periods before `until`, and the products that have any, which nothing trades."""
        for code in [code for code, own in self._deliveries.items() if own.spans[0][0] < until]:
            delivery = self._deliveries.pop(code)
            for cell in delivery.cells:
                self._users[cell].remove(delivery)
        for cell in [cell for cell in self.cells() if cell.periods[0] < until]:
            self._users.pop(cell, None)
            for period in cell.periods:
                del self._cells[period]
            self.load([p for p in cell.periods if p >= until], cell.exports(), cell.schedules())

    def bottleneck(
        self, delivery: Delivery, source: str, sink: str, quantity: int, lot: int
    ) -> Bottleneck | None:
        periods: dict[Headroom, list[int]] = {cell: cell.periods for cell in delivery.cells}
        return find_bottleneck(self._network, periods, source, sink, quantity, lot)

    def link_schedules(self, cells: Iterable[Cell]) -> tuple[LinkSchedules, ...]:
        return tuple(
            LinkSchedules(self._calendar.spans_of(cell.periods), cell.schedules())
            for cell in dict.fromkeys(cells)
            if cell.shape.links
        )

    def _cells_of(self, periods: Iterable[int]) -> list[Cell]:
        return list(dict.fromkeys(self._cells[period] for period in periods))

    def _split(self, cell: Cell, chosen: set[int]) -> None:
        """Replace `cell` by cells, on the present limits, that keep `chosen` from the rest."""
        state = cell.exports(), cell.schedules()
        parts = self.load((p for p in cell.periods if p in chosen), *state)
        parts += self.load((p for p in cell.periods if p not in chosen), *state)
        users = self._users.pop(cell, [])
        for part in parts:
            self._users[part] = users.copy()
            part.inherit(cell)
        for delivery in users:
            delivery.replace(cell, parts)


def _kept(cell: Cell, shape: Shape) -> list[int]:
    """The cell's schedules, for the links of a new shape that it had and that run the same way."""
    old, kept = cell.shape, dict.fromkeys((link.line for link in shape.links), 0)
    ends = {link.line: (shape.hubs[link.source], shape.hubs[link.sink]) for link in shape.links}
    for link, schedule in zip(old.links, cell.schedules(), strict=True):
        if link.line in ends:
            source, sink = ends[link.line]
            if source != old.hubs[link.sink] and sink != old.hubs[link.source]:
                kept[link.line] = schedule
    return list(kept.values())
