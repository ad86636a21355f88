"""The tables of a PyPSA network at one snapshot, from a netCDF file or a folder of CSV files."""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from tieline.formats.cases.figures import figure_reader
from tieline.formats.cells import Cell, Row, text_of
from tieline.formats.content import read_content
from tieline.formats.faults import Faults, refusal
from tieline.formats.table import MAX_BYTES, Columns, Table, TableOptions, find_sheet, parse_table
from tieline_core.errors import InputError

HDF5 = b"\x89HDF\r\n\x1a\n"
MAX_VALUES = 5_000_000

#: The attributes that a case is made of, by the kind of value. No other is read.
TEXTS = ("bus", "bus0", "bus1", "bus2", "carrier", "control", "country", "model", "type")
FLAGS = ("active", "committable", "p_nom_extendable", "s_nom_extendable")
NUMBERS = (
    *("v_nom", "x", "y", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "r", "g", "b", "s_nom"),
    *("s_nom_opt", "s_max_pu", "length", "num_parallel", "tap_ratio", "tap_side", "phase_shift"),
    *("p_nom", "p_nom_opt", "p_min_pu", "p_max_pu", "p_set", "q_set", "sign", "efficiency"),
    *("marginal_cost", "marginal_cost_quadratic", "ramp_limit_up", "ramp_limit_down", "e_sum_max"),
    *("f_nom", "r_per_length", "x_per_length", "c_per_length"),
)
_ATTRIBUTES = (*TEXTS, *FLAGS, *NUMBERS)
_NOT_COMPONENTS = (
    "network",
    "snapshots",
    "investment_periods",
    "carriers",
    "shapes",
    "sub_networks",
)
_UNNAMED = "(index)"


class Snapshot(NamedTuple):
    """Each table's components by name, and their attributes in snapshot `number` of `total`."""

    tables: dict[str, dict[str, dict[str, object]]]
    number: int
    total: int


def tables_of_folder(folder: Path, snapshot: int | None, options: TableOptions) -> Snapshot:
    files = {path.name.partition(".")[0]: path for path in sorted(folder.glob("*.csv*"))}
    if "buses" not in files:
        raise refusal(str(folder), "is a folder with no buses.csv, so it is not a PyPSA network")
    count = len(_read(files["snapshots"], options)[0].rows) if "snapshots" in files else 1
    number = _chosen(str(folder), snapshot, count)
    tables = {
        table: _static(path, options)
        for table, path in files.items()
        if "-" not in table and table not in _NOT_COMPONENTS
    }
    for stem, path in files.items():
        table, _, attribute = stem.partition("-")
        if table in tables and attribute in NUMBERS:
            for key, value in _series(path, number, list(tables[table]), options).items():
                tables[table][key][attribute] = value
    return Snapshot(tables, number, count)


def tables_of_netcdf(name: str, data: bytes, snapshot: int | None) -> Snapshot:
    import h5py

    try:
        with h5py.File(io.BytesIO(data)) as file:
            # A link or a virtual dataset would reach into other files.
            own = (key for key in file if isinstance(file.get(key, getlink=True), h5py.HardLink))
            arrays = {key: file[key] for key in own if isinstance(file[key], h5py.Dataset)}
            arrays = {
                k: array for k, array in arrays.items() if not (array.is_virtual or array.external)
            }
            if "buses_i" not in arrays:
                message = (
                    "is not a network as PyPSA's export_to_netcdf saves one; save it with that"
                )
                raise refusal(name, message)
            return _of_arrays(name, arrays, snapshot)
    except InputError:
        raise
    except Exception as error:  # h5py has no error of its own, and lets any kind through
        raise refusal(name, "is a netCDF file that is damaged, or has several scenarios") from error


