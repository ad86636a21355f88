"""How the settlement service is set up."""

from msgspec import Struct

from tieline_core.market import Market
from tieline_runtime.settings import Serving


class SettlementSettings(Struct, frozen=True, kw_only=True):
    serving: Serving
    market: Market
