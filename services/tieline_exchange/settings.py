"""How the exchange service is set up."""

from msgspec import Struct

from tieline_core.market import Rules
from tieline_runtime.keys import Holder
from tieline_runtime.settings import Serving


class ExchangeSettings(Struct, frozen=True, kw_only=True):
    serving: Serving
    #: Fixed by the first start. A journal only replays under the rules that wrote it.
    rules: Rules
    #: Registered by the first start.
    founders: tuple[Holder, ...]
    #: Runs the market on a simulated clock, and moves that clock to here if it is behind.
    clock: int | None = None
    #: The fewest commands between two snapshots.
    snapshot_every: int = 100_000
