"""Makes one sound book of a caller's inputs."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, islice

from msgspec import structs

from tieline.auction.inputs import Files, Inputs, only, read_setting, sort_out
from tieline.formats.auction.capacity_table import read_capacity_table
from tieline.formats.auction.file import File
from tieline.formats.auction.kinds import Kind
from tieline.formats.auction.order_table import read_order_table
from tieline.formats.auction.periods import HOUR, ORDINARY_DAY, Day
from tieline.formats.auction.resolution import refined
from tieline.formats.auction.source import MAX_BOOK_STEPS, MAX_ZONES, Grid, Setting, Source
from tieline.formats.faults import MAX_FAULTS, refusal
from tieline_core.errors import Fault, InputError
from tieline_core.names import name_fault
from tieline_exchange.auction.book import Book, Mesh
from tieline_exchange.auction.flaws import Flaw, order_flaws, order_name
from tieline_exchange.auction.orders import Block, Complex, Curve, Fixed, Flexible, Order, Storage


def assemble(inputs: Inputs) -> tuple[Book, Setting]:
    """Raises InputError with the faults of the inputs."""
    files, objects = sort_out(inputs)
    setting = read_setting(inputs, files)
    day = replace(setting.day, minutes=inputs.period_minutes or setting.day.minutes)
    tables = _read_tables(files[Kind.ORDERS], day, exact=inputs.market is not None)
    sources = [*setting.sources, *tables, objects]
    minutes = _resolution(sources, setting.day.minutes, day.minutes)
    orders = [order for source in sources for order in _refined(source, day, minutes or HOUR)]
    day = replace(day, minutes=minutes)
    grid = _grid(setting.grid, files, day)
    book = _book(orders, grid, day, setting)
    _check(book, day, setting, sources)
    if setting.floor is not None:
        book = structs.replace(book, terms=structs.replace(book.terms, min_price=setting.floor))
    return book, setting


def _read_tables(files: Iterable[File], day: Day, exact: bool) -> list[Source]:
    sources, faults = [], list[Fault]()
    for file in files:
        try:
            sources.append(read_order_table(file, day, exact=exact))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return sources


def _resolution(sources: Sequence[Source], fixed: int | None, usual: int | None) -> int | None:
    """The book's minutes: its market's, or else the finest, or None if nothing states any."""
    stated = {minutes for source in sources for minutes in source.minutes if minutes}
    finest = min(filter(None, (*stated, usual)), default=None)
    if not (fixed and finest and finest < fixed):
        return fixed or finest
    message = f"the market's periods are of {fixed} minutes, so none is of {finest}"
    for source in sources:
        if finest in source.minutes:
            raise refusal(source.place(source.minutes.index(finest), None, "minutes"), message)
    raise refusal("--period-minutes", message)


def _refined(source: Source, day: Day, minutes: int) -> Iterator[Order]:
    factors = [(own or day.minutes or HOUR) // minutes for own in source.minutes]
    return map(refined, source.orders, factors)


def _grid(given: Grid | None, files: Files, day: Day) -> Grid | None:
    """OMIE's border may be joined by the lines of a table."""
    if not (file := only(files, Kind.CAPACITY)):
        return given
    grid = read_capacity_table(file, day, day.minutes or HOUR)
    if given is None:
        return grid
    if twice := {tie.line for tie in grid.ties} & {tie.line for tie in given.ties}:
        raise refusal(file.name, f"line {min(twice)!r} has its capacities from OMIE's file already")
    return Grid(given.zones | grid.zones, [*given.ties, *grid.ties])


def _book(orders: Sequence[Order], grid: Grid | None, day: Day, setting: Setting) -> Book:
    periods = _periods(orders, day)
    named = {order.zone for order in orders}
    zones = tuple(sorted(grid.zones if grid else (z for z in named if not name_fault(z))))
    if len(zones) > MAX_ZONES:
        raise refusal("the book", f"has {len(zones):,} zones, and the limit is {MAX_ZONES:,}")
    grid = grid or Grid(
        frozenset(zones), meshes=[Mesh(period, zones) for period in sorted(periods)]
    )
    return Book(
        zones=zones,
        periods=tuple(sorted(periods)),
        orders=tuple(orders),
        ties=tuple(tie for tie in grid.ties if tie.period in periods),
        meshes=tuple(mesh for mesh in grid.meshes if mesh.period in periods),
        terms=structs.replace(setting.terms, period_minutes=day.minutes or HOUR),
    )


def _periods(orders: Sequence[Order], day: Day) -> set[int]:
    """Those of the day that steps and profiles name, or if there are none, those of the windows."""
    named: list[int] = []
    for order in orders:
        if isinstance(order, (Curve, Complex)):
            named += [step.period + n for step in order.steps for n in range(order.length)]
        elif isinstance(order, (Block, Fixed)):
            named += [period for period, _ in order.profile]
    if len(named) > MAX_BOOK_STEPS:
        raise refusal("the book", f"has more than the limit of {MAX_BOOK_STEPS:,} steps")
    whole_day = range(1, day.count(day.minutes) + 1)
    if named:
        return set(named).intersection(whole_day)
    end = len(whole_day) if day.clock else ORDINARY_DAY // (day.minutes or HOUR)
    windows = {(o.first, o.last or end) for o in orders if isinstance(o, (Flexible, Storage))}
    return {n for n in whole_day if any(first <= n <= last for first, last in windows)}


def _check(book: Book, day: Day, setting: Setting, sources: Sequence[Source]) -> None:
    flaws = order_flaws(
        book.orders, book.zones, book.periods, book.terms, max_quantity=setting.max_quantity
    )
    starts = [0, *accumulate(len(source.orders) for source in sources)]
    faults = []
    for flaw in islice(flaws, MAX_FAULTS):
        n = bisect_right(starts, flaw.entry) - 1
        faults.append(_fault(flaw, book.orders[flaw.entry], sources[n], flaw.entry - starts[n]))
    if next(flaws, None):
        faults.append(Fault("the book", "has more faults, which are not listed"))
    if faults:
        raise InputError(dict.fromkeys(faults))
    by_clock = next((source.by_clock for source in sources if source.by_clock), None)
    if by_clock and not day.clock and book.periods[-1] * book.terms.period_minutes > ORDINARY_DAY:
        message = f"this block cannot be placed in a day with a period {book.periods[-1]}"
        raise refusal(by_clock, f"{message}; give --period-minutes, or --market and --day")


def _fault(flaw: Flaw, order: Order, source: Source, entry: int) -> Fault:
    step, own = flaw.step, source.orders[entry]
    if step and isinstance(order, (Block, Fixed)) and isinstance(own, (Block, Fixed)):
        step //= len(order.profile) // len(own.profile)
    return Fault(source.place(entry, step, flaw.field), f"{order_name(flaw.key)}: {flaw.message}")
