"""The one table reader: CSV, gzipped CSV or xlsx, told apart by content.

A table is held and parsed by column. Most cells repeat, so each distinct one is stored and parsed
once, and the work per row is a lookup.
"""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeVar, cast

from tieline.formats.cells import Cell, Row, as_name, is_blank, text_of
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.delimited import read_delimited
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import Faults, listing, quoted, refusal
from tieline.formats.header import HEADER_ROWS, Columns
from tieline.formats.numbers import Numbers
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.formats.sheet import Sheet
from tieline.formats.times import Times
from tieline.formats.workbook import is_workbook, read_workbook
from tieline_core.calendar import Calendar
from tieline_core.names import name_fault

__all__ = [
    "MAX_BYTES",
    "MAX_LINES",
    "NO_OPTIONS",
    "Columns",
    "Table",
    "TableOptions",
    "find_sheet",
    "parse_table",
    "read_table",
]

MAX_BYTES = 512 * MEGABYTE
MAX_LINES = 10_000_000

# Few enough that a batch's rows are freed before the collector comes to look at them.
_BATCH = 256
# A column with more distinct cells holds ids or times, which are not worth looking up.
_MAX_SHARED = 2**15
_QUOTE_COMMAS = "; put quotes round a cell that holds a comma"
_FORMULA_ERRORS = frozenset(("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"))

T = TypeVar("T")
D = TypeVar("D")
_XML_OPENING = 200


def read_table(
    path: str | os.PathLike[str], columns: Columns, options: TableOptions = NO_OPTIONS
) -> "Table":
    """Raises InputError for a file or header that cannot be used. Faults of rows await `check`."""
    return parse_table(os.fspath(path), read_content(path, MAX_BYTES), columns, options)


def parse_table(name: str, data: bytes, columns: Columns, options: TableOptions) -> "Table":
    """For a file that has been read already, to see what kind it is."""
    if b"_MarketDocument" in data[:_XML_OPENING] and b"<" in data[:_XML_OPENING]:
        raise refusal(name, "is ENTSO-E's XML; `tieline entsoe` makes a table of it")
    sheet = find_sheet(name, data, columns, options)
    if not sheet.score:
        message = f"has no header in its first {HEADER_ROWS} lines; it needs the columns"
        raise refusal(name, f"{message} {listing(columns.required)}")
    ledger = _Ledger(name, sheet.line)
    positions = columns.positions(sheet.header, sheet.line, ledger.faults)
    ledger.faults.check()
    _check_titles(sheet.titles, columns, ledger.faults)
    cells = _by_column(_data_rows(sheet, columns, positions, ledger), positions)
    rows = range(1, len(cells[columns.required[0]]) + 1)
    return Table(rows, cells, sheet.separator, options, ledger)


def find_sheet(name: str, data: bytes, columns: Columns, options: TableOptions) -> Sheet:
    if is_workbook(data):
        return read_workbook(name, data, columns, MAX_BYTES)
    return read_delimited(name, to_utf8(name, data, options.encoding), columns)


class _Ledger:
    """A table's faults, and what it takes to say on which line a row is."""

    def __init__(self, name: str, header_line: int) -> None:
        self.faults = Faults(name)
        self.header_line = header_line
        self.faulty: set[int] = set()
        #: For each blank line, the number of the row that follows it.
        self.blanks: list[int] = []

    def locate(self, row: int) -> tuple[int, str]:
        line = self.header_line + row + bisect_right(self.blanks, row)
        return line, f"row {row}" if line == row + 1 else f"row {row} (line {line})"

    def add(self, row: int, column: str, message: str) -> None:
        line, place = self.locate(row)
        self.faults.add(line, f"{place}, {column}" if column else place, message)
        self.faulty.add(row)


