"""Taking a repeating cycle of fills in one stride.

In a mesh, fills can relieve each other's limits in turn, a lot or two at a time, and an iceberg
can show a million slices. Fill by fill, one command could then run for hours.

So after `PATIENCE` repeats a fill is marked. When the same pair next trades the same quantity,
all that has happened since the mark is done again at once, for as long as the orders and the
grid allow, doubling each time. A cycle that repeats exactly ends where it would have ended fill
by fill. One that only nearly repeats keeps its proportions.
"""

from typing import TypeAlias

from tieline_exchange.engine.capacity import Cell
from tieline_exchange.engine.orders import Order

#: How many fills of pairs that have already traded a command makes one by one.
PATIENCE = 2048

#: The buy order and the sell order.
Pair: TypeAlias = tuple[Order, Order]


class Stride:
    """Sees every fill of a command that has run out of patience."""

    def __init__(self) -> None:
        self._mark: tuple[Pair, int] | None = None
        self._fills: dict[Pair, int] = {}
        self._states: dict[Cell, int] = {}
        self._steps = 0
        self._max_steps = 8

    def before_fill(self, cells: dict[Cell, None]) -> None:
        for cell in cells:
            self._states.setdefault(cell, cell.state)

    def after_fill(self, pair: Pair, quantity: int) -> tuple[dict[Pair, int], list[Cell]]:
        """Repeat the cycle on the grid, if there is one. Returns the fills and cells of that."""
        self._fills[pair] = self._fills.get(pair, 0) + quantity
        self._steps += 1
        done: dict[Pair, int] = {}
        cells = list(self._states)
        if (pair, quantity) == self._mark:
            while self._orders_last(done) and self._repeat_on_grid():
                done = {own: done.get(own, 0) + n for own, n in self._fills.items()}
                self._fills = {own: 2 * n for own, n in self._fills.items()}
                self._steps = 0
        if self._steps > self._max_steps:
            # The mark may lie before the cycle, or the cycle be longer: Brent's method.
            self._max_steps *= 2
            self._restart(pair, quantity)
        elif self._mark is None or not self._orders_last(done):
            self._restart(pair, quantity)
        return done, cells if done else []

    def _restart(self, pair: Pair, quantity: int) -> None:
        self._mark, self._fills, self._states, self._steps = (pair, quantity), {}, {}, 0

    def _orders_last(self, done: dict[Pair, int]) -> bool:
        """Whether every order outlasts another round, its slice intact. Ends go fill by fill."""
        needed: dict[Order, int] = {}
        for pair, quantity in self._fills.items():
            for order in pair:
                needed[order] = needed.get(order, 0) + quantity + done.get(pair, 0)
        return all(n + (order.peak or 0) < order.remaining for order, n in needed.items())

    def _repeat_on_grid(self) -> bool:
        states = {cell: 2 * cell.state - marked for cell, marked in self._states.items()}
        if not all(cell.allows(state) for cell, state in states.items()):
            return False
        for cell, state in states.items():
            cell.state = state
        return True
