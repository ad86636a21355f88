"""Reads and checks the document that `tieline auctions export` writes."""

import os
from collections.abc import Iterator
from itertools import islice

from msgspec import DecodeError, Struct, json

from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.faults import MAX_FAULTS, refusal
from tieline_core.errors import Fault
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.flaws import RESOLUTIONS, order_flaws
from tieline_exchange.auction.verify import verify
from tieline_exchange.auction_house.export import FORMAT, Export

MAX_BYTES = 1024 * MEGABYTE


class _Versioned(Struct):
    format: int


def verify_export(path: str | os.PathLike[str]) -> list[Fault]:
    """Every rule that an exported auction breaks. Raises InputError if the file is not one."""
    export = _read(os.fspath(path))
    return list(islice(_book_faults(export.book), MAX_FAULTS)) or verify(export.book, export.result)


def _read(name: str) -> Export:
    data = read_content(name, MAX_BYTES)
    try:
        if (stated := json.decode(data, type=_Versioned).format) > FORMAT:
            raise refusal(name, f"was exported by a newer Tieline, in format {stated}")
        return json.decode(data, type=Export)
    except (DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise refusal(name, f"is not what `tieline auctions export` writes: {error}") from None


def _book_faults(book: Book) -> Iterator[Fault]:
    """What `verify` takes for granted."""
    terms, zones, periods = book.terms, set(book.zones), set(book.periods)
    if min(terms.tick, terms.lot) <= 0 or terms.period_minutes not in RESOLUTIONS:
        yield Fault("book, terms", "no market has this tick, lot and length of period")
        return
    for n, tie in enumerate(book.ties):
        if tie.period not in periods or not zones >= {tie.source, tie.sink}:
            yield Fault(f"book, ties[{n}]", "its period or its ends are not in the book")
    for n, mesh in enumerate(book.meshes):
        has_factors = all(len(branch.ptdf) == len(mesh.zones) for branch in mesh.branches)
        if not (mesh.period in periods and zones.issuperset(mesh.zones) and has_factors):
            yield Fault(f"book, meshes[{n}]", "its period, zones or factors do not fit the book")
    for flaw in order_flaws(book.orders, book.zones, book.periods, terms):
        yield Fault("book", str(flaw))
