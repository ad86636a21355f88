"""The tables that go with a case: bids, zones, border capacities and load profiles."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from tieline.formats.cases.case_file import located
from tieline.formats.cases.figures import figure_reader
from tieline.formats.cells import Cell, as_name, plain, text_of
from tieline.formats.faults import quoted, refusal
from tieline.formats.order_file import SIDE
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, read_table
from tieline_grid.physics.case import Case
from tieline_grid.physics.wiring import Wiring
from tieline_grid.schemes.terms import MAX_BIDS, MAX_LOAD_FACTOR, Bid, Border, Zone, bid_flaws
from tieline_grid.schemes.zoning import zone_faults

MAX_HOURS = 10_000


def read_bids(
    path: str | os.PathLike[str], case: Case, options: TableOptions = NO_OPTIONS
) -> tuple[Bid, ...]:
    """Columns: member, bus, side, price, quantity; and for a sloped bid, price_to."""
    columns = Columns(("member", "bus", "side", "price", "quantity"), ("price_to",))
    table = _read(located(path, ".bids.csv"), columns, options, MAX_BIDS)
    figure = figure_reader(table, "price", "quantity", "price_to")
    parsed = map(
        Bid,
        table.names("member"),
        table.required("bus", _bus_reader(case)),
        table.required("side", SIDE),
        table.required("price", figure),
        table.required("quantity", figure),
        table.optional("price_to", figure, None),
    )
    sound = {row: bid for row, bid in enumerate(parsed, 1) if table.is_sound(row)}
    rows, bids = list(sound), tuple(sound.values())
    for entry, field, message in bid_flaws(bids, case):
        table.fault(rows[entry], field, message)
    table.check()
    return bids


def read_zones(
    path: str | os.PathLike[str], case: Case, options: TableOptions = NO_OPTIONS
) -> tuple[Zone, ...]:
    """Columns: bus, zone; and optionally shift_key, where an empty cell is zero."""
    table = _read(path, Columns(("bus", "zone"), ("shift_key",)), options, 2 * len(case.buses))
    buses, names = table.required("bus", _bus_reader(case)), table.names("zone")
    keys = table.optional("shift_key", figure_reader(table, "shift_key", least=0.0), None)
    _check_distinct(table, "bus", buses)
    table.check()
    members: dict[str, dict[int, float | None]] = {}
    for bus, name, key in zip(buses, names, keys, strict=True):
        members.setdefault(name, {})[bus] = key
    zones = tuple(
        Zone(
            name,
            tuple(own),
            tuple(key or 0.0 for key in own.values()) if {*own.values()} != {None} else (),
        )
        for name, own in members.items()
    )
    if faults := list(zone_faults(Wiring(case), zones)):
        raise refusal(os.fspath(path), "; ".join(faults))
    return zones


def read_borders(
    path: str | os.PathLike[str], options: TableOptions = NO_OPTIONS
) -> tuple[Border, ...]:
    """Columns: from, to, forward, backward."""
    table = _read(path, Columns(("from", "to", "forward", "backward")), options, MAX_BIDS)
    figure = figure_reader(table, "forward", "backward", least=0.0)
    sources, sinks = table.names("from"), table.names("to")
    mw = table.required("forward", figure), table.required("backward", figure)
    table.check()
    _check_distinct(
        table, "to", [" - ".join(sorted(ends)) for ends in zip(sources, sinks, strict=True)]
    )
    table.check()
    return tuple(map(Border, sources, sinks, *mw))


def read_profile(
    path: str | os.PathLike[str], options: TableOptions = NO_OPTIONS
) -> dict[int, float]:
    """Columns: hour, factor. Each hour's factor multiplies every load."""
    table = _read(located(path, ".profile.csv"), Columns(("hour", "factor")), options, MAX_HOURS)
    hours = table.required("hour", _whole_number)
    factors = table.required(
        "factor", figure_reader(table, "factor", least=0.0, most=MAX_LOAD_FACTOR)
    )
    _check_distinct(table, "hour", hours)
    table.check()
    return dict(sorted(zip(hours, factors, strict=True)))


def _read(
    path: str | os.PathLike[str], columns: Columns, options: TableOptions, most: int
) -> Table:
    table = read_table(path, columns, options)
    if not table.rows:
        raise refusal(os.fspath(path), "has no rows below its header")
    if len(table.rows) > most:
        raise refusal(os.fspath(path), f"has more than the limit of {most:,} rows")
    return table


def _whole_number(cell: Cell) -> int:
    text = plain(text_of(cell))
    whole, _, decimals = text.replace(",", ".").partition(".")
    # Three zeros could be a thousand.
    if not (whole.isdecimal() and len(whole) < 17) or decimals.strip("0") or len(decimals) == 3:
        raise ValueError(f"{quoted(text)} is not a whole number")
    return int(whole)


def _bus_reader(case: Case) -> Callable[[Cell], int]:
    """A bus goes by its number, or by a name that no other has."""
    numbers, counts = {bus.number for bus in case.buses}, Counter(bus.name for bus in case.buses)
    named = {bus.name: bus.number for bus in case.buses if counts[bus.name] == 1}

    def bus(cell: Cell) -> int:
        with suppress(ValueError):
            if (number := _whole_number(cell)) in numbers:
                return number
        if (name := as_name(cell)) not in named:
            raise ValueError(
                f"the case has {'several buses named' if counts[name] else 'no bus'} {quoted(name)}"
            )
        return named[name]

    return bus


def _check_distinct(table: Table, column: str, values: Sequence[object]) -> None:
    first: dict[object, int] = {}
    for row, value in zip(table.rows, values, strict=True):
        if value is not None and first.setdefault(value, row) != row:
            table.fault(row, column, f"{value} is in row {first[value]} already")
