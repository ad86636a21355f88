"""A statement as a file: CSV, a workbook, JSON, or a page to print."""

from collections.abc import Callable, Iterator

from msgspec import json

from tieline import results
from tieline.formats.table_writer import csv_table, workbook

_HEADING = ("member", "delivery", "run", "difference", "currency")
_LINE = ("kind", "reference", "product", "place", "energy", "price", "amount")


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
    return workbook({"Statement": _rows(statement)})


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
