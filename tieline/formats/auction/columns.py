"""Readers for the cells that the auction's tables share."""

import re
from collections.abc import Callable
from datetime import date

from tieline.formats.cells import Cell, Words, plain, text_of
from tieline.formats.faults import quoted
from tieline.formats.numbers import Numbers
from tieline.formats.table import Table
from tieline_core.calendar import Calendar
from tieline_exchange.auction.flaws import RESOLUTIONS

FLAG = Words[bool](
    {True: ("yes", "true", "y", "1", "1.0"), False: ("no", "false", "n", "0", "0.0")}
)
_WHOLE = re.compile(r"([+-]?\d{1,18})(?:[.,]0{0,2})?", re.ASCII)


def whole(cell: Cell) -> int:
    if not (match := _WHOLE.fullmatch(plain(text_of(cell)))):
        raise ValueError(f"{quoted(text_of(cell))} is not a whole number")
    return int(match[1])


def as_minutes(cell: Cell) -> int:
    if (minutes := whole(cell)) not in RESOLUTIONS:
        raise ValueError(f"must be 15, 30 or 60, not {minutes}")
    return minutes


def amounts(numbers: Numbers, exact: bool) -> Callable[[Cell], int]:
    """A market refuses a seventh decimal. Without one, numbers are rounded to six."""
    return numbers.micros if exact else numbers.nearest_micros


def dates(table: Table, column: str) -> list[date]:
    calendar = Calendar("UTC", 60)
    times = table.times(calendar, column)
    return table.required(column, lambda cell: calendar.day_of(times.instant(cell)))
