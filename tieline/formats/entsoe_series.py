"""The time series of an ENTSO-E publication document (IEC 62325-451-3), point by point."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError
from zoneinfo import ZoneInfo

from defusedxml import DefusedXmlException, ElementTree

from tieline.formats.faults import quoted, refusal
from tieline.formats.scalars import as_decimal

MAX_POINTS = 1_000_000

_RESOLUTION = re.compile(r"P(T?)([1-9]\d{0,3})([MHDWY])", re.ASCII)
#: Days and months are those of the clock, which changes at one instant throughout Europe.
_EUROPE = ZoneInfo("Europe/Brussels")
_NOON = timedelta(hours=12)


class Point(NamedTuple):
    start: datetime
    end: datetime
    value: Decimal


class Document:
    """`kind` is its type, such as A44. Whatever cannot be read raises InputError."""

    def __init__(self, name: str, data: bytes) -> None:
        self._name, self._points = name, 0
        try:
            root = ElementTree.fromstring(data.lstrip(), forbid_dtd=True)
        except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
            raise refusal(name, f"is not XML that can be read: {error}") from None
        if (tag := root.tag.rpartition("}")[2]) == "Acknowledgement_MarketDocument":
            said = quoted(text_of(root, "Reason/{*}text"))
            raise refusal(name, f"holds no data, only ENTSO-E's answer {said}")
        if tag != "Publication_MarketDocument":
            raise refusal(name, f"is a {tag[:60]}, and not a Publication_MarketDocument")
        self.kind = text_of(root, "type")
        self._series = root.findall("{*}TimeSeries")

    def series(self, field: str) -> Iterator[tuple[str, Element, list[Point]]]:
        """Each one's place for messages, its element, and the values of `field` in its points."""
        for number, series in enumerate(self._series, 1):
            place, points = f"{self._name}, time series {number}", list[Point]()
            try:
                for period in series.findall("{*}Period"):
                    points += self._points_of(period, field, text_of(series, "curveType") or "A01")
            except (ValueError, OverflowError) as error:
                raise refusal(place, str(error)) from None
            yield place, series, points

    def _points_of(self, period: Element, field: str, curve: str) -> Iterator[Point]:
        """Under curve type A03 a value holds until the next one given, or else to the very end."""
        if curve not in ("A01", "A03"):
            raise ValueError(f"curveType {quoted(curve)} is not read; only A01 and A03 are")
        start, end = (_instant(period, f"timeInterval/{{*}}{side}") for side in ("start", "end"))
        given, value, resolution = _given(period, field), None, text_of(period, "resolution")
        for position in count(1):
            if (begins := _after(start, resolution, position - 1)) >= end:
                break
            if (value := given.pop(position, value if curve == "A03" else None)) is None:
                raise ValueError(f"position {position}, from {begins:%Y-%m-%dT%H:%MZ}, is missing")
            if (points := self._points + 1) > MAX_POINTS:
                raise ValueError(f"the file has more than the limit of {MAX_POINTS:,} points")
            self._points = points
            yield Point(begins, min(_after(start, resolution, position), end), value)
        if given:
            raise ValueError(f"position {min(given)} is outside its timeInterval")


def text_of(element: Element, path: str) -> str:
    return (element.findtext(f"{{*}}{path}") or "").strip()


def _given(period: Element, field: str) -> dict[int, Decimal]:
    values = {}
    for point in period.findall("{*}Point"):
        position = text_of(point, "position")
        if not position.isdecimal() or int(position) in values:
            raise ValueError(f"position {quoted(position)} is not a whole number, or is repeated")
        try:
            values[int(position)] = as_decimal(text_of(point, field))
        except ValueError as error:
            raise ValueError(f"position {position}, {field}: {error}") from None
    return values


def _instant(period: Element, path: str) -> datetime:
    text = text_of(period, path)
    try:
        if (instant := datetime.fromisoformat(text)).tzinfo:
            return instant.astimezone(UTC)
    except ValueError:
        pass
    raise ValueError(f"timeInterval: {quoted(text)} is not a time such as 2027-01-14T23:00Z")


def _after(start: datetime, resolution: str, steps: int) -> datetime:
    match = _RESOLUTION.fullmatch(resolution)
    unit, number = (match[1] + match[3], steps * int(match[2])) if match else ("", 0)
    if unit in ("TM", "TH"):
        return start + timedelta(minutes=number * (60 if unit == "TH" else 1))
    # From noon, since a day that begins in Helsinki does so on the evening before in Brussels.
    noon = start.astimezone(_EUROPE) + _NOON
    if unit in ("D", "W"):
        noon += timedelta(days=number * (7 if unit == "W" else 1))
    elif unit in ("M", "Y"):
        years, month = divmod(noon.month - 1 + number * (12 if unit == "Y" else 1), 12)
        noon = noon.replace(year=noon.year + years, month=month + 1)
    else:
        raise ValueError(f"resolution {quoted(resolution)} is not one such as PT15M or P1D")
    return (noon - _NOON).astimezone(UTC)
