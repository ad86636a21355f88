"""The lines of OMIE's fixed-width files: ``CAB`` has one for each offer, ``DET`` for each step."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, NamedTuple, TypeAlias

from tieline.formats.auction.columns import whole
from tieline.formats.auction.file import File
from tieline.formats.auction.source import MAX_BOOK_STEPS
from tieline.formats.cells import as_name
from tieline.formats.encoding import to_utf8
from tieline.formats.faults import Faults, quoted, refusal
from tieline_core.calendar import FIRST_YEAR, LAST_YEAR
from tieline_core.units import to_micros
from tieline_exchange.auction.orders import Side

#: By field: where it starts, counting from 0, where it ends, and how it is read.
_Layout: TypeAlias = Mapping[str, tuple[int, int, Callable[[str], Any]]]


class Offer(NamedTuple):
    line: int
    order: int
    version: int
    unit: str
    side: Side
    fixed_cost: int
    zone: str
    entered: date


class Detail(NamedTuple):
    """`minimum` is for the whole period. `block` and `group` are 0 for none."""

    line: int
    order: int
    version: int
    period: int
    block: int
    group: int
    price: int
    quantity: int
    minimum: int
    min_ratio: int


def read_offers(file: File) -> list[Offer]:
    layout: _Layout = {
        "order": (0, 10, whole),
        "version": (10, 15, whole),
        "unit": (15, 22, as_name),
        "side": (52, 53, _side),
        "fixed cost": (54, 71, to_micros),
        "area": (78, 80, _zone),
        "time": (80, 88, _date),
    }
    return list(map(Offer, *_columns(file, layout)))


def read_details(file: File) -> list[Detail]:
    layout: _Layout = {
        "order": (0, 10, whole),
        "version": (10, 15, whole),
        "period": (15, 18, _period),
        "block": (18, 20, whole),
        "group": (22, 24, whole),
        "price": (24, 41, to_micros),
        "quantity": (41, 48, to_micros),
        "minimum volume": (48, 55, to_micros),
        "minimum ratio": (55, 60, to_micros),
    }
    return list(map(Detail, *_columns(file, layout)))


def _columns(file: File, layout: _Layout) -> list[list[Any]]:
    """The lines' numbers, and then each field. Raises InputError with every fault of the file."""
    faults = Faults(file.name)
    lines = _lines(file, max(end for _, end, _ in layout.values()), faults)
    columns: list[list[Any]] = [list(lines)]
    for name, (start, end, parse) in layout.items():
        cells = [line[start:end] for line in lines.values()]
        values, errors = {}, {}
        for cell in set(cells):
            try:
                values[cell] = parse(cell.strip())
            except ValueError as error:
                errors[cell] = str(error)
        for number, cell in zip(lines, cells, strict=True) if errors else ():
            if cell in errors:
                faults.add(number, f"line {number}, {name}", errors[cell])
        columns.append(list(map(values.get, cells)))
    faults.check()
    return columns


def _lines(file: File, width: int, faults: Faults) -> dict[int, str]:
    utf8 = to_utf8(file.name, file.data, file.options.encoding or "latin-1")
    if max(utf8.count(b"\n"), utf8.count(b"\r")) > MAX_BOOK_STEPS:
        raise refusal(file.name, f"has more than the limit of {MAX_BOOK_STEPS:,} lines")
    lines = {}
    # Split as bytes: as text, a byte of a Latin-1 name could pass for the end of a line.
    for number, line in enumerate(map(bytes.decode, utf8.splitlines()), 1):
        if len(text := line.rstrip(" \t\x1a")) >= width:
            lines[number] = text
        elif text:
            faults.add(number, f"line {number}", f"is cut short: it needs {width} characters")
    return lines


def _side(text: str) -> Side:
    if text not in ("C", "V"):
        raise ValueError(f"must be C or V, not {quoted(text)}")
    return "buy" if text == "C" else "sell"


def _zone(text: str) -> str:
    """Offers at the French, Andorran and Moroccan borders count as Spain's."""
    if not 1 <= (area := whole(text)) <= 5:
        raise ValueError(f"there is no area {area}; 1 is Spain, 2 Portugal, and 3 to 5 borders")
    return "PT" if area == 2 else "ES"


def _period(text: str) -> int:
    if not 1 <= (period := whole(text)) <= 100:
        raise ValueError(f"period {period} is outside the day")
    return period


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"{quoted(text)} is not a date such as 20250620")
    return day