def _of_arrays(name: str, arrays: dict[str, Any], snapshot: int | None) -> Snapshot:
    def values(key: str, row: int | None = None) -> list[object]:
        if prod(arrays[key].shape[0 if row is None else 1 :]) > MAX_VALUES:
            raise refusal(f"{name}, {key}", f"has more than the limit of {MAX_VALUES:,} values")
        found = arrays[key][() if row is None else row].tolist()
        return [value.decode() if isinstance(value, bytes) else value for value in found]

    count = len(arrays["snapshots"]) if "snapshots" in arrays else 1
    number = _chosen(name, snapshot, count)
    tables: dict[str, dict[str, dict[str, object]]] = {}
    for table in (key[:-2] for key in arrays if key.endswith("_i") and "_t_" not in key):
        keys = list(map(str, values(f"{table}_i")))
        components: dict[str, dict[str, object]] = defaultdict(dict, {key: {} for key in keys})
        for attribute in _ATTRIBUTES:
            if (key := f"{table}_{attribute}") in arrays:
                for owner, value in zip(keys, values(key), strict=True):
                    components[owner][attribute] = value
            if (key := f"{table}_t_{attribute}") in arrays:
                for other, value in zip(values(f"{key}_i"), values(key, number - 1), strict=True):
                    components[str(other)][attribute] = value
        if table not in _NOT_COMPONENTS:
            tables[table] = {key: components[key] for key in keys}
    return Snapshot(tables, number, count)


def _chosen(name: str, snapshot: int | None, count: int) -> int:
    if snapshot is not None and not 1 <= snapshot <= count:
        raise refusal(name, f"has snapshots 1 to {count:,}, not {snapshot}")
    return snapshot or 1


class _AnyColumns(Columns):
    """A user may add columns of any name, and the first may have none."""

    def named(self, cell: Cell) -> str:
        return super().named(cell) or text_of(cell) or _UNNAMED

    def find_header(self, rows: Sequence[Row]) -> tuple[int, int]:
        scores = [sum(Columns.named(self, cell) is not None for cell in row) for row in rows]
        return (max(scores) + 1, scores.index(max(scores))) if scores else (0, 0)

    def positions(self, header: Row, line: int, faults: Faults) -> dict[str, int]:
        named = [n for n, cell in enumerate(header) if text_of(cell) or not n]
        return {self.named(header[n]): n for n in reversed(named)}


def _read(
    path: Path, options: TableOptions, known: Sequence[str] = ("snapshot",)
) -> tuple[Table, list[str]]:
    """The table, and the names of its columns."""
    name, data, columns = str(path), read_content(path, MAX_BYTES), _AnyColumns((), known)
    header = [columns.named(cell) for cell in find_sheet(name, data, columns, options).header]
    if not header:
        raise refusal(name, "is empty")
    return parse_table(
        name, data, _AnyColumns(header[:1], [k for k in known if k != header[0]]), options
    ), header


def _static(path: Path, options: TableOptions) -> dict[str, dict[str, object]]:
    table, header = _read(path, options, ("name", *_ATTRIBUTES))
    keys = table.required("name" if "name" in header else header[0], text_of)
    figure = _figures(table, [column for column in header if column in NUMBERS])
    columns = {
        column: table.optional(column, figure if column in NUMBERS else text_of, None)
        for column in header
        if column in _ATTRIBUTES
    }
    components: dict[str, dict[str, object]] = {}
    for n, key in enumerate(keys):
        if key in components:
            table.fault(n + 1, "name", f"{key} appears twice")
        components[key] = {column: values[n] for column, values in columns.items()}
    table.check()
    return components


def _series(path: Path, number: int, keys: list[str], options: TableOptions) -> dict[str, object]:
    whole, header = _read(path, options, keys)
    if len(whole.rows) < number:
        raise refusal(str(path), f"has no row for snapshot {number}")
    table, known = whole.only([number]), set(keys)
    figure = _figures(table, named := [key for key in header if key in known])
    values = {key: table.optional(key, figure, None)[0] for key in named}
    table.check()
    return {key: value for key, value in values.items() if value is not None}


def _figures(table: Table, columns: list[str]) -> Callable[[Cell], object]:
    figure = figure_reader(table, *columns)

    def any_figure(cell: Cell) -> float:
        """Also infinity, and figures far beyond any that the table's reader takes."""
        text = text_of(cell).lower()
        is_huge = re.fullmatch(r"-?(inf|nan|\d{10,}(\.\d*)?|\d(\.\d+)?e\+\d+)", text)
        return float(text) if is_huge else figure(cell)

    return any_figure
