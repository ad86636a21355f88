"""Checks a published result against its book, with no solver."""

import os
from collections.abc import Iterator
from dataclasses import fields
from datetime import date

from msgspec import DecodeError, ValidationError, json

from tieline.auction import results
from tieline.auction.assembly import assemble
from tieline.auction.clearing import under
from tieline.auction.core_results import from_core, terms_from_core, to_core
from tieline.auction.inputs import Inputs, Orders
from tieline.formats.auction.file import PathLike
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline_core.errors import Fault
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.flaws import order_name

MAX_RESULT_BYTES = 1024 * MEGABYTE
_EXPECTED = "is not a result that `tieline auction --json` printed"


def verify(
    result: results.Result | PathLike,
    orders: Orders,
    *,
    capacity: PathLike | None = None,
    market: PathLike | None = None,
    day: date | None = None,
    period_minutes: int | None = None,
    options: TableOptions = NO_OPTIONS,
) -> list[Fault]:
    """Every rule that a result, or the JSON file of one, breaks; none if it holds.

    The other arguments describe the book, as for `clear`. The result itself says which pricing,
    price choice and curtailment it was cleared under. Raises InputError for faults of the inputs.
    """
    # Clearing a book should not wait for it to load.
    from tieline_exchange.auction.verify import verify as verify_core

    name = "result" if isinstance(result, results.Result) else os.fspath(result)
    stated = result if isinstance(result, results.Result) else _read_result(name)
    try:
        core = to_core(stated)
    except ValueError as error:
        raise refusal(name, f"{_EXPECTED}: {error}") from None
    book, _ = assemble(Inputs(orders, capacity, market, day, period_minutes, options))
    book = under(book, stated.terms.pricing, stated.terms.price_choice, stated.terms.curtailment)
    faults = [*_term_faults(book, stated), *verify_core(book, core)]
    return faults or list(_row_faults(stated, from_core(book, core)))


def _read_result(name: str) -> results.Result:
    text = to_utf8(name, read_content(name, MAX_RESULT_BYTES), "utf-8")
    try:
        return json.decode(text, type=results.Result)
    except (DecodeError, ValidationError, RecursionError) as error:
        raise refusal(name, f"{_EXPECTED}: {error}") from None


def _term_faults(book: Book, result: results.Result) -> Iterator[Fault]:
    terms = terms_from_core(book.terms)
    for field in fields(terms):
        stated, own = getattr(result.terms, field.name), getattr(terms, field.name)
        if stated != own:
            yield Fault(f"terms, {field.name}", f"is {stated}, but the book's is {own}")


def _row_faults(stated: results.Result, own: results.Result) -> Iterator[Fault]:
    """What the rows of `orders` derive from the rest is what most readers will look at."""
    for row, due in zip(stated.orders, own.orders, strict=True):
        for name in ("zone", "price", "reason"):
            if (given := getattr(row, name)) != (right := getattr(due, name)):
                place = f"{order_name((row.member, row.order_id))}, period {row.period}"
                yield Fault(place, f"its {name} is given as {given}, but is {right}")
