"""How the exchange service is set up."""

from msgspec import Struct

from tieline_core.market import Market
from tieline_runtime.keys import Holder
from tieline_runtime.settings import Serving


class ExchangeSettings(Struct, frozen=True, kw_only=True):
    serving: Serving
    #: The first start fixes its rules, for a journal replays only under those that wrote it.
    #: The network comes from the grid.
    market: Market
    founders: tuple[Holder, ...]
    #: Runs the market on a simulated clock, and moves that clock to here if it is behind.
    clock: int | None = None
    #: The fewest commands between two snapshots.
    snapshot_every: int = 100_000
    #: So many closed orders go to the archive at once.
    archive_every: int = 1000
    #: A delivered day stays in memory for so many more, while recalls are likely.
    days_kept: int = 3
