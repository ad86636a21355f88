"""What a reader makes of a file of orders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tieline_exchange.auction.orders import Order

#: Steps and periods of profiles in one book.
MAX_BOOK_STEPS = 2_000_000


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
