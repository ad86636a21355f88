"""A run of fills, and doing it again many times at once. See `stride`."""

from typing import TypeAlias

from tieline_exchange.engine.cell import Cell
from tieline_exchange.engine.orders import Order

#: The buy order and the sell order.
Pair: TypeAlias = tuple[Order, Order]


class Window:
    """The fills since some moment, and how their orders and cells stood then."""

    def __init__(self) -> None:
        self.fills: dict[Pair, int] = {}
        #: Each order's stamp, shown quantity and remaining quantity.
        self.orders: dict[Order, tuple[int, int, int]] = {}
        self.states: dict[Cell, int] = {}
        self._tight: dict[Cell, int] = {}

    def note(self, pair: Pair, tight: dict[Cell, int]) -> None:
        """To be called before each fill, with the lanes that are tight in its cells."""
        for order in pair:
            self.orders.setdefault(order, (order.stamp, order.shown, order.remaining))
        for cell, lanes in tight.items():
            self.states.setdefault(cell, cell.state)
            self._tight[cell] = self._tight.get(cell, 0) | lanes

    def add(self, fills: dict[Pair, int]) -> None:
        for pair, quantity in fills.items():
            self.fills[pair] = self.fills.get(pair, 0) + quantity

    def watts(self) -> int:
        return sum(self.fills.values())

    def moment(self) -> "Window":
        """How all that it has touched stands now, for `since`."""
        moment = Window()
        moment.fills = self.fills.copy()
        moment.orders = {o: (o.stamp, o.shown, o.remaining) for o in self.orders}
        moment.states = {cell: cell.state for cell in self.states}
        return moment

    def since(self, moment: "Window") -> "Window | None":
        """The part of it that came after a moment, unless the grid cannot take that once more."""
        if not all(cell.repeats(state, 1) for cell, state in moment.states.items()):
            return None
        part = Window()
        fills = ((pair, total - moment.fills.get(pair, 0)) for pair, total in self.fills.items())
        part.fills = {pair: quantity for pair, quantity in fills if quantity}
        orders = self.orders | moment.orders
        part.orders = {order: orders[order] for pair in part.fills for order in pair}
        part.states = self.states | moment.states
        return part

    def is_exact(self) -> bool:
        """Whether its new slices and its tight lanes are back where they began."""
        watts = self.watts()
        return all(
            cell.is_back_at(state, self._tight[cell], watts) for cell, state in self.states.items()
        ) and all(
            o.stamp == stamp or o.shown == shown for o, (stamp, shown, _) in self.orders.items()
        )

    def rounds(self, incoming: Order | None, within_slices: bool) -> int:
        """How often the grid takes it again, with every order left open. Ends go fill by fill."""
        lasts = []
        for order, (stamp, _, remaining) in self.orders.items():
            left = order.remaining
            if within_slices and order is not incoming:
                left = order.shown if order.stamp == stamp else left - (order.peak or 0)
            lasts.append(max(left - 1, 0) // (remaining - order.remaining))
        rounds = min(lasts)
        for cell, state in self.states.items():
            rounds = rounds and cell.repeats(state, rounds)
        return rounds

    def repeat(self, rounds: int) -> dict[Pair, int]:
        """Changes the orders and the cells, and returns what each pair has traded."""
        for cell, state in self.states.items():
            cell.state += rounds * (cell.state - state)
        for order, (stamp, _, remaining) in self.orders.items():
            taken = rounds * (remaining - order.remaining)
            order.remaining -= taken
            if order.stamp == stamp and taken < order.shown:
                order.shown -= taken
            order.shown = min(order.shown, order.remaining)
        return {pair: rounds * quantity for pair, quantity in self.fills.items()}
