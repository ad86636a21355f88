"""A spreadsheet's row of totals, which in a table of free names would pass for one more entry."""

from tieline.formats.cells import folded, text_of
from tieline.formats.table import Table

_LABELS = frozenset(("total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "合計"))


def refuse_total_row(table: Table, *columns: str) -> None:
    """Only the last row is suspect, so a company called Total can stand in any other."""
    last = table.only(table.rows[-1:])
    for column in columns:
        for row, label in zip(last.rows, last.optional(column, text_of, ""), strict=True):
            if label and folded(label).removesuffix(":") in _LABELS:
                table.fault(
                    row,
                    column,
                    "looks like a row of totals; delete it, or if it is data move it up",
                )
