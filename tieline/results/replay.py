"""What a replay returns."""

from decimal import Decimal

from tieline.results._frozen import result
from tieline.results.trading import Explanation


@result
class ReplayTrade:
    """`row` is that of the command that caused it."""

    row: int
    buy_order: str
    sell_order: str
    product: str
    price: Decimal
    quantity: Decimal
    buy_hub: str
    sell_hub: str


@result
class Rejection:
    row: int
    order_id: str
    reason: str
    message: str


@result
class Resting:
    order_id: str
    quantity: Decimal


@result
class Replay:
    """`mwh` is the energy traded, and `value` what buyers pay for it, in the market's currency."""

    trades: tuple[ReplayTrade, ...]
    rejected: tuple[Rejection, ...]
    resting: tuple[Resting, ...]
    mwh: Decimal
    value: Decimal
    explanations: tuple[Explanation, ...]
