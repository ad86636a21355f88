"""A table's cells, and the names and words that they hold."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

from tieline.formats.faults import quoted
from tieline_core.names import name_fault

#: A workbook's number stays a float, so that it is never taken for text with a thousands mark.
Cell: TypeAlias = str | float
Row: TypeAlias = Sequence[Cell]

T = TypeVar("T")

_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"
_SPACING = re.compile(r"[\s_\-]+")
# Not NFKC, which would turn a squared ten into 102.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u2013\u2019\xa0\u2009\u202f\u3000", "--'    "
)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        # A spreadsheet shows 15 digits. The rest is the noise of its binary arithmetic.
        return f"{cell:.15g}"
    return cell.strip().strip(_INVISIBLE).strip()


def is_blank(row: Row) -> bool:
    return not any(map(text_of, row))


def plain(text: str) -> str:
    """With ASCII in place of wide digits, typographic signs and special spaces."""
    return text if text.isascii() else text.translate(_PLAIN)


def folded(text: str) -> str:
    """The same for every case and spacing of a word: ``Order ID``, ``order_id``, ``orderId``."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", text).casefold())


def as_name(cell: Cell) -> str:
    name = text_of(cell)
    if fault := name_fault(name):
        raise ValueError(fault)
    return name


class Words(Generic[T]):
    """Reads a cell that holds one of a few words. A message offers the first spelling of each."""

    def __init__(self, spellings: Mapping[T, Iterable[str]]) -> None:
        self._meanings = {folded(w): meaning for meaning, words in spellings.items() for w in words}
        *first, last = (next(iter(words)) for words in spellings.values())
        self._choices = f"{', '.join(first)} or {last}"

    def __call__(self, cell: Cell) -> T:
        text = text_of(cell)
        if (word := folded(text)) not in self._meanings:
            raise ValueError(f"must be {self._choices}, not {quoted(text)}")
        return self._meanings[word]
