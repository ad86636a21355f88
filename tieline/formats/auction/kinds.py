"""Tells from a file's content which kind it is."""

import re
from collections.abc import Sequence
from enum import Enum

from tieline.formats.auction import capacity_table, jepx, omie_capacity, order_table
from tieline.formats.auction.file import File
from tieline.formats.encoding import to_utf8
from tieline.formats.table import find_sheet
from tieline.formats.workbook import is_workbook


class Kind(Enum):
    ORDERS = "a table of orders"
    CAPACITY = "a table of capacities"
    JEPX = "JEPX's spot_bid_curves"
    CAB = "OMIE's CAB"
    DET = "OMIE's DET"
    CAPACIDAD = "OMIE's capacidad_inter"


_COLUMNS = {
    Kind.ORDERS: order_table.COLUMNS,
    Kind.CAPACITY: capacity_table.COLUMNS,
    Kind.JEPX: jepx.COLUMNS,
    Kind.CAPACIDAD: omie_capacity.COLUMNS,
}
# Both of OMIE's fixed-width files begin with an order and its version. DET has only numbers.
_FIXED_WIDTH = re.compile(rb"(?:\s*[\r\n])?[ \d]{9}\d[ \d]{4}\d([^\r\n]+)")
_NUMBERS = re.compile(rb"[ \d]{8}\d")


def kind_of(file: File) -> Kind:
    """A file that resembles nothing is taken for orders, whose reader says what it lacks."""
    if not is_workbook(file.data):
        text = to_utf8(file.name, file.data, file.options.encoding or "latin-1")
        if match := _FIXED_WIDTH.match(text, endpos=4096):
            return Kind.DET if _NUMBERS.match(match[1]) else Kind.CAB
    return _likeliest(file, list(_COLUMNS))


def capacity_kind(file: File) -> Kind:
    return _likeliest(file, [Kind.CAPACITY, Kind.CAPACIDAD])


def _likeliest(file: File, kinds: Sequence[Kind]) -> Kind:
    shares = {}
    for kind in kinds:
        columns = _COLUMNS[kind]
        header = find_sheet(file.name, file.data, columns, file.options).header
        found = set(map(columns.named, header)).intersection(columns.required)
        if len(found) == len(columns.required):
            return kind
        shares[kind] = len(found) / len(columns.required)
    return max(shares, key=shares.__getitem__)
