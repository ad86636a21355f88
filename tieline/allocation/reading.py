"""Reads the tables of an allocation. Which kind a file holds is told from its columns."""

import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from tieline.allocation.rows import Acceptance, Cost, Flow, Limit, Owner, Pair, Rent, Row, Unit
from tieline.formats.cells import Cell, Words, as_name
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.faults import refusal
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, find_sheet, parse_table
from tieline.formats.total_row import refuse_total_row
from tieline_core.errors import Fault, InputError
from tieline_core.units import from_micros

MAX_BYTES = 64 * MEGABYTE

_KINDS: dict[type[Row], Columns] = {
    Unit: Columns(("unit", "power"), ("bus", "member", "kind", "period")),
    Acceptance: Columns(("unit", "quantity", "price"), ("line", "period")),
    Pair: Columns(("unit",), ("offer", "offer_price", "bid", "bid_price", "period")),
    Cost: Columns(("cost",), ("line", "period")),
    Limit: Columns(("line", "limit"), ("period",)),
    Flow: Columns(("line", "from", "to", "flow"), ("period",)),
    Rent: Columns(("line", "rent"), ("period",)),
    Owner: Columns(("line", "member"), ("share", "period")),
}
#: Columns that may be left out, but in which the default for one empty cell would be a guess.
_WITHOUT_GAPS: dict[type[Row], tuple[str, ...]] = {
    Unit: ("kind",),
    Cost: ("line",),
    Owner: ("share",),
}
_NAMES = ("unit", "bus", "member", "period", "line", "from", "to")
_FIELDS = {"from": "source", "to": "sink"}
_KIND = Words({"generator": ("generator", "gen", "generation"), "load": ("load", "demand")})


def read_rows(*paths: str | os.PathLike[str], options: TableOptions = NO_OPTIONS) -> list[Row]:
    """The rows of all the tables. Raises InputError with every fault of every file."""
    rows, faults, seen = list[Row](), list[Fault](), dict[bytes, str]()
    for name in [os.fspath(path) for path in paths]:
        try:
            data = read_content(name, MAX_BYTES)
            if data in seen:
                raise refusal(name, f"is the same as {seen[data]}, and would be counted twice")
            seen[data] = name
            rows += _read(name, data, options)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return rows


def _read(name: str, data: bytes, options: TableOptions) -> list[Row]:
    scores = {kind: find_sheet(name, data, own, options).score for kind, own in _KINDS.items()}
    kind = max(scores, key=scores.__getitem__)
    if not scores[kind]:
        raise refusal(name, "has no header that is known; `tieline allocate --help` lists them")
    table = parse_table(name, data, _KINDS[kind], options)
    fields = _fields(table, kind)
    if kind is Acceptance and table.has("line"):
        fields["for_energy"] = [line is None for line in fields["line"]]
    refuse_total_row(table, "unit", "line", "period")
    table.check()
    fields["place"] = [f"{name}, {table.place(row)}" for row in table.rows]
    return [
        kind(**{key: cell for key, cell in zip(fields, cells, strict=True) if cell is not None})
        for cells in zip(*fields.values(), strict=True)
    ]


def _fields(table: Table, kind: type[Row]) -> dict[str, Sequence[Any]]:
    columns = _KINDS[kind]
    required = (*columns.required, *filter(table.has, _WITHOUT_GAPS.get(kind, ())))
    numbers = table.numbers(*(name for name in columns.names if name not in (*_NAMES, "kind")))

    def parser(column: str) -> Callable[[Cell], object]:
        if column in _NAMES:
            return _label
        return _KIND if column == "kind" else lambda c: from_micros(numbers.nearest_micros(c))

    return {
        _FIELDS.get(column, column): table.required(column, parser(column))
        if column in required
        else table.optional(column, parser(column), None)
        for column in columns.names
    }


def _label(cell: Cell) -> str:
    """Pandas writes a column of whole numbers that has gaps as 1.0, 2.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", as_name(cell))
