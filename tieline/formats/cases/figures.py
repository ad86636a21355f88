"""A table's numbers as floats, for physics, which has no tick to round to."""

from collections.abc import Callable
from contextlib import suppress
from math import inf

from tieline.formats.cells import Cell, plain, text_of
from tieline.formats.table import Table
from tieline_core.units import MICRO


def figure_reader(
    table: Table, *columns: str, least: float = -inf, most: float = inf
) -> Callable[[Cell], float]:
    """Reads these columns in the notation that they show together."""
    numbers = table.numbers(*columns)

    def figure(cell: Cell) -> float:
        value = numbers.nearest_micros(cell) / MICRO
        # The table's reader has settled what the marks mean. This keeps the digits past six.
        with suppress(ValueError):
            exact = float(plain(text_of(cell)).replace(",", "."))
            value = exact if abs(exact - value) < 1e-6 else value
        if not least <= value <= most:
            bounds = f"{least:g} or more" if most == inf else f"from {least:g} to {most:g}"
            raise ValueError(f"must be {bounds}, not {value:g}")
        return value

    return figure
