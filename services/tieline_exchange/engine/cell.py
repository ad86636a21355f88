"""The headroom of periods that are alike, and who is waiting for more of it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tieline_core.headroom import Headroom
from tieline_core.network import PeriodGrid

if TYPE_CHECKING:
    from tieline_exchange.engine.book import Crossing


class Cell(Headroom):
    """`waiters` are the crossings that are stuck here, by the flags of the lanes that hold them."""

    __slots__ = ("periods", "waiters", "watched")

    def __init__(
        self,
        grid: PeriodGrid,
        periods: list[int],
        exports: Sequence[int] = (),
        schedules: Sequence[int] = (),
        state: int | None = None,
    ) -> None:
        super().__init__(grid, exports, schedules, state)
        self.periods = periods
        self.waiters: dict[int, dict[Crossing, None]] = {}
        self.watched = 0

    def watch(self, crossing: "Crossing", flags: int) -> None:
        waiting = self.waiters.get(flags)
        if waiting is None:
            waiting = self.waiters[flags] = {}
            self.watched |= flags
        waiting[crossing] = None

    def wake(self, eased: int = -1) -> list["Crossing"]:
        """Release the crossings that wait on any of the `eased` lanes; by default, all."""
        woken: list[Crossing] = []
        for flags in [flags for flags in self.waiters if flags & eased]:
            woken.extend(self.waiters.pop(flags))
        self.watched &= ~eased
        return woken

    def inherit(self, whole: "Cell") -> None:
        """What waited on a cell waits on each of its parts."""
        self.waiters = {flags: waiting.copy() for flags, waiting in whole.waiters.items()}
        self.watched = whole.watched
