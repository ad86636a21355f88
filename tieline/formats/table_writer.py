"""Tables as files for a spreadsheet, in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable
from decimal import Decimal

#: A spreadsheet would take a cell that begins so for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def csv_table(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    content = text.getvalue()
    # Without the mark Excel misreads names in other scripts; with it, plain tools stumble.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def as_text(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA) else text


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:f}" if isinstance(value, Decimal) else value
