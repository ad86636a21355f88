"""Sorts out what a caller hands in: order objects, files of several kinds, and a market."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeAlias

from tieline.auction.core_orders import in_own_periods, is_resolution
from tieline.auction.orders import Order
from tieline.formats.auction.file import File, PathLike
from tieline.formats.auction.jepx import read_jepx
from tieline.formats.auction.kinds import Kind, capacity_kind, kind_of
from tieline.formats.auction.omie import read_omie
from tieline.formats.auction.source import Setting, Source
from tieline.formats.faults import MAX_FAULTS, refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline_core.calendar import FIRST_YEAR, LAST_YEAR
from tieline_core.errors import Fault, InputError

Orders: TypeAlias = PathLike | Iterable[PathLike | Order]
Files: TypeAlias = dict[Kind, list[File]]

_OMIE = (Kind.CAB, Kind.DET, Kind.CAPACIDAD)


@dataclass(frozen=True)
class Inputs:
    """The arguments that describe a book."""

    orders: Orders
    capacity: PathLike | None = None
    market: PathLike | None = None
    day: date | None = None
    period_minutes: int | None = None
    options: TableOptions = NO_OPTIONS

    def __post_init__(self) -> None:
        if self.capacity is not None and self.market is not None:
            raise refusal("--capacity", "a market has its own network; give one or the other")
        check_day(self.day, self.period_minutes)


def check_day(day: object, period_minutes: object) -> None:
    if not is_resolution(period_minutes):
        raise refusal("--period-minutes", f"must be 15, 30 or 60, not {period_minutes!r}")
    if day is not None and (not isinstance(day, date) or isinstance(day, datetime)):
        raise refusal("--day", f"must be a date, not {day!r}")
    if isinstance(day, date) and not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise refusal("--day", f"the year {day.year} is outside {FIRST_YEAR} to {LAST_YEAR}")


def sort_out(inputs: Inputs) -> tuple[Files, Source]:
    """The files by kind, and the order objects."""
    given = inputs.orders
    files: Files = defaultdict(list)
    objects = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if isinstance(item, str | os.PathLike):
            file = File.read(item, inputs.options)
            files[kind_of(file)].append(file)
        elif isinstance(item, Order):
            objects.append(item)
        else:
            raise refusal("orders", f"takes files and auction orders, not {type(item).__name__}")
    if inputs.capacity is not None:
        file = File.read(inputs.capacity, inputs.options)
        files[capacity_kind(file)].append(file)
    if files[Kind.CAPACITY] and not (objects or files[Kind.ORDERS] or files[Kind.DET]):
        raise refusal(files[Kind.CAPACITY][0].name, "holds capacities, and no file holds orders")
    return files, _objects(objects)


def read_setting(inputs: Inputs, files: Files) -> Setting:
    """The rules of the market or of the exchange, of which a book has one."""
    if inputs.market is not None:
        # YAML and the grid's arithmetic take as long to load as a small book takes to read.
        from tieline.formats.auction.market_day import read_market_day

        _refuse(files, (Kind.JEPX, *_OMIE, Kind.CAPACITY), "--market")
        return read_market_day(inputs.market, inputs.day, inputs.options)
    if files[Kind.JEPX]:
        _refuse(files, (*_OMIE, Kind.CAPACITY), "JEPX's curves, each of which clears alone")
        return read_jepx(files[Kind.JEPX], inputs.day)
    if any(files[kind] for kind in _OMIE):
        cab, det, capacity = (only(files, kind) for kind in _OMIE)
        if not (cab and det):
            name = next(file.name for file in (cab, det, capacity) if file)
            lacking = " and ".join(kind.name for kind in (Kind.CAB, Kind.DET) if not files[kind])
            raise refusal(name, f"is one of OMIE's files, and needs the same day's {lacking} too")
        return read_omie(cab, det, capacity, inputs.day)
    if inputs.day:
        raise refusal("--day", "needs --market, whose time zone says how long the day is")
    return Setting()


def only(files: Files, kind: Kind) -> File | None:
    if len(files[kind]) > 1:
        first, second, *_ = files[kind]
        raise refusal(second.name, f"is {kind.value}, and so is {first.name}; a book takes one")
    return next(iter(files[kind]), None)


def _refuse(files: Files, kinds: Iterable[Kind], other: str) -> None:
    for kind in kinds:
        for file in files[kind]:
            raise refusal(file.name, f"is {kind.value}, and cannot be in one book with {other}")


def _objects(objects: Sequence[Order]) -> Source:
    orders, faults = [], list[Fault]()
    for order in objects:
        try:
            orders.append(in_own_periods(order))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults[:MAX_FAULTS])
    return Source(orders, [order.minutes for order in objects], lambda _, __, field: field)
