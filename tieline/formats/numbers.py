"""Numbers as people write them: with a decimal point or comma, and marks between thousands."""

import re
from collections.abc import Iterable
from decimal import Decimal

from tieline.formats.cells import Cell, plain, text_of
from tieline.formats.faults import quoted
from tieline.formats.options import DecimalMark
from tieline_core.units import to_micros, to_ptdf

_MAX_LENGTH = 64
_NAMES = {".": "point", ",": "comma"}
_SIMPLE = re.compile(r"(-?\d{1,9})\.(\d{1,6})", re.ASCII)
_PATTERNS = {
    mark: re.compile(
        rf"(?=[+-]?[{mark}]?\d)[+-]?(?:\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class Numbers:
    """Reads the numbers of one table, which all have the same decimal mark."""

    def __init__(self, cells: Iterable[Cell], option: DecimalMark | None, separator: str) -> None:
        texts = [plain(text_of(cell)) for cell in cells if isinstance(cell, str)]
        points, commas = _proofs(texts, ".", ","), _proofs(texts, ",", ".")
        self._mark = option
        if (points or commas) and not (points and commas and option):
            self._mark = "," if len(commas) > len(points) else "."
        self._proof = next(iter(commas if self._mark == "," else points), None)
        # Semicolons are what spreadsheets put between cells where the comma is the decimal mark.
        self._point_is_usual = separator != ";"

    def micros(self, cell: Cell) -> int:
        return to_micros(self._standard(cell))

    def nearest_micros(self, cell: Cell) -> int:
        """Rounds where `micros` would refuse a seventh decimal."""
        # Nearly every cell of a large book is like this, and so takes a fifth of the time.
        if self._mark == "." and isinstance(cell, str) and (simple := _SIMPLE.fullmatch(cell)):
            return int(simple[1] + simple[2].ljust(6, "0"))
        number = self._standard(cell)
        if len(number.partition(".")[2]) > 6 or "e-" in number.lower():
            return to_micros(f"{Decimal(number):.6f}")
        return to_micros(number)

    def ptdf(self, cell: Cell) -> int:
        return to_ptdf(self._standard(cell))

    def _standard(self, cell: Cell) -> str:
        text = plain(text_of(cell))
        if isinstance(cell, float):
            return text
        if self._mark and (number := _read(text, self._mark)):
            return number
        point, comma = _read(text, "."), _read(text, ",")
        if point is None and comma is None:
            raise ValueError(f"{quoted(text)} is not a number")
        if self._mark:
            other = f"this file's {self._proof}" if self._proof else "--decimal"
            message = f"{text} does not go with the decimal {_NAMES[self._mark]} of {other}"
            raise ValueError(f"{message}; write all numbers one way")
        if point and (point == comma or ("," not in text and self._point_is_usual)):
            return point
        raise ValueError(
            f"{text} could be {point} or {comma}; "
            "say which with --decimal . for the first or --decimal , for the second"
        )


def _proofs(texts: list[str], mark: str, other: str) -> list[str]:
    """The numbers that make sense only if `mark` is the decimal one."""
    return [
        text
        for text in texts
        if (mark in text or text.count(other) > 1) and _read(text, mark) and not _read(text, other)
    ]


def _read(text: str, mark: str) -> str | None:
    """The number with a decimal point and no other marks, or None if it is none under `mark`."""
    match = _PATTERNS[mark].fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if not match:
        return None
    return (text.replace(match[1], "") if match[1] else text).replace(mark, ".")
