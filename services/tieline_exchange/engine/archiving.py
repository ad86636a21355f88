"""Letting go of the past, and taking it back. Whoever gives these commands keeps what leaves.

Everything from `State.archived_until` on is in the engine. A command that reaches further back,
as `reach_of` tells, must follow a `RestoreDays`. So the archive changes no command's result.
"""

from collections import defaultdict
from collections.abc import Iterable

from tieline_core.calendar import Calendar
from tieline_core.network import NetworkUpdate
from tieline_exchange.engine import commands
from tieline_exchange.engine.cell import Cell
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.shelves import GRID, Flows, Shelf
from tieline_exchange.engine.state import State


class Archiving:
    """No method changes an order, so each returns none."""

    def __init__(self, state: State) -> None:
        self._state = state

    def archive_orders(self, command: commands.ArchiveOrders) -> list[Order]:
        self._state.orders.forget_closed()
        return []

    def archive_days(self, command: commands.ArchiveDays) -> list[Order]:
        state, until = self._state, command.until
        state.bookings.seal(state.now)
        state.archived_until = until
        held = state.positions.held
        state.positions.forget({code for _, _, code in held if _end(state, code) <= until})
        # Only a replay has left these, and they are empty.
        for code in [
            code for code, book in state.books.items() if book.product.spans[0][0] < until
        ]:
            del state.books[code]
        state.account.forget(until)
        state.network.forget(until)
        state.credit.periods.clear()
        return []

    def restore_days(self, command: commands.RestoreDays) -> list[Order]:
        state = self._state
        state.archived_until = command.since
        for shelf in command.shelves:
            for hub, product, net in shelf.positions:
                state.positions.add_purchase(shelf.member, hub, product, net)
            limits = tuple(shelf.capacities), tuple(shelf.domain)
            state.network.apply(NetworkUpdate(state.network.version, None, (), *limits))
            load_flows(state, shelf.flows)
        return []


def archivable(state: State, wanted: int) -> int:
    """The start of the latest day, up to `wanted`, before which nothing is still to be traded."""
    auctions = (a.span[0] for a in state.auctions.pending.values() if a.status != "failed")
    old = (book for book in state.books.values() if book.product.spans[0][0] < wanted)
    resting = (book.product.spans[0][0] for book in old if book.orders())
    return _midnight(state, min([wanted, *auctions, *resting]))


def shelves_before(state: State, until: int) -> list[Shelf]:
    """All that `ArchiveDays` would let go of."""
    shelves: dict[tuple[int, str], Shelf] = {}

    def shelf(instant: int, member: str) -> Shelf:
        key = _midnight(state, instant), member
        return shelves.get(key) or shelves.setdefault(key, Shelf(*key))

    for (member, hub, code), net in state.positions.held.items():
        if (end := _end(state, code)) <= until:
            shelf(end - 1, member).positions.append((hub, code, net))
    by_day: defaultdict[int, list[tuple[Cell, list[int]]]] = defaultdict(list)
    for cell in state.account.cells():
        for period in (period for period in cell.periods if period < until):
            by_day[_midnight(state, period)].append((cell, [period]))
    for day, cells in by_day.items():
        if flows := flows_of(state.calendar, cells):
            shelf(day, GRID).flows = flows
    limits = state.network.as_update()
    for capacity in (row for row in limits.capacities if row.start < until):
        shelf(capacity.start, GRID).capacities.append(capacity)
    for row in (row for row in limits.domain if row.start < until):
        shelf(row.start, GRID).domain.append(row)
    return [shelves[key] for key in sorted(shelves)]


def reach_of(state: State, command: commands.Command) -> int | None:
    """The start of the first archived day that a command needs, if it needs any."""
    starts: Iterable[int] = ()
    match command:
        case commands.Submit(any_time=True):
            starts = [state.products.parse(command.product).spans[0][0]]
        case commands.SubmitBasket():
            reaches = (reach_of(state, leg) for leg in command.legs)
            starts = (reach for reach in reaches if reach is not None)
        case commands.Recall():
            starts = [state.products.parse(command.trade.product).spans[0][0]]
        case commands.UpdateNetwork(update) if update.topology:
            # It moves every position, and books them all afresh.
            return 0 if state.archived_until else None
        case commands.UpdateNetwork(update):
            starts = update.periods()
    first = min(starts, default=state.archived_until)
    return _midnight(state, first) if first < state.archived_until else None


def flows_of(calendar: Calendar, cells: Iterable[tuple[Cell, list[int]]]) -> list[Flows]:
    """Of some of each cell's periods. The same flows give the same list, however cells are cut."""
    alike: dict[tuple[tuple[int, ...], tuple[int, ...]], list[int]] = {}
    for cell, periods in cells:
        exports, schedules = cell.exports(), cell.schedules()
        if any(exports) or any(schedules):
            alike.setdefault((exports, schedules), []).extend(periods)
    return [Flows(calendar.spans_of(p), *held) for held, p in sorted(alike.items())]


def load_flows(state: State, all_flows: Iterable[Flows]) -> None:
    for flows in all_flows:
        state.account.load(state.calendar.periods_in(flows.spans), flows.exports, flows.schedules)


def _end(state: State, code: str) -> int:
    return state.products.parse(code).spans[-1][1]


def _midnight(state: State, instant: int) -> int:
    return state.calendar.at(state.calendar.day_of(instant))
