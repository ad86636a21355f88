"""Finds a table's header below any title, and tells which column is which."""

from collections import Counter
from collections.abc import Sequence

from tieline.formats.cells import Cell, Row, folded, text_of
from tieline.formats.faults import Faults, closest, listing, quoted

#: The header is among this many rows at the top.
HEADER_ROWS = 100


class Columns:
    """The columns that one kind of table has."""

    def __init__(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        self.required = tuple(required)
        self.names = (*required, *optional)
        # Names that differ only in case or spacing, as two hubs may, must be spelt exactly.
        alike = Counter(map(folded, self.names))
        self._loose = {folded(name): name for name in self.names if alike[folded(name)] == 1}
        self._exact = frozenset(self.names)

    def named(self, cell: Cell) -> str | None:
        text = text_of(cell)
        return text if text in self._exact else self._loose.get(folded(text))

    def find_header(self, rows: Sequence[Row]) -> tuple[int, int]:
        """How many known columns the likeliest header has, and its index. The first wins a tie."""
        scores = [len({self.named(cell) for cell in row if cell} - {None}) for row in rows]
        return (max(scores), scores.index(max(scores))) if scores else (0, 0)

    def positions(self, header: Row, line: int, faults: Faults) -> dict[str, int]:
        """Where each column is. A column with no name is left out."""
        positions: dict[str, int] = {}
        unknown = []
        for position, cell in enumerate(header):
            if (name := self.named(cell)) in positions:
                faults.add(line, f"line {line}", f"the column {name!r} appears twice")
            elif name:
                positions[name] = position
            elif text_of(cell):
                unknown.append(text_of(cell))
        absent = [name for name in self.names if name not in positions]
        for text in unknown:
            meant = closest(text, absent)
            hint = f"did you mean {meant!r}?" if meant else f"the columns are {listing(self.names)}"
            faults.add(line, f"line {line}", f"unknown column {quoted(text)}; {hint}")
        misspelt = {closest(text, absent) for text in unknown}
        for name in self.required:
            if name not in positions and name not in misspelt:
                faults.add(line, f"line {line}", f"the column {name!r} is missing")
        return positions
