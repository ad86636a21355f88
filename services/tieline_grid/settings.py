"""How the grid service is set up."""

from msgspec import Struct

from tieline_core.market import Market
from tieline_runtime.settings import Serving


class GridSettings(Struct, frozen=True, kw_only=True):
    serving: Serving
    #: Its network is used only by the first start.
    market: Market
    redis_url: str
    #: The longest that the exchange can go on selling old capacity, if it is cut off from the grid.
    lease_seconds: float = 10.0
