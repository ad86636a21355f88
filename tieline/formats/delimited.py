"""Splits text into rows, at whichever separator gives it the expected header."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from tieline.formats.cells import Row
from tieline.formats.faults import refusal
from tieline.formats.header import HEADER_ROWS, Columns
from tieline.formats.sheet import Sheet

_SEPARATORS = ",;\t|"
_MAX_LINE = 2**17


def read_delimited(name: str, utf8: bytes, columns: Columns) -> Sheet:
    _check_line_lengths(name, utf8)
    top = list(islice(_lines(utf8), HEADER_ROWS))
    sheets = (_split(name, utf8, top, separator, columns) for separator in _SEPARATORS)
    return max(sheets, key=lambda sheet: sheet.score)


def _split(name: str, utf8: bytes, top: list[str], separator: str, columns: Columns) -> Sheet:
    rows: list[Row] = []
    ends = []
    # Not strict: a title is free text, and may use quotes as it likes.
    reader = csv.reader(top, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    score, index = columns.find_header(rows)
    header, line = (rows[index], ends[index]) if rows else ((), 0)
    return Sheet(score, rows[:index], header, line, _body(name, utf8, line, separator), separator)


def _body(name: str, utf8: bytes, skipped: int, separator: str) -> Iterator[Row]:
    lines = islice(_lines(utf8), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    count = 0
    try:
        for count, row in enumerate(reader, 1):  # noqa: B007
            yield row
    except csv.Error:
        message = "a quoted cell must end with a quote, just before the separator or the line's end"
        raise refusal(f"{name}, line {skipped + count + 1}", message) from None


def _lines(utf8: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")


def _check_line_lengths(name: str, utf8: bytes) -> None:
    """One endless line of separators would take eight times its size in cells."""
    for end in range(_MAX_LINE, len(utf8), _MAX_LINE):
        if all(utf8.find(ending, end - _MAX_LINE, end) < 0 for ending in (b"\n", b"\r")):
            raise refusal(name, f"is not a table: it has a line of over {_MAX_LINE:,} bytes")
