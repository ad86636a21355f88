"""Tables of units, physical notifications, bid-offer pairs and the owners of lines.

Each reader raises InputError with every fault of its file. `units` are those that the caller knows.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from tieline.formats.cells import Cell, Words, as_name
from tieline.formats.faults import refusal
from tieline.formats.numbers import Numbers
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, read_table
from tieline_core.calendar import Calendar
from tieline_core.units import MICRO
from tieline_grid.balancing import units as checks
from tieline_grid.balancing.terms import Pair
from tieline_grid.balancing.units import Flaw, Kind, Notification, Owner, Unit, UnitPairs

_UNITS = Columns(("unit", "owner", "kind", "hub", "max"), ("min", "bus"))
_NOTIFICATIONS = Columns(("unit", "start", "level"))
_PAIRS = Columns(("unit", "start"), ("pair", "offer", "offer_price", "bid", "bid_price"))
_OWNERS = Columns(("line", "member"), ("share",))

_KINDS = Words[Kind]({"generator": ("generator", "generation", "gen"), "load": ("load", "demand")})

_T = TypeVar("_T")


def read_units(
    path: str | os.PathLike[str],
    units: Mapping[str, Unit],
    hubs: Sequence[str],
    options: TableOptions = NO_OPTIONS,
) -> list[Unit]:
    table = _read(path, _UNITS, options, checks.MAX_UNITS)
    numbers = table.numbers("min", "max")
    parsed = map(
        Unit,
        table.names("unit"),
        table.required("owner", as_name),
        table.required("kind", _KINDS),
        table.required("hub", as_name),
        table.optional("bus", partial(_whole, table.numbers("bus")), None),
        table.optional("min", numbers.micros, 0),
        table.required("max", numbers.micros),
    )
    rows, sound = _sound(table, parsed)
    _report(table, rows, checks.unit_flaws(sound, units, hubs))
    return sound


def read_notifications(
    path: str | os.PathLike[str],
    units: Mapping[str, Unit],
    calendar: Calendar,
    options: TableOptions = NO_OPTIONS,
) -> list[Notification]:
    table = _read(path, _NOTIFICATIONS, options, checks.MAX_ROWS)
    parsed = map(
        Notification,
        table.required("unit", as_name),
        table.required("start", table.times(calendar, "start").instant),
        table.required("level", table.numbers("level").micros),
    )
    rows, sound = _sound(table, parsed)
    _report(table, rows, checks.notification_flaws(sound, units, calendar))
    return sound


def read_pairs(
    path: str | os.PathLike[str],
    units: Mapping[str, Unit],
    calendar: Calendar,
    options: TableOptions = NO_OPTIONS,
) -> list[UnitPairs]:
    """A row is one pair, whose number is in `pair`."""
    table = _read(path, _PAIRS, options, checks.MAX_ROWS)
    if not (table.has("offer") or table.has("bid")):
        raise refusal(
            os.fspath(path), "needs the columns offer and offer_price, or bid and bid_price"
        )
    starts = table.required("start", table.times(calendar, "start").instant)
    names, pairs, numbers = table.required("unit", as_name), _pairs(table), _counts(table, "pair")
    table.check()
    groups = defaultdict[tuple[str, int], list[int]](list)
    for number, row in sorted(zip(numbers, table.rows, strict=True)):
        rows = groups[names[row - 1], starts[row - 1]]
        if number != len(rows) + 1 and all(map(table.is_sound, rows)):
            message = f"must be {len(rows) + 1}: a unit's pairs in a period count from 1, each once"
            table.fault(row, "pair", message)
        rows.append(row)
    table.check()
    entries = [UnitPairs(*key, tuple(pairs[n - 1] for n in rows)) for key, rows in groups.items()]
    places = list(groups.values())
    for flaw in checks.pair_flaws(entries, units, calendar):
        table.fault(places[flaw.entry][flaw.pair or 0], flaw.field, flaw.message)
    table.check()
    return entries


def read_owners(path: str | os.PathLike[str], options: TableOptions = NO_OPTIONS) -> list[Owner]:
    table = _read(path, _OWNERS, options, checks.MAX_ROWS)
    shares = _counts(table, "share")
    parsed = map(Owner, table.required("line", as_name), table.required("member", as_name), shares)
    rows, sound = _sound(table, parsed)
    _report(table, rows, checks.owner_flaws(sound))
    return sound


def _read(
    path: str | os.PathLike[str], columns: Columns, options: TableOptions, most: int
) -> Table:
    table = read_table(path, columns, options)
    if not 0 < len(table.rows) <= most:
        raise refusal(os.fspath(path), f"must have 1 to {most:,} rows, not {len(table.rows):,}")
    return table


def _sound(table: Table, parsed: Iterable[_T]) -> tuple[list[int], list[_T]]:
    """The numbers of the rows that have no fault so far, and their values."""
    sound = {row: value for row, value in enumerate(parsed, 1) if table.is_sound(row)}
    return list(sound), list(sound.values())


def _report(table: Table, rows: Sequence[int], flaws: Iterable[Flaw]) -> None:
    for flaw in flaws:
        table.fault(rows[flaw.entry], flaw.field, flaw.message)
    table.check()


def _pairs(table: Table) -> list[Pair]:
    micros, columns = table.numbers("offer", "offer_price", "bid", "bid_price").micros, []
    for side in ("offer", "bid"):
        quantities = table.optional(side, micros, None)
        prices = table.optional(f"{side}_price", micros, None)
        for row, watts, price in zip(table.rows, quantities, prices, strict=True):
            if watts and price is None and table.is_sound(row):
                table.fault(row, f"{side}_price", f"is needed, since there is an amount to {side}")
            elif watts is None and price is not None and table.is_sound(row):
                table.fault(row, side, "is needed, since there is a price; write 0 for none")
        columns += [[value or 0 for value in column] for column in (quantities, prices)]
    return list(map(Pair, *columns))


def _counts(table: Table, column: str) -> list[int]:
    """Each is 1 if the column is absent."""
    if not table.has(column):
        return [1] * len(table.rows)
    return table.required(column, partial(_whole, table.numbers(column)))


def _whole(numbers: Numbers, cell: Cell) -> int:
    whole, fraction = divmod(numbers.micros(cell), MICRO)
    if fraction:
        raise ValueError("must be a whole number")
    return whole
