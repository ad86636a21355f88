"""The plants and loads of the full day, and what the seed makes of their weather and demand."""

import math
import random
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple


class Asset(NamedTuple):
    """`cost` is a generator's, per MWh. `error` is how far each forecast is off, as a share."""

    unit: str
    member: str
    hub: str
    kind: Literal["wind", "plant", "load"]
    size: int
    cost: int = 0
    error: float = 0.0

    @property
    def sign(self) -> int:
        """What a rise in its level does to the power on the grid."""
        return -1 if self.kind == "load" else 1


WIND = Asset("moor-wind", "northwind", "North", "wind", 700, cost=2, error=0.04)
HYDRO = Asset("glen-hydro", "highland", "North", "plant", 500, cost=35)
GAS = Asset("estuary-gas", "westgen", "West", "plant", 900, cost=60)
PEAKER = Asset("harbour-gas", "southgen", "South", "plant", 1400, cost=90)
CITY = Asset("city", "citypower", "South", "load", 1200, error=0.01)
TOWNS = Asset("coast-towns", "townsupply", "South", "load", 400, error=0.01)
VALLEYS = Asset("valleys", "townsupply", "West", "load", 300, error=0.01)
FLEET = (WIND, HYDRO, GAS, PEAKER, CITY, TOWNS, VALLEYS)


class Outlook(NamedTuple):
    """MW by period that an asset can give or will take: as seen at three times, and in the end."""

    day_ahead: list[Decimal]
    intraday: list[Decimal]
    at_gate: list[Decimal]
    actual: list[Decimal]


def outlook(asset: Asset, starts: Sequence[datetime], rng: random.Random) -> Outlook:
    """`starts` are on the market's clock. Each view is the one before it, and a new error."""
    shares = _shares(asset, starts, rng)
    views = []
    for _ in Outlook._fields:
        views.append([in_lots(asset.size * min(1, share)) for share in shares])
        shares = [share * (1 + asset.error * rng.uniform(-2, 2)) for share in shares]
    return Outlook(*views)


def in_lots(mw: float | Decimal) -> Decimal:
    return Decimal(f"{mw:.1f}")


def _shares(asset: Asset, starts: Sequence[datetime], rng: random.Random) -> list[float]:
    hours = [start.hour + start.minute / 60 for start in starts]
    if asset.kind == "wind":
        mean, phase = rng.uniform(0.65, 0.8), rng.uniform(0, math.tau)
        return [mean + 0.12 * math.sin(phase + hour / 4) for hour in hours]
    if asset.kind == "load":
        level = rng.uniform(0.85, 0.92)
        return [level * (0.45 + 0.3 * _hump(h, 9.5, 3.5) + 0.55 * _hump(h, 18, 3.5)) for h in hours]
    return [1.0] * len(hours)


def _hump(hour: float, peak: float, width: float) -> float:
    return math.exp(-(((hour - peak) / width) ** 2))
