"""What the exchange returns about bilateral contracts and credit."""

from datetime import datetime
from decimal import Decimal
from typing import Literal

from tieline.results._frozen import result


@result
class Contract:
    """With no `price` the parties pay each other. `time` is when it took its status."""

    id: int
    status: Literal["nominated", "confirmed", "withdrawn", "declined", "expired"]
    time: datetime
    product: str
    quantity: Decimal
    price: Decimal | None
    buyer: str
    buy_hub: str
    seller: str
    sell_hub: str
    nominated_by: str
    reference: str


@result
class Credit:
    """Money. `available` is the limit, less what is `traded` and what open orders have `reserved`.

    A member that has no limit has None for both.
    """

    member: str
    limit: Decimal | None
    traded: Decimal
    reserved: Decimal
    available: Decimal | None
