"""Tables as files for a spreadsheet, in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias

from tieline.formats.faults import refusal

#: The first row is the header.
Rows: TypeAlias = Iterable[Iterable[object]]

#: A spreadsheet would take a cell that begins so for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_SHEET_ROWS, _SHEET_NAME_LENGTH = 1_048_576, 31


def check_destination(path: Path) -> None:
    """Before the work whose result would be lost."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise refusal(str(path), "must end in .csv or .xlsx")
    if not path.parent.is_dir():
        raise refusal(str(path), f"there is no folder {path.parent}")


def write_tables(path: Path, tables: Mapping[str, Rows]) -> list[Path]:
    """As the sheets of a workbook; or the first in this CSV file, and the others beside it.

    An empty table is written too, so that no file of an earlier result is left to pass for it.
    """
    check_destination(path)
    if path.suffix.lower() == ".xlsx":
        files = {path: workbook(tables)}
    else:
        paths = [path, *(path.with_suffix(f".{name}.csv") for name in list(tables)[1:])]
        files = dict(zip(paths, map(csv_table, tables.values()), strict=False))
    for own, content in files.items():
        own.write_bytes(content)
    return list(files)


def with_header(records: Sequence[Mapping[str, object]]) -> Iterator[Iterable[object]]:
    if header := list({name: None for record in records for name in record}):
        yield header
        yield from (map(record.get, header) for record in records)


def csv_table(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    content = text.getvalue()
    # Without the mark Excel misreads names in other scripts; with it, plain tools stumble.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def workbook(sheets: Mapping[str, Rows]) -> bytes:
    # It takes longer to import than most commands take to run.
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(value: object) -> object:
        # A date cell has no zone, and an hour occurs twice when the clocks go back.
        if isinstance(value, datetime):
            return value.isoformat()
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    tables = {name: [list(row) for row in rows] for name, rows in sheets.items()}
    for name, rows in tables.items():
        if len(rows) > _SHEET_ROWS:
            raise refusal(name, f"a sheet cannot hold {len(rows):,} rows; use CSV")
    book, content = Workbook(write_only=True), io.BytesIO()
    for name, rows in tables.items():
        sheet = book.create_sheet(name[-_SHEET_NAME_LENGTH:])
        sheet.freeze_panes = "A2"
        for row in rows:
            sheet.append(list(map(cell, row)))
    book.save(content)
    return content.getvalue()


def as_text(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA) else text


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat()
    return f"{value:f}" if isinstance(value, Decimal) else value
