"""What a strategy is, and what it is told. Prices are in the market's unit, quantities in MW."""

from abc import ABC, abstractmethod
from datetime import datetime
from decimal import Decimal
from random import Random
from typing import TYPE_CHECKING

from tieline.results._frozen import result

if TYPE_CHECKING:
    from tieline.client.blocking import Client

#: In lots. A float that falls this short of a whole lot is taken to mean it.
_DUST = 1e-6


@result
class Battery:
    """It starts empty. `efficiency` is the share of what it buys that reaches the store."""

    mw: Decimal
    mwh: Decimal
    efficiency: Decimal


@result
class Seat:
    """What a member knows before trading opens.

    `cost_range` spans the costs of everyone's plants. A position that the member's own plants and
    loads cannot meet earns `surplus_price` or costs `shortfall_price`. A strategy that draws only
    on `random` plays the same for the same seed.
    """

    member: str
    hub: str
    battery: Battery | None
    cost_range: tuple[Decimal, Decimal]
    surplus_price: Decimal
    shortfall_price: Decimal
    tick: Decimal
    lot: Decimal
    random: Random

    def price(self, value: Decimal | float) -> Decimal:
        """To the nearest tick."""
        return round(float(value) / float(self.tick)) * self.tick

    def quantity(self, value: Decimal | float) -> Decimal:
        """Down to whole lots, and never below zero."""
        return max(int(float(value) / float(self.lot) + _DUST), 0) * self.lot


@result
class Forecast:
    """A plant or a load in one product, as it is expected now.

    `price` is the plant's cost or the load's value. `error` is the standard deviation of `mw`.
    """

    name: str
    mw: Decimal
    price: Decimal
    error: Decimal


@result
class Outlook:
    """One product, as a member sees it. `turns_left` counts this one.

    `last_price` is that of the member's hub as the turn began, or None before any trade.
    """

    product: str
    start: datetime
    hours: Decimal
    turns_left: int
    last_price: Decimal | None
    plants: tuple[Forecast, ...]
    loads: tuple[Forecast, ...]


@result
class Turn:
    """`number` counts from 1. `outlooks` are of the products still open, in order of delivery."""

    number: int
    time: datetime
    outlooks: tuple[Outlook, ...]


class Strategy(ABC):
    """Plays one member. A scenario's `parameters` go to the constructor as keyword arguments."""

    def __init__(self, seat: Seat) -> None:
        self.seat = seat

    @abstractmethod
    def act(self, client: "Client", turn: Turn) -> None:
        """Called once a turn, with a client that holds the member's own key."""