@dataclass(frozen=True)
class Table:
    """Some or all of a file's data rows. `rows` holds their numbers, which count from 1."""

    rows: Sequence[int]
    _cells: dict[str, list[Cell]]
    _separator: str
    _options: TableOptions
    _ledger: _Ledger

    def only(self, rows: Sequence[int]) -> "Table":
        """The same table, of which only these rows are read."""
        return replace(self, rows=rows)

    def has(self, column: str) -> bool:
        return column in self._cells

    def numbers(self, *columns: str) -> Numbers:
        """A reader for these columns' numbers, in the notation that they show together."""
        return Numbers(self._distinct(columns), self._options.decimal, self._separator)

    def times(self, calendar: Calendar, *columns: str) -> Times:
        return Times(self._distinct(columns), self._options.day_first, calendar)

    def required(self, column: str, parse: Callable[[Cell], T]) -> list[T]:
        """A value for each row. A cell with a fault gives None, and `check` will then raise."""
        return cast(list[T], self._parsed(column, parse, None, "must not be empty"))

    def optional(self, column: str, parse: Callable[[Cell], T], default: D) -> list[T | D]:
        """Likewise, with `default` for an empty cell or an absent column."""
        if column not in self._cells:
            return [default] * len(self.rows)
        return cast(list[T | D], self._parsed(column, parse, default, ""))

    def names(self, column: str) -> list[str]:
        """`required(column, as_name)`. Ids seldom repeat, and this takes a quarter of the time."""
        cells = self._column(column)
        if set(map(type, cells)) == {str} and _FORMULA_ERRORS.isdisjoint(cells):
            names = cast(list[str], cells)
            if not any(map(name_fault, names)):
                return names
        return self.required(column, as_name)

    def fault(self, row: int, column: str, message: str) -> None:
        self._ledger.add(row, column, message)

    def place(self, row: int) -> str:
        """A row as a fault names it."""
        return self._ledger.locate(row)[1]

    def is_sound(self, row: int) -> bool:
        return row not in self._ledger.faulty

    def check(self) -> None:
        """Raises InputError with every fault found so far, if there is any."""
        self._ledger.faults.check()

    def _column(self, column: str) -> list[Cell]:
        cells = self._cells[column]
        return cells if len(cells) == len(self.rows) else [cells[row - 1] for row in self.rows]

    def _distinct(self, columns: Iterable[str]) -> Iterable[Cell]:
        present = (column for column in columns if column in self._cells)
        return dict.fromkeys(chain.from_iterable(map(self._column, present)))

    def _parsed(
        self, column: str, parse: Callable[[Cell], T], default: D, if_empty: str
    ) -> list[T | D | None]:
        cells = self._column(column)
        values: dict[Cell, T | D | None] = dict.fromkeys(cells)
        faults: dict[Cell, str] = {}
        for cell in values:
            try:
                if (text := text_of(cell)) in _FORMULA_ERRORS:
                    raise ValueError(f"holds the spreadsheet error {text}")
                if not text and if_empty:
                    raise ValueError(if_empty)
                values[cell] = parse(cell) if text else default
            except ValueError as error:
                faults[cell] = str(error)
        if faults:
            for row, cell in zip(self.rows, cells, strict=True):
                if cell in faults:
                    self.fault(row, column, faults[cell])
        return list(map(values.__getitem__, cells))


def _check_titles(titles: Sequence[Row], columns: Columns, faults: Faults) -> None:
    """A sort that took in the header leaves data above it, which must not pass for a title."""
    for line, row in enumerate(titles, 1):
        texts = [text for text in map(text_of, row) if text]
        if any(map(_is_number, texts)) and len(texts) >= len(columns.required):
            faults.add(line, f"line {line}", "looks like data, but is above the header")


def _is_number(cell: Cell) -> bool:
    return text_of(cell).lstrip("-").replace(".", "").replace(",", "").isdigit()


def _data_rows(
    sheet: Sheet, columns: Columns, positions: dict[str, int], ledger: _Ledger
) -> Iterator[Row]:
    """The rows that are not blank, each as wide as the header."""
    width, first = max(positions.values()) + 1, min(positions.values())
    unnamed = sorted(set(range(width)) - set(positions.values()))
    has_slack = sheet.separator == "," and columns.named(sheet.header[-1]) not in columns.required
    number = 1
    for row in islice(sheet.body, MAX_LINES):
        if len(row) != width or unnamed or not str(row[first]).strip():
            if is_blank(row):
                ledger.blanks.append(number)
                continue
            if fault := _stray_cell(row, chain(unnamed, range(width, len(row))), sheet.separator):
                ledger.add(number, "", fault)
            # A bare 1,200 pushes a number into an optional last column, and only a blank beyond.
            elif has_slack and len(row) > len(sheet.header) and _is_number(row[width - 1]):
                ledger.add(number, "", f"has more cells than the header{_QUOTE_COMMAS}")
            row = [*row[:width], *[""] * (width - len(row))]
        number += 1
        yield row
    if next(sheet.body, None) is not None:
        raise refusal(ledger.faults.file, f"has more than the limit of {MAX_LINES:,} lines")


def _stray_cell(row: Row, positions: Iterable[int], separator: str) -> str | None:
    for position in positions:
        if position < len(row) and (text := text_of(row[position])):
            hint = _QUOTE_COMMAS if separator == "," else ""
            return f"{quoted(text)} is in column {position + 1}, which has no name{hint}"
    return None


def _by_column(rows: Iterator[Row], positions: dict[str, int]) -> dict[str, list[Cell]]:
    columns: dict[str, list[Cell]] = {name: [] for name in positions}
    # Equal cells become one object, so a column of a million rows is little more than its list.
    shared: dict[str, dict[Cell, Cell]] = {name: {} for name in positions}
    while batch := list(islice(rows, _BATCH)):
        cells = list(zip(*batch, strict=True))
        for name, position in positions.items():
            seen, new = shared[name], cells[position]
            columns[name] += map(seen.setdefault, new, new) if len(seen) < _MAX_SHARED else new
    return columns
