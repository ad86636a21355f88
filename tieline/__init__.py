"""Tieline: an open power exchange that never sells what the grid cannot carry.

The names in ``__all__`` are the public library. Prices are in the market's unit and quantities in
MW, as exact decimals; times carry their zone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tieline.commands import (
    Amend,
    Basket,
    Cancel,
    CancelAll,
    Capacity,
    DomainRow,
    Move,
    Reading,
    Submit,
)
from tieline.formats.options import TableOptions
from tieline_core.errors import Fault, InputError, Refused, TielineError

if TYPE_CHECKING:
    from tieline import (
        allocation,
        auction,
        balancing,
        congestion,
        entsoe,
        grid,
        imbalance,
        results,
        simulation,
    )
    from tieline.client.asynchronous import AsyncClient
    from tieline.client.blocking import Client
    from tieline.replays.run import replay
    from tieline.tables import frames
    from tieline.venue.local import LocalVenue

__all__ = [
    "Amend",
    "AsyncClient",
    "Basket",
    "Cancel",
    "CancelAll",
    "Capacity",
    "Client",
    "DomainRow",
    "Fault",
    "InputError",
    "LocalVenue",
    "Move",
    "Reading",
    "Refused",
    "Submit",
    "TableOptions",
    "TielineError",
    "allocation",
    "auction",
    "balancing",
    "congestion",
    "entsoe",
    "frames",
    "grid",
    "imbalance",
    "replay",
    "results",
    "simulation",
]

# These load gRPC or the engine, which `import tieline` should not have to wait for.
_LATE = {
    "AsyncClient": "tieline.client.asynchronous",
    "Client": "tieline.client.blocking",
    "LocalVenue": "tieline.venue.local",
    "frames": "tieline.tables",
    "replay": "tieline.replays.run",
}


def __getattr__(name: str) -> Any:
    if name in _LATE:
        return getattr(import_module(_LATE[name]), name)
    if name in __all__:
        return import_module(f"tieline.{name}")
    raise AttributeError(f"module 'tieline' has no attribute {name!r}")
