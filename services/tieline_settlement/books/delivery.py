"""What a run settles: a day or a month."""

import re
from calendar import monthrange
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from tieline_core.calendar import FIRST_YEAR, LAST_YEAR
from tieline_core.errors import Reason, Refused
from tieline_core.products import Products

_DELIVERY = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d))?", re.ASCII)


class Delivery(NamedTuple):
    name: str
    days: tuple[date, ...]

    @property
    def is_month(self) -> bool:
        return len(self.days) > 1


class Stretch(NamedTuple):
    """The first and last day of a product, as ordinals. Trades are filed by it."""

    first_day: int
    last_day: int


class Extent(NamedTuple):
    stretch: Stretch
    periods: int


def parse_delivery(text: str) -> Delivery:
    if days := _days(text):
        return Delivery(text, days)
    message = f"delivery: {text[:40]!r} is not a day or a month, such as 2027-01-15 or 2027-01"
    raise Refused(Reason.INVALID_FIELD, message)


def parse_day(field: str, text: str) -> date:
    if len(days := _days(text)) == 1:
        return days[0]
    raise Refused(Reason.INVALID_FIELD, f"{field}: {text[:40]!r} is not a day such as 2027-01-15")


def _days(text: str) -> tuple[date, ...]:
    match = _DELIVERY.fullmatch(text)
    if not match or not FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        return ()
    year, month = int(match[1]), int(match[2])
    try:
        numbers = [int(match[3])] if match[3] else range(1, monthrange(year, month)[1] + 1)
        return tuple(date(year, month, number) for number in numbers)
    except ValueError:
        return ()


class Timetable:
    """When products deliver."""

    def __init__(self, products: Products) -> None:
        self.calendar = products.calendar
        self.period_code = lru_cache(maxsize=4096)(products.period_code)
        self.extent = lru_cache(maxsize=1 << 16)(self._extent)
        self._parse = products.parse

    def span(self, product: str) -> tuple[int, int]:
        spans = self._parse(product).spans
        return spans[0][0], spans[-1][1]

    def slots(self, product: str, day: range) -> list[range]:
        """The product's periods on a day, by their places in it from 0."""
        clipped = ((max(a, day.start), min(b, day.stop)) for a, b in self._parse(product).spans)
        return [
            range((start - day.start) // day.step, (end - day.start) // day.step)
            for start, end in clipped
            if start < end
        ]

    def _extent(self, product: str) -> Extent:
        start, end = self.span(product)
        days = (self.calendar.day_of(instant).toordinal() for instant in (start, end - 1))
        return Extent(Stretch(*days), self._parse(product).duration // self.calendar.period)
