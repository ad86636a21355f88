"""What the exchange tells the grid of the capacity that it has sold."""

from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_core.calendar import Span

#: ``trade`` must fit the grid. ``recall`` takes a trade back whether or not that fits.
#: ``update`` puts a version in force, and may steer links anew. ``redraw`` does so for a new
#: topology: its transfers are every position, counted from zero. ``auction`` must fit what was
#: left to within a watt, even where nothing was: its transfers cancel only on paper.
BookingKind: TypeAlias = Literal["trade", "recall", "update", "redraw", "auction"]


class Transfer(Struct, frozen=True):
    product: str
    source: str
    sink: str
    quantity: int


class LinkSchedules(Struct, frozen=True):
    """The new schedule of every DC link in service, in the periods of `spans`."""

    spans: tuple[Span, ...]
    schedules: tuple[int, ...]


class Booking(Struct, frozen=True):
    kind: BookingKind
    version: int
    time: int
    transfers: tuple[Transfer, ...] = ()
    schedules: tuple[LinkSchedules, ...] = ()
