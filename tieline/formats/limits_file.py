"""Tables of limits by period: line capacities, and flow-based domains."""

import os
from collections.abc import Iterable, Sequence

from tieline.formats.cells import text_of
from tieline.formats.faults import refusal
from tieline.formats.table import NO_OPTIONS, Columns, Table, TableOptions, read_table
from tieline_core.calendar import Calendar
from tieline_core.market import Capacity, DomainRow, Line
from tieline_grid.network_checks import Flaw, capacity_flaws, domain_flaws

_CAPACITY_COLUMNS = ("line", "start", "forward", "backward")
_DOMAIN_COLUMNS = ("constraint", "start", "limit")


def read_capacities(
    path: str | os.PathLike[str],
    calendar: Calendar,
    lines: Sequence[Line],
    options: TableOptions = NO_OPTIONS,
) -> tuple[Capacity, ...]:
    """Raises InputError with every fault of the file."""
    table = read_table(path, Columns(_CAPACITY_COLUMNS), options)
    numbers = table.numbers("forward", "backward")
    parsed = map(
        Capacity,
        table.required("line", text_of),
        table.required("start", table.times(calendar, "start").instant),
        table.required("forward", numbers.micros),
        table.required("backward", numbers.micros),
    )
    sound = {n: row for n, row in enumerate(parsed, 1) if table.is_sound(n)}
    capacities = tuple(sound.values())
    _check(table, list(sound), capacity_flaws(capacities, lines, calendar))
    return capacities


def read_domain(
    path: str | os.PathLike[str],
    calendar: Calendar,
    hubs: Sequence[str],
    options: TableOptions = NO_OPTIONS,
) -> tuple[DomainRow, ...]:
    """The factors come in the order of `hubs`. Raises InputError with every fault of the file."""
    if taken := [hub for hub in hubs if hub in _DOMAIN_COLUMNS]:
        message = f"the hub {taken[0]!r} has the name of a domain's own column; rename the hub"
        raise refusal(os.fspath(path), message)
    table = read_table(path, Columns((*_DOMAIN_COLUMNS, *hubs)), options)
    numbers = table.numbers("limit", *hubs)
    parsed = map(
        DomainRow,
        table.required("constraint", text_of),
        table.required("start", table.times(calendar, "start").instant),
        table.required("limit", numbers.micros),
        zip(*[table.required(hub, numbers.ptdf) for hub in hubs], strict=True),
    )
    sound = {n: row for n, row in enumerate(parsed, 1) if table.is_sound(n)}
    domain = tuple(sound.values())
    _check(table, list(sound), domain_flaws(domain, hubs, True, calendar))
    return domain


def _check(table: Table, rows: Sequence[int], flaws: Iterable[Flaw]) -> None:
    """`rows` holds the number of each row that was checked."""
    for flaw in flaws:
        table.fault(rows[flaw.entry or 0], flaw.field, flaw.message)
    table.check()
