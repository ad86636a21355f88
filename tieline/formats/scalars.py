"""The kinds of value in a market file. Each reader raises ValueError with what to write."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo, available_timezones

from tieline.formats.cells import Words
from tieline.formats.faults import closest, quoted
from tieline_core.units import to_micros

_NUMBER = re.compile(r"[+-]?(?=\.?\d)(?:\d+(?:_\d+)*)?(?:\.\d*)?(?:[eE][+-]?\d{1,3})?", re.ASCII)
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", re.ASCII)
_MAX_LENGTH = 64

as_flag = Words[bool]({True: ("true", "yes", "on", "1"), False: ("false", "no", "off", "0")})


def as_decimal(text: str) -> Decimal:
    if len(text) > _MAX_LENGTH or not _NUMBER.fullmatch(text):
        hint = "; use a decimal point, and no commas" if "," in text else ""
        raise ValueError(f"{quoted(text)} is not a number{hint}")
    return Decimal(text)


def as_amount(text: str) -> int:
    return to_micros(as_decimal(text))


def as_positive_amount(text: str) -> int:
    if (amount := as_amount(text)) <= 0:
        raise ValueError(f"must be more than zero, not {text}")
    return amount


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        number = as_decimal(text)
        if not least <= number <= most or number != int(number):
            raise ValueError(f"must be a whole number from {least} to {most:,}, not {text}")
        return int(number)

    return parse


def as_date(text: str) -> date:
    if not (match := _DATE.fullmatch(text)):
        raise ValueError(f"{quoted(text)} is not a date; write it like 2027-01-15")
    try:
        return date(*map(int, match.groups()))
    except ValueError as error:
        raise ValueError(f"{text} is not a date: {error}") from None


def as_timezone(text: str) -> str:
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError, ImportError, TypeError):
        meant = closest(text, sorted(available_timezones()))
        hint = f"did you mean {meant!r}?" if meant else "write it like Asia/Tokyo"
        raise ValueError(f"{quoted(text)} is not a time zone; {hint}") from None
