"""What the exchange and the solver's process tell each other."""

from typing import Literal, TypeAlias

from msgspec import Struct

from tieline_exchange.auction.book import Book
from tieline_exchange.engine.award import Award

#: What is kept of a published auction. The last two are the books that can be exported.
PageKind: TypeAlias = Literal["orders", "decisions", "result", "export", "disclosure"]


class Page(Struct, frozen=True):
    """One answer of a call, ready to be sent. `start` counts the member's entries before it."""

    auction: str
    kind: PageKind
    member: str
    start: int
    body: bytes


class Task(Struct, frozen=True):
    """An auction at gate closure. `starts` and `products` are by period."""

    auction: str
    book: Book
    starts: dict[int, int]
    products: dict[int, str]
    time_limit: int
    disclose_book: bool


class Publication(Struct, frozen=True):
    """`events` are serialised, and have no sequence and no time yet."""

    award: Award
    events: list[bytes]
    pages: list[Page]
