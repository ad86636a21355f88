"""The day-ahead auction, with no service running. The names in ``__all__`` are public."""

from typing import TYPE_CHECKING, Any

from tieline.auction import results
from tieline.auction.checking import verify
from tieline.auction.clearing import clear
from tieline.auction.orders import Block, Complex, Curve, Fixed, Flexible, Order, Step, Storage
from tieline.auction.reading import read_orders

if TYPE_CHECKING:
    from tieline_exchange.auction.conflict import Infeasible

__all__ = [
    "Block",
    "Complex",
    "Curve",
    "Fixed",
    "Flexible",
    "Infeasible",
    "Order",
    "Step",
    "Storage",
    "clear",
    "read_orders",
    "results",
    "verify",
]


def __getattr__(name: str) -> Any:
    # It loads the solver, which `import tieline.auction` should not have to wait for.
    if name == "Infeasible":
        from tieline_exchange.auction.conflict import Infeasible

        return Infeasible
    raise AttributeError(f"module 'tieline.auction' has no attribute {name!r}")
