"""Loads a case from whichever tool saved it, told by content; or a built-in one by name."""

import os
import re
from importlib import resources
from pathlib import Path

from tieline.formats.cases.matpower import read_matpower
from tieline.formats.cases.pandapower import read_pandapower
from tieline.formats.cases.pypsa import read_pypsa
from tieline.formats.cases.pypsa_files import HDF5, tables_of_folder, tables_of_netcdf
from tieline.formats.content import MEGABYTE, read_content
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline_core.errors import InputError
from tieline_grid.physics.case import Case

BUILT_IN = ("nine-bus",)
MAX_CASE_BYTES = 256 * MEGABYTE

_NOT_READ = {
    b"\x80": "is a pickle, which could run any code; save the network with pandapower's to_json",
    b"PK\x03\x04": "is a workbook or a zip file; save the network with pandapower's to_json, "
    "or PyPSA's export_to_netcdf",
    b"MATLAB ": "is a MAT-file; write it with MATPOWER's savecase, to a name that ends in .m",
    b"SQLite ": "is a database; save the network with pandapower's to_json",
    b"CDF": "is in an old form of netCDF; save it again with netCDF4 installed",
}


def read_case(
    source: str | os.PathLike[str],
    *,
    snapshot: int | None = None,
    options: TableOptions = NO_OPTIONS,
) -> Case:
    """A MATPOWER ``.m`` file, pandapower's JSON, or PyPSA's netCDF file or folder of CSV files.

    `snapshot` counts a PyPSA network's from 1. Raises InputError with every fault of the file.
    """
    name, path = os.fspath(source), located(source, ".m")
    if path.is_dir():
        return read_pypsa(name, tables_of_folder(path, snapshot, options))
    data = read_content(path, MAX_CASE_BYTES)
    for mark, message in _NOT_READ.items():
        if data.startswith(mark):
            raise refusal(name, message)
    if data.startswith(HDF5):
        return read_pypsa(name, tables_of_netcdf(name, data, snapshot))
    if snapshot is not None:
        raise refusal(name, "has no snapshots to choose from; only a PyPSA network has")
    text = _text(name, data, options.encoding)
    return (
        read_pandapower(name, text) if re.match(r'\s*\{\s*"', text) else read_matpower(name, text)
    )


def located(source: str | os.PathLike[str], ending: str) -> Path:
    """A built-in case's name stands for its own file with that ending, unless a file has it."""
    if os.fspath(source) in BUILT_IN and not Path(source).exists():
        return Path(str(resources.files("tieline.cases").joinpath(f"{source}{ending}")))
    return Path(source)


def _text(name: str, data: bytes, encoding: str | None) -> str:
    try:
        return to_utf8(name, data, encoding).decode()
    except InputError:
        # Authors' names and notes come in every code page, and a comment changes no figure.
        if encoding or b"\0" in data or not re.sub(rb"%[^\r\n]*", b"", data).isascii():
            raise
        return data.decode("ascii", "ignore")
