"""Reads a table of orders into the library's classes."""

import os
from datetime import date
from zoneinfo import ZoneInfoNotFoundError

from tieline.auction.core_orders import from_core
from tieline.auction.inputs import check_day
from tieline.auction.orders import Order
from tieline.formats.auction.file import File
from tieline.formats.auction.order_table import read_order_table
from tieline.formats.auction.periods import Day
from tieline.formats.faults import refusal
from tieline.formats.table import NO_OPTIONS, TableOptions


def read_orders(
    path: str | os.PathLike[str],
    *,
    period_minutes: int | None = None,
    day: date | None = None,
    timezone: str = "UTC",
    options: TableOptions = NO_OPTIONS,
) -> list[Order]:
    """The orders of a table in Tieline's own format. Raises InputError with every fault of it.

    `period_minutes` is for rows that state none. `day` and `timezone` say where a standard block
    such as ``peak`` falls when the clocks change. The auction says whether an order is valid.
    """
    check_day(day, period_minutes)
    try:
        known = Day.on(day, timezone, period_minutes) if day else Day(period_minutes)
    except (ZoneInfoNotFoundError, ValueError):
        raise refusal("timezone", f"{timezone!r} is not a time zone such as Asia/Tokyo") from None
    source = read_order_table(File.read(path, options), known, exact=True)
    pairs = zip(source.orders, source.minutes, strict=True)
    return [from_core(order, minutes or period_minutes) for order, minutes in pairs]
