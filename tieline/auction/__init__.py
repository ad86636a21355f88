"""The day-ahead auction, with no service running. The names in ``__all__`` are public."""

from tieline.auction import results
from tieline.auction.checking import verify
from tieline.auction.clearing import clear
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
    "clear",
    "read_orders",
    "results",
    "verify",
]
