"""Our own table of transfer capacities: a row for each line and period."""

from collections.abc import Iterator

from msgspec.structs import replace

from tieline.formats.auction.columns import as_minutes
from tieline.formats.auction.file import File
from tieline.formats.auction.periods import Day
from tieline.formats.auction.resolution import within
from tieline.formats.auction.source import Grid
from tieline.formats.cells import as_name, text_of
from tieline.formats.faults import refusal
from tieline.formats.table import Columns, Table
from tieline_core.units import MICRO, from_micros
from tieline_exchange.auction.book import Tie

MAX_LINES = 5000

_AMOUNTS = ("loss", "ramp", "previous", "step", "min_flow")
COLUMNS = Columns(("line", "from", "to", "period", "forward", "backward"), (*_AMOUNTS, "minutes"))


def read_capacity_table(file: File, day: Day, book_minutes: int) -> Grid:
    """`day.minutes` is None or `book_minutes`. Raises InputError with every fault of the file."""
    table = file.table(COLUMNS)
    rows = _ties(table)
    if not rows:
        raise refusal(file.name, "has no line; leave it out to clear all zones together")
    if len({tie.line for tie in rows}) > MAX_LINES:
        raise refusal(file.name, f"names more than the limit of {MAX_LINES:,} lines")
    periods = table.required("period", text_of), table.optional("minutes", as_minutes, day.minutes)
    first_rows: dict[str, int] = {}
    ties: dict[tuple[str, int], Tie] = {}
    for row, tie, text, minutes in zip(table.rows, rows, *periods, strict=True):
        if not table.is_sound(row):
            continue
        first = first_rows.setdefault(tie.line, row)
        for column, message in _faults(tie, rows[first - 1], first, minutes, book_minutes):
            table.fault(row, column, f"line {tie.line!r}: {message}")
        try:
            factor = max((minutes or book_minutes) // book_minutes, 1)
            _add(ties, tie, [n for own in day.periods(text, minutes) for n in within(own, factor)])
        except ValueError as error:
            table.fault(row, "period", f"line {tie.line!r}: {error}")
    table.check()
    zones = frozenset(zone for tie in rows for zone in (tie.source, tie.sink))
    return Grid(zones, [ties[key] for key in sorted(ties)])


def _ties(table: Table) -> list[Tie]:
    """One for each row, as yet with no period."""
    amount = table.numbers("forward", "backward", *_AMOUNTS).nearest_micros
    return list(
        map(
            Tie,
            table.required("line", as_name),
            table.required("from", as_name),
            table.required("to", as_name),
            [0] * len(table.rows),
            table.required("forward", amount),
            table.required("backward", amount),
            table.optional("loss", amount, 0),
            table.optional("ramp", amount, None),
            table.optional("previous", amount, None),
            table.optional("step", amount, 0),
            table.optional("min_flow", amount, 0),
        )
    )


def _add(ties: dict[tuple[str, int], Tie], tie: Tie, periods: list[int]) -> None:
    for period in periods:
        if (tie.line, period) in ties:
            raise ValueError(f"period {period} has a row already")
        previous = tie.previous if period == periods[0] else None
        ties[tie.line, period] = replace(tie, period=period, previous=previous)


def _faults(
    tie: Tie, first: Tie, first_row: int, minutes: int | None, book_minutes: int
) -> Iterator[tuple[str, str]]:
    if tie.source == tie.sink:
        yield "to", "a line joins two different zones"
    elif (tie.source, tie.sink) != (first.source, first.sink):
        yield "from", f"runs from {first.source} to {first.sink} in row {first_row}"
    if fault := limits_fault(tie):
        yield "forward", fault
    if not 0 <= tie.loss < MICRO:
        yield "loss", f"must be a share from 0 to below 1, not {from_micros(tie.loss)}"
    elif tie.loss and (tie.step or tie.min_flow):
        yield "loss", "a line with losses takes no step and no minimum flow"
    for column in ("ramp", "step", "min_flow"):
        if (getattr(tie, column) or 0) < 0:
            yield column, "must not be negative"
    if minutes and minutes < book_minutes:
        yield "minutes", f"is shorter than the book's periods, which are of {book_minutes} minutes"


def limits_fault(tie: Tie) -> str | None:
    if tie.forward >= -tie.backward:
        return None
    least, most = from_micros(-tie.backward), from_micros(tie.forward)
    return f"no flow is at least {least} MW and at most {most} MW"
