"""Clears a book in this process."""

import math
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import get_args

from msgspec import structs

from tieline.auction import results
from tieline.auction.assembly import assemble
from tieline.auction.core_results import from_core, progress_from_core
from tieline.auction.inputs import Inputs, Orders
from tieline.formats.auction.file import PathLike
from tieline.formats.auction.source import Setting
from tieline.formats.faults import refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline_exchange.auction.book import Book, Curtailment, PriceChoice, Pricing
from tieline_exchange.auction.result import Result

TIME_LIMIT = 600.0


def clear(
    orders: Orders,
    *,
    capacity: PathLike | None = None,
    market: PathLike | None = None,
    day: date | None = None,
    period_minutes: int | None = None,
    pricing: Pricing = "european",
    price_choice: PriceChoice | None = None,
    curtailment: Curtailment = "shared",
    time_limit: float = TIME_LIMIT,
    gap: float = 0.0,
    progress: Callable[[results.Progress], None] | None = None,
    report: PathLike | None = None,
    options: TableOptions = NO_OPTIONS,
) -> results.Result:
    """Clears one book: a file, or any mix of files and order objects.

    The search stops after `time_limit` seconds, or once welfare is within the share `gap` of its
    bound. `price_choice` is by default the exchange's own, or the middle. `report` names an HTML
    file to write. Raises InputError for faults of the inputs, and Infeasible for a book that has no
    valid result.
    """
    check_search(time_limit, gap)
    check_report(report)
    book, setting = assemble(Inputs(orders, capacity, market, day, period_minutes, options))
    book = under(book, pricing, price_choice, curtailment)
    result = solve(book, time_limit, gap, progress)
    if report is not None:
        write_report(report, book, setting, result)
    return from_core(book, result)


def check_search(time_limit: float, gap: float) -> None:
    if not time_limit > 0:
        raise refusal("--time-limit", f"must be more than zero seconds, not {time_limit:g}")
    if not (math.isfinite(gap) and 0 <= gap < 1):
        raise refusal("--gap", f"must be a share from 0 to below 1, such as 0.0001, not {gap:g}")


def check_report(path: PathLike | None) -> None:
    """Before the search, so that minutes of it are not lost to a slip of the keyboard."""
    if path is not None and Path(path).is_dir():
        raise refusal("--report", f"{path} is a folder; name a file")
    if path is not None and not Path(path).parent.is_dir():
        raise refusal("--report", f"there is no folder {Path(path).parent}")


def under(
    book: Book, pricing: Pricing, price_choice: PriceChoice | None, curtailment: Curtailment
) -> Book:
    """The book under the rules that are the caller's to choose."""
    price_choice = price_choice or book.terms.price_choice
    chosen = {"pricing": pricing, "price_choice": price_choice, "curtailment": curtailment}
    for (name, value), kind in zip(
        chosen.items(), (Pricing, PriceChoice, Curtailment), strict=True
    ):
        if value not in get_args(kind):
            raise refusal(name, f"must be {' or '.join(get_args(kind))}, not {value!r}")
    return structs.replace(book, terms=structs.replace(book.terms, **chosen))


def solve(
    book: Book, time_limit: float, gap: float, progress: Callable[[results.Progress], None] | None
) -> Result:
    # It loads numpy and HiGHS, which reading orders and verifying have no use for.
    from tieline_exchange.auction.clearing import clear as clear_core

    return clear_core(
        book,
        time_limit,
        gap=gap,
        clock=time.monotonic,
        progress=(lambda state: progress(progress_from_core(state))) if progress else None,
    )


def write_report(path: PathLike, book: Book, setting: Setting, result: Result) -> None:
    from tieline.reports.auction import auction_page

    page = auction_page(book, result, setting.name, setting.currency)
    Path(path).write_text(page, encoding="utf-8")
