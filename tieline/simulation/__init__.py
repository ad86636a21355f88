"""Markets played by strategies. The names in ``__all__`` are public."""

from typing import TYPE_CHECKING, Any

from tieline.simulation import results
from tieline.simulation.strategy import Battery, Forecast, Outlook, Seat, Strategy, Turn

if TYPE_CHECKING:
    from tieline.simulation.run import simulate

__all__ = ["Battery", "Forecast", "Outlook", "Seat", "Strategy", "Turn", "results", "simulate"]


def __getattr__(name: str) -> Any:
    # It loads the engine, which a strategy's own file should not have to wait for.
    if name == "simulate":
        from tieline.simulation.run import simulate

        return simulate
    raise AttributeError(f"module 'tieline.simulation' has no attribute {name!r}")
