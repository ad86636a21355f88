"""OMIE's ``capacidad_inter``: the capacities of Spain's borders, of which we use Portugal's."""

import re
from dataclasses import dataclass
from datetime import date

from tieline.formats.auction.capacity_table import limits_fault
from tieline.formats.auction.columns import dates, whole
from tieline.formats.auction.file import File
from tieline.formats.cells import Cell, text_of
from tieline.formats.faults import refusal
from tieline.formats.table import Columns
from tieline_exchange.auction.book import Tie

_DAY, _BORDER = "Fecha", "Frontera"
_IMPORT, _EXPORT = "Capacidad importación", "Capacidad exportación"
_PERIODS = ("Periodo", "Hora")
# The outcome of the auction, which must play no part in clearing it.
_UNUSED = (
    "Ocupación importación",
    "Capacidad libre de importación",
    "Ocupación exportación",
    "Capacidad libre de exportación",
)
COLUMNS = Columns((_DAY, _BORDER, _IMPORT, _EXPORT), (*_PERIODS, *_UNUSED))

_PORTUGAL = 2
_QUARTER = re.compile(r"H(\d\d?)Q([1-4])", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Border:
    day: date
    in_quarters: bool
    ties: tuple[Tie, ...]


def read_border(file: File) -> Border:
    """Raises InputError with every fault of the file."""
    table = file.written_with(",", day_first=True).table(COLUMNS)
    column = next(filter(table.has, _PERIODS), None)
    if column is None:
        raise refusal(file.name, f"the column {_PERIODS[0]!r} is missing")
    amount, borders = table.numbers(_IMPORT, _EXPORT).nearest_micros, table.required(_BORDER, whole)
    table = table.only([row for row, border in enumerate(borders, 1) if border == _PORTUGAL])
    days, periods = dates(table, _DAY), table.required(column, _period)
    limits = table.required(_EXPORT, amount), table.required(_IMPORT, amount)
    table.check()
    if not table.rows:
        raise refusal(file.name, f"has no row for border {_PORTUGAL}, which is Portugal's")
    ties: dict[int, Tie] = {}
    for row, day, period, export, import_ in zip(table.rows, days, periods, *limits, strict=True):
        if day != days[0]:
            table.fault(row, _DAY, f"a book is one day, and the first row is for {days[0]}")
        elif period in ties:
            table.fault(row, column, f"period {period} has a row already")
        ties[period] = Tie("ES-PT", "ES", "PT", period, export, -import_)
        if fault := limits_fault(ties[period]):
            table.fault(row, _EXPORT, fault)
    table.check()
    labelled = any(map(_QUARTER.fullmatch, table.required(column, text_of)))
    return Border(days[0], labelled or max(periods) > 25, tuple(ties.values()))


def _period(cell: Cell) -> int:
    """A number, or an hour and its quarter: H2Q1 is 5."""
    quarter = _QUARTER.fullmatch(text_of(cell))
    period = (int(quarter[1]) - 1) * 4 + int(quarter[2]) if quarter else whole(cell)
    if not 1 <= period <= 100:
        raise ValueError(f"period {period} is outside the day")
    return period
