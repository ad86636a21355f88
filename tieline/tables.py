"""Any result as flat tables: for a spreadsheet, or as pandas frames.

Each list of records becomes a table under the list's name, and what is left over is `summary`. A
list inside a record has a table of its own, whose rows begin with that record's first field.
"""

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias

from msgspec import to_builtins

from tieline_core.errors import TielineError

if TYPE_CHECKING:
    from pandas import DataFrame

Row: TypeAlias = dict[str, Any]


def frames(result: object) -> "dict[str, DataFrame]":
    """A result's tables by name, with floats for decimals. A plain list gives the one, "rows"."""
    try:
        from pandas import DataFrame
    except ImportError:
        raise TielineError("frames need pandas: pip install pandas") from None
    return {
        name: DataFrame(
            {key: float(cell) if isinstance(cell, Decimal) else cell for key, cell in row.items()}
            for row in rows
        )
        for name, rows in tables_of(result).items()
    }


def tables_of(result: object) -> dict[str, list[Row]]:
    plain = to_builtins(result, builtin_types=(Decimal, datetime, date, time), str_keys=True)
    tables: dict[str, list[Row]] = {}
    if summary := _cells(plain if isinstance(plain, dict) else {"rows": plain}, "", "", {}, tables):
        tables["summary"] = [summary]
    return tables


def _cells(record: Row, table: str, prefix: str, keys: Row, tables: dict[str, list[Row]]) -> Row:
    """The record's own cells. Its lists of records are added to `tables`, after its `keys`."""
    cells: Row = {}
    for name, value in record.items():
        if isinstance(value, Mapping):
            cells |= _cells(dict(value), table, f"{prefix}{name}.", keys, tables)
        elif not isinstance(value, list | tuple):
            cells[prefix + name] = value
        elif not value and table:
            continue
        elif all(isinstance(item, Mapping) for item in value):
            _add_rows(value, f"{table}{prefix}{name}", keys, tables)
        elif all(isinstance(item, Decimal | float) for item in value):
            cells |= {f"{prefix}{name}.{n}": item for n, item in enumerate(value, 1)}
        else:
            cells[prefix + name] = "; ".join(map(str, value))
    return cells


def _add_rows(records: Any, table: str, keys: Row, tables: dict[str, list[Row]]) -> None:
    rows = tables.setdefault(table, [])
    for record in records:
        first = next(((k, v) for k, v in record.items() if not isinstance(v, _NESTED)), None)
        own = keys | ({f"{table.rpartition('.')[2]}.{first[0]}": first[1]} if first else {})
        rows.append(keys | _cells(record, f"{table}.", "", own, tables))


_NESTED = (Mapping, list, tuple)
