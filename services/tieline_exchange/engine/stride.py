"""Taking a repeating cycle of fills in one stride.

In a mesh, fills can relieve each other's limits in turn, a lot or two at a time, and an iceberg
can show a million slices. Fill by fill, one command could then run for hours.

So after `PATIENCE` repeats, fills are gathered in windows. A window is an *exact* cycle if it ends
on the fill that it began after, with the same headroom wherever that is tight, and with its
icebergs' slices and places as they were. It is then done again at once, as often as the orders
and the grid allow, which is what would have happened fill by fill.

Cycles nest: many fills make a slice, and many slices a round of the queue. So there is a window
for each level. Level 0 sees no new slice, and level k none of an iceberg of 2**k watts or more.

Some cycles never come back to where they were. If no order is used up in `SAMPLE` fills, many
earlier moments are tried, and the one from which repeating goes furthest is taken, exact or not.
That keeps the cycle's proportions. Each stride makes the windows behind it longer, so strides grow
geometrically. One moment would not do: with six tight constraints it seldom suits them all.
"""

from collections.abc import Iterator
from typing import TypeAlias

from tieline_exchange.engine.cell import Cell
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.window import Pair, Window

#: How many fills of pairs that have already traded a command makes before it looks for a cycle.
PATIENCE = 2048

#: How many more it makes, with no order used up, before it settles for one that is not exact.
SAMPLE = 4096

#: A moment is kept every so many fills; a prime, so as not to fall in step with a cycle.
_SPACING = 13
#: The latest moments are too few fills ago to show the proportions.
_TOO_RECENT = 32
_MAX_MOMENTS = 320

#: What each pair has traded in a stride, and the cells that it has changed.
Taken: TypeAlias = tuple[dict[Pair, int], list[Cell]]


class _Level:
    """Brent's search for a cycle: the mark moves on after `max_steps`, which then doubles."""

    def __init__(self, mark: tuple[Pair, int], queue: tuple[Order, ...], max_steps: int) -> None:
        self.mark = mark
        self.queue = queue
        self.window = Window()
        self.steps = 0
        self.max_steps = max_steps


class Stride:
    """Sees every fill of a command that has run out of patience.

    It goes by the orders and the headroom alone, never by what the books remember of blocked
    crossings: an engine that was restored from a snapshot must take the same strides.
    """

    def __init__(self, lot: int) -> None:
        self._lot = lot
        self._stamps = (0, 0)
        #: The icebergs that have shown a new slice, in the order in which they last did.
        self._queue: dict[Order, None] = {}
        self._start_again()

    def before_fill(self, pair: Pair, cells: dict[Cell, None]) -> None:
        self._stamps = (pair[0].stamp, pair[1].stamp)
        tight = {cell: cell.tight(self._lot) for cell in cells}
        for window in self._windows():
            window.note(pair, tight)

    def after_fill(self, pair: Pair, quantity: int, incoming: Order | None) -> Taken | None:
        """Repeat a cycle on its orders and cells, if there is one."""
        if not (pair[0].remaining and pair[1].remaining):
            self._start_again()
            return None
        for window in self._windows():
            window.add({pair: quantity})
        return self._repeat_exact((pair, quantity), incoming) or self._repeat_any(incoming)

    def _start_again(self) -> None:
        self._levels: dict[int, _Level] = {}
        self._sample = Window()
        self._sampled = 0
        self._moments: list[Window] = []

    def _windows(self) -> Iterator[Window]:
        yield self._sample
        yield from (level.window for level in self._levels.values())

    def _height(self, pair: Pair) -> int:
        """The level of a fill's new slices. The windows below it end here."""
        height = 0
        for order, stamp in zip(pair, self._stamps, strict=True):
            if order.peak and order.stamp != stamp:
                height = max(height, order.peak.bit_length())
                self._queue.pop(order, None)
                self._queue[order] = None
        if height:
            self._levels = {own: level for own, level in self._levels.items() if own >= height}
        return height

    def _repeat_exact(self, mark: tuple[Pair, int], incoming: Order | None) -> Taken | None:
        height = self._height(mark[0])
        level = self._levels.get(height)
        if level is None or level.steps >= level.max_steps:
            queue = tuple(self._queue) if height else ()
            self._levels[height] = _Level(mark, queue, 2 * level.max_steps if level else 8)
            return None
        level.steps += 1
        if mark != level.mark or (height and tuple(self._queue) != level.queue):
            return None
        rounds = level.window.is_exact() and level.window.rounds(incoming, within_slices=True)
        return self._take(level.window, rounds) if rounds else None

    def _repeat_any(self, incoming: Order | None) -> Taken | None:
        self._sampled += 1
        if self._sampled % _SPACING:
            return None
        if len(self._moments) == _MAX_MOMENTS:
            del self._moments[:-_TOO_RECENT:2]
        self._moments.append(self._sample.moment())
        if self._sampled < SAMPLE or self._sampled % (_SPACING * 4):
            return None
        windows = filter(None, map(self._sample.since, self._moments[:-_TOO_RECENT]))
        strides = [(window, window.rounds(incoming, within_slices=False)) for window in windows]
        window, rounds = max(strides, key=lambda s: s[0].watts() * s[1], default=(self._sample, 0))
        if not rounds:
            return None
        self._levels.clear()
        return self._take(window, rounds)

    def _take(self, cycle: Window, rounds: int) -> Taken:
        fills = cycle.repeat(rounds)
        for window in self._windows():
            window.add(fills)
        return fills, list(cycle.states)
