"""What the readers make of files: orders, a grid, and the rules that come with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tieline.formats.auction.periods import Day
from tieline_exchange.auction.book import Mesh, Terms, Tie
from tieline_exchange.auction.orders import Order

#: Steps and periods of profiles in one book.
MAX_BOOK_STEPS = 2_000_000
MAX_ZONES = 1000


@dataclass(frozen=True)
class Source:
    """Each order is in its own periods, of `minutes`; None stands for those of the day.

    `place` says where one of them came from, given its index, one of its steps and a field.
    `by_clock` is the first place that names periods by the time of day, if any does.
    """

    orders: Sequence[Order]
    minutes: Sequence[int | None]
    place: Callable[[int, int | None, str], str]
    by_clock: str = ""


@dataclass(frozen=True)
class Grid:
    """It may cover periods that the book lacks."""

    zones: frozenset[str]
    ties: Sequence[Tie] = ()
    meshes: Sequence[Mesh] = ()


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a market file or an exchange's files settle, with any orders that they bring.

    `floor` is the lowest price that is published, where orders may still bid below it.
    """

    name: str = ""
    currency: str = ""
    day: Day = field(default_factory=Day)
    terms: Terms = field(default_factory=Terms)
    floor: int | None = None
    max_quantity: int | None = None
    grid: Grid | None = None
    sources: Sequence[Source] = ()
