"""Finds a table in an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import chain, islice

from tieline.formats.cells import Cell, Row
from tieline.formats.content import check_size
from tieline.formats.faults import refusal
from tieline.formats.header import HEADER_ROWS, Columns
from tieline.formats.sheet import Sheet
from tieline_core.errors import InputError

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_WAY_OUT = "save it as xlsx or CSV"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(name: str, data: bytes, columns: Columns, limit: int) -> Sheet:
    """The one visible sheet that has the table. `limit` bounds the unpacked size."""
    if data.startswith(_OLD_OFFICE):
        raise refusal(name, f"is an old xls workbook, or has a password; {_WAY_OUT}, with none")
    with _opening(name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(name, sum(part.file_size for part in archive.filelist), limit, "unpacks to")
        sheets = {title: _sheet(name, rows, columns) for title, rows in _visible_sheets(data)}
        best = max(sheets.values(), key=lambda sheet: sheet.score)
    enough = len(columns.required)
    if len(rivals := [title for title, sheet in sheets.items() if sheet.score >= enough]) > 1:
        message = f"has such a table on each of the sheets {', '.join(rivals)}; hide all but one"
        raise refusal(name, message)
    return best


def _visible_sheets(data: bytes) -> Iterator[tuple[str, Iterable[Iterable[object]]]]:
    # It takes longer to import than most text files take to read.
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            # Some programs state too small a size, which would drop rows without a word.
            sheet.reset_dimensions()
            yield sheet.title, sheet.iter_rows(values_only=True)


def _sheet(name: str, values: Iterable[Iterable[object]], columns: Columns) -> Sheet:
    rows = _rows(name, iter(values))
    top = list(islice(rows, HEADER_ROWS)) or [[]]
    score, index = columns.find_header(top)
    return Sheet(score, top[:index], top[index], index + 1, chain(top[index + 1 :], rows))


def _rows(name: str, values: Iterator[Iterable[object]]) -> Iterator[Row]:
    while True:
        with _opening(name):
            rows = [list(map(_cell, row)) for row in islice(values, HEADER_ROWS)]
        if not rows:
            return
        yield from rows


def _cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)


@contextmanager
def _opening(name: str) -> Iterator[None]:
    try:
        # Its warnings are about styles and extensions, which hold no values.
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own, and lets any kind through
        raise refusal(name, f"is not an xlsx workbook, or is damaged; {_WAY_OUT}") from error
