"""How the grid service is set up."""

from msgspec import Struct

from tieline_core.market import Market


class GridSettings(Struct, frozen=True, kw_only=True):
    #: Its network is used only by the first start.
    market: Market
    database: str
    port: int
    redis_url: str
    #: Sets this venue's keys apart from another's in a shared Redis.
    redis_prefix: str
    own_key: str
    exchange_key_hash: str
    #: The longest that the exchange can go on selling old capacity, if it is cut off from the grid.
    lease_seconds: float = 10.0
