"""Prices and capacities from ENTSO-E's XML. The names in ``__all__`` are public."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from tieline.commands import Capacity
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.entsoe_areas import NAMES
from tieline.formats.entsoe_series import MAX_POINTS, Document, text_of
from tieline.formats.faults import listing, quoted, refusal
from tieline.formats.market_file import load_market
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.results._frozen import result
from tieline_core.calendar import Calendar, from_instant, to_instant
from tieline_core.market import Line

__all__ = ["Price", "Publication", "TransferCapacity", "line_capacities", "read"]

MAX_BYTES = 64 * MEGABYTE
_PRICES = "A44"
#: Forecast and offered capacity, and a DC link's limits.
_CAPACITIES = ("A61", "A31", "A93")
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"

_T = TypeVar("_T")


@result
class Price:
    """Per MWh. Where an area has several auctions, `sequence` tells them apart."""

    area: str
    start: datetime
    end: datetime
    price: Decimal
    currency: str
    sequence: str


@result
class TransferCapacity:
    source: str
    sink: str
    start: datetime
    end: datetime
    capacity: Decimal


@result
class Publication:
    prices: tuple[Price, ...]
    capacities: tuple[TransferCapacity, ...]


def read(*paths: str | os.PathLike[str], areas: Mapping[str, str] | None = None) -> Publication:
    """An area goes by its name in `areas`, or its usual short one, or else its EIC code.

    A point that comes twice with one value counts once. With two values it raises `InputError`.
    """
    names = NAMES | dict(areas or {})
    prices: dict[object, Price] = {}
    capacities: dict[object, TransferCapacity] = {}
    for name in [os.fspath(path) for path in paths]:
        document = Document(name, read_content(name, MAX_BYTES))
        if document.kind == _PRICES:
            for place, price in _prices(document, names):
                _add(prices, (price.area, price.sequence, price.start, price.end), price, place)
        elif document.kind in _CAPACITIES:
            for place, own in _capacities(document, names):
                _add(capacities, (own.source, own.sink, own.start, own.end), own, place)
        else:
            known = f"prices ({_PRICES}) or capacities ({listing(_CAPACITIES)})"
            raise refusal(name, f"is of the type {quoted(document.kind)}, and not of {known}")
    return Publication(prices=tuple(prices.values()), capacities=tuple(capacities.values()))


def line_capacities(
    publication: Publication, market: str | os.PathLike[str], options: TableOptions = NO_OPTIONS
) -> list[Capacity]:
    """For a market whose hubs are the areas. A period has the least that any part of it has."""
    loaded = load_market(market, options)
    calendar = Calendar(loaded.rules.timezone, loaded.rules.period_minutes)
    limits: defaultdict[tuple[Line, int], dict[str, Decimal]] = defaultdict(dict)
    for own in publication.capacities:
        line = _line_between(own.source, own.sink, loaded.network.lines, os.fspath(market))
        start, end = to_instant(own.start), to_instant(own.end)
        first = start - (start - calendar.at(calendar.day_of(start))) % calendar.period
        for period in range(first, end, calendar.period):
            held = limits[line, period]
            held[own.source] = min(held.get(own.source, own.capacity), own.capacity)
            if len(limits) > MAX_POINTS:
                raise refusal(line.id, f"the files cover more than {MAX_POINTS:,} periods in all")
    rows = []
    for (line, period), held in sorted(limits.items(), key=lambda at: (at[0][0].id, at[0][1])):
        for source, sink in ((line.source, line.sink), (line.sink, line.source)):
            if source not in held:
                lack = f"no file has the capacity from {source} to {sink}"
                raise refusal(line.id, f"{lack} at {calendar.format(period)}; give both directions")
        rows.append(Capacity(line.id, from_instant(period), held[line.source], held[line.sink]))
    return rows


def _prices(document: Document, names: Mapping[str, str]) -> Iterator[tuple[str, Price]]:
    for place, series, points in document.series("price.amount"):
        _check_unit(place, text_of(series, "price_Measure_Unit.name"), "MWH")
        area = _area(place, text_of(series, "in_Domain.mRID"), names)
        about = {
            "currency": text_of(series, "currency_Unit.name"),
            "sequence": text_of(series, _SEQUENCE),
        }
        for start, end, value in points:
            yield place, Price(area=area, start=start, end=end, price=value, **about)


def _capacities(
    document: Document, names: Mapping[str, str]
) -> Iterator[tuple[str, TransferCapacity]]:
    for place, series, points in document.series("quantity"):
        _check_unit(place, text_of(series, "quantity_Measure_Unit.name"), "MAW")
        source, sink = (
            _area(place, text_of(series, f"{way}_Domain.mRID"), names) for way in ("out", "in")
        )
        for start, end, mw in points:
            yield (
                place,
                TransferCapacity(source=source, sink=sink, start=start, end=end, capacity=mw),
            )


def _area(place: str, code: str, names: Mapping[str, str]) -> str:
    if not code:
        raise refusal(place, "it names no in_Domain, or no out_Domain")
    return names.get(code, code)


def _check_unit(place: str, unit: str, expected: str) -> None:
    if unit not in ("", expected):
        raise refusal(place, f"its unit is {quoted(unit)}, and only {expected} is read")


def _add(
    rows: dict[object, _T], key: tuple[str, str, datetime, datetime], row: _T, place: str
) -> None:
    if rows.setdefault(key, row) != row:
        raise refusal(place, f"differs from an earlier series at {key[2]:%Y-%m-%dT%H:%MZ}")


def _line_between(source: str, sink: str, lines: Iterable[Line], market: str) -> Line:
    found = [line for line in lines if {line.source, line.sink} == {source, sink}]
    if len(found) != 1:
        advice = "name the areas' hubs with --area CODE=HUB" if not found else "it needs just one"
        raise refusal(market, f"has {len(found)} lines between {source} and {sink}; {advice}")
    return found[0]
