"""Tables of meter readings. A period is given by its start, or by a date and a number."""

import os
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from tieline.formats.cells import Cell
from tieline.formats.faults import refusal
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, read_table
from tieline_core.calendar import Calendar
from tieline_core.units import MICRO
from tieline_settlement.books.readings import MAX_READINGS

_COLUMNS = Columns(("unit", "energy"), ("start", "date", "period"))
#: Its days all begin at midnight, which those of some markets do not.
_PLAIN_DAYS = Calendar("UTC", 60)


class ReadingsFile(NamedTuple):
    #: The unit, the period and the energy.
    readings: list[tuple[str, int, int]]
    table: Table

    def check(self, faults: Iterable[tuple[int, str, str]]) -> None:
        """Raises InputError for what settlement found: an index, a field and a message each."""
        for index, field, message in faults:
            column = field if self.table.has(field) else "period"
            self.table.fault(index + 1, column, message)
        self.table.check()


def read_readings(
    path: str | os.PathLike[str], calendar: Calendar, options: TableOptions = NO_OPTIONS
) -> ReadingsFile:
    """Raises InputError with every fault that the file shows by itself."""
    table, name = read_table(path, _COLUMNS, options), os.fspath(path)
    given = [column for column in ("start", "date", "period") if table.has(column)]
    if given not in (["start"], ["date", "period"]):
        raise refusal(name, "needs either the column 'start', or the columns 'date' and 'period'")
    if not 0 < len(table.rows) <= MAX_READINGS:
        raise refusal(name, f"must have from 1 to {MAX_READINGS:,} rows, not {len(table.rows):,}")
    if table.has("start"):
        starts = table.required("start", table.times(calendar, "start").instant)
    else:
        starts = _numbered(table, calendar)
    energies = table.required("energy", table.numbers("energy").nearest_micros)
    readings = list(zip(table.names("unit"), starts, energies, strict=True))
    table.check()
    return ReadingsFile(readings, table)


def _numbered(table: Table, calendar: Calendar) -> list[int]:
    times, numbers = table.times(_PLAIN_DAYS, "date"), table.numbers("period")

    def midnight(cell: Cell) -> int:
        if (instant := times.instant(cell)) != _PLAIN_DAYS.at(_PLAIN_DAYS.day_of(instant)):
            raise ValueError("must be a date with no time of day")
        return instant

    def whole(cell: Cell) -> int:
        number, fraction = divmod(numbers.micros(cell), MICRO)
        if fraction:
            raise ValueError("must be a whole number")
        return number

    @cache
    def start_of(day: int, number: int) -> int:
        return calendar.period_start(_PLAIN_DAYS.day_of(day), number)

    starts: list[int] = []
    days, periods = table.required("date", midnight), table.required("period", whole)
    for row, day, number in zip(table.rows, days, periods, strict=True):
        try:
            starts.append(start_of(day, number) if table.is_sound(row) else 0)
        except ValueError as error:
            table.fault(row, "period", str(error))
            starts.append(0)
    return starts
