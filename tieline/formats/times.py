"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from tieline.formats.cells import Cell, plain, text_of
from tieline.formats.faults import quoted
from tieline_core.calendar import Calendar

_MAX_LENGTH = 64
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FLAGS = re.ASCII | re.IGNORECASE

# Narrower than what fromisoformat takes, which would read the offset of a date as its time.
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ](?!24)\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:[0-5]\d)?"
    r"|\d{8}(?:T\d{4}(?:\d\d)?(?:Z|[+-]\d\d(?:[0-5]\d)?)?)?",
    re.ASCII,
)
_EITHER_WAY = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)", _FLAGS
)
_DATES = (
    re.compile(r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)日?", _FLAGS),
    re.compile(r"(?P<day>\d\d?)\.?[- /]?(?P<month>[a-z]{3,9})[-., /]*(?P<year>\d{4}|\d\d)", _FLAGS),
    re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})", _FLAGS),
    _EITHER_WAY,
)
_WEEKDAY = re.compile(r"\A(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", _FLAGS)
_CLOCK = re.compile(
    r"(?:T|,? +|(?<=日))(?P<hour>\d\d?)[:時](?P<minute>\d\d)分?"
    r"(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?[0-5]\d)?)?",
    _FLAGS,
)


class Times:
    """Reads the times of one table, whose dates all have day and month in the same order."""

    def __init__(self, cells: Iterable[Cell], option: bool | None, calendar: Calendar) -> None:
        self._calendar = calendar
        self._option = option
        texts = (cell for cell in cells if isinstance(cell, str) and not cell[:4].isdigit())
        dates = filter(None, map(_EITHER_WAY.match, map(_tidy, texts)))
        pairs = {(int(match["first"]), int(match["second"])) for match in dates}
        proofs = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
        self._mixed = len(proofs) == 2
        self._day_first = proofs.pop() if len(proofs) == 1 else option

    def instant(self, cell: Cell) -> int:
        text = str(cell)
        if _ISO.fullmatch(text) or _ISO.fullmatch(text := _tidy(cell)):
            try:
                moment = datetime.fromisoformat(text)
            except ValueError as error:
                raise _no_such(text, error) from None
        else:
            moment = self._moment(text)
        return self._calendar.resolve(moment)

    def _moment(self, text: str) -> datetime:
        for pattern in _DATES if len(text) <= _MAX_LENGTH else ():
            if not (day := pattern.match(text)):
                continue
            clock = _CLOCK.fullmatch(text, day.end())
            if clock or day.end() == len(text):
                return self._combined(text, day, clock)
        raise ValueError(f"{quoted(text)} is not a time; write it like 2027-01-15T13:00+09:00")

    def _combined(self, text: str, day: re.Match[str], clock: re.Match[str] | None) -> datetime:
        number, month = self._in_order(day) if day.re is _EITHER_WAY else day.group("day", "month")
        year = int(day["year"]) + (2000 if len(day["year"]) == 2 else 0)
        try:
            return _on(date(year, _month(month), int(number)), clock)
        except (ValueError, OverflowError) as error:
            raise _no_such(text, error) from None

    def _in_order(self, match: re.Match[str]) -> tuple[str, str]:
        """The day and the month."""
        first, second = match["first"], match["second"]
        dotted = match["mark"] == "."
        could_be_a_year = len(first) == len(match["year"]) == 2 and int(second) <= 12
        if could_be_a_year and self._option is None and self._day_first is not False:
            raise ValueError(
                f"{match[0]} could begin or end with its year; "
                "write the year in full, or pass --day-first or --month-first"
            )
        day_first = self._day_first
        # No country writes the month first with dots.
        if day_first is None and not self._mixed and (dotted or int(first) == int(second)):
            day_first = True
        if day_first is None:
            cause = "dates here run both ways" if self._mixed else "no date here tells which"
            raise ValueError(
                f"{match[0]} could begin with the day or the month, and {cause}; "
                "pass --day-first or --month-first, or write it like 2027-01-15"
            )
        return (first, second) if day_first else (second, first)


def _tidy(cell: Cell) -> str:
    text = plain(text_of(cell))
    return _WEEKDAY.sub("", text) if text[:1].isalpha() else text


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS, 1):
        if name.startswith(text.lower()):
            return number
    raise ValueError(f"{text} is not the English name of a month")


def _on(day: date, clock: re.Match[str] | None) -> datetime:
    if clock is None:
        return datetime.combine(day, time())
    hour = int(clock["hour"])
    rest = f"{clock['minute']}:{clock['second'] or '00'}{clock['fraction'] or ''}"
    if clock["half"]:
        if hour > 12:
            raise ValueError("an hour with AM or PM is at most 12")
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    elif hour == 24 and not rest.strip("0:.,"):
        day, hour = day + timedelta(days=1), 0
    offset = clock["offset"] or ("Z" if clock["utc"] else "")
    return datetime.combine(day, time.fromisoformat(f"{hour:02}:{rest}{offset}"))


def _no_such(text: str, error: Exception) -> ValueError:
    return ValueError(f"{quoted(text)} is not a time: {error}")
