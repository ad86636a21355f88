"""A statement as a file: CSV, a workbook, JSON, or a page to print."""

import io
from collections.abc import Callable, Iterator

from msgspec import json

from tieline import results
from tieline.formats.table_writer import csv_table
from tieline_core.errors import TielineError

_HEADING = ("member", "delivery", "run", "difference", "currency")
_LINE = ("kind", "reference", "product", "place", "energy", "price", "amount")
_SHEET_ROWS = 1_048_576


def statement_file(statement: results.Statement, kind: str) -> bytes:
    """`kind` is one of `KINDS`. The tables have a row for each line, and no row of totals."""
    return KINDS[kind](statement)


def _rows(statement: results.Statement) -> Iterator[list[object]]:
    heading = [getattr(statement, name) for name in _HEADING]
    yield [*_HEADING, *_LINE]
    for line in statement.lines:
        yield [*heading, *(getattr(line, name) for name in _LINE)]


def _csv(statement: results.Statement) -> bytes:
    return csv_table(_rows(statement))


def _workbook(statement: results.Statement) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(statement.lines) >= _SHEET_ROWS:
        raise TielineError(f"a sheet cannot hold {len(statement.lines):,} lines; use CSV")
    workbook, content = Workbook(write_only=True), io.BytesIO()
    sheet = workbook.create_sheet("Statement")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if not (isinstance(value, str) and value.startswith(("=", "#"))):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        return text

    for row in _rows(statement):
        sheet.append(list(map(cell, row)))
    workbook.save(content)
    return content.getvalue()


def _json(statement: results.Statement) -> bytes:
    return json.Encoder(decimal_format="number").encode(statement) + b"\n"


def _page(statement: results.Statement) -> bytes:
    from tieline.reports.statement import statement_page

    return statement_page(statement).encode()


KINDS: dict[str, Callable[[results.Statement], bytes]] = {
    "csv": _csv,
    "xlsx": _workbook,
    "json": _json,
    "html": _page,
}
