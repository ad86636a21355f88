"""A table's rows as its file holds them, whether as text or in a workbook."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tieline.formats.cells import Row


class Sheet(NamedTuple):
    """`score` is the number of known columns in the header, and `line` is where that ends."""

    score: int
    titles: Sequence[Row]
    header: Row
    line: int
    body: Iterator[Row]
    separator: str = ""
