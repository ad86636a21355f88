"""The day-ahead auction, with no service running. The names in ``__all__`` are public."""

from tieline.auction import results
from tieline.auction.orders import Block, Complex, Curve, Fixed, Flexible, Order, Step, Storage
from tieline.auction.reading import read_orders

__all__ = [
    "Block",
    "Complex",
    "Curve",
    "Fixed",
    "Flexible",
    "Order",
    "Step",
    "Storage",
    "read_orders",
    "results",
]
