"""The commands that come from the operator, the clock, the grid and settlement."""

from copy import copy
from heapq import heappop

from tieline_core.booking import Transfer
from tieline_core.errors import Reason, Refused
from tieline_core.network import NetworkUpdate
from tieline_exchange.engine.book import Book
from tieline_exchange.engine.cell import Cell
from tieline_exchange.engine.commands import (
    AdoptEdition,
    Halt,
    Recall,
    Resume,
    SetCreditLimit,
    SetLease,
    SetTime,
    UpdateNetwork,
)
from tieline_exchange.engine.edition import check_edition
from tieline_exchange.engine.orders import Order
from tieline_exchange.engine.redraw import Redraw
from tieline_exchange.engine.state import State
from tieline_exchange.engine.trading import Trading


class Operations:
    """Each method returns the orders that it closes or moves."""

    def __init__(self, state: State, trading: Trading) -> None:
        self._state = state
        self._trading = trading
        self._day_ends = 0

    def set_time(self, command: SetTime) -> list[Order]:
        state, now = self._state, command.time
        if now < state.now:
            message = f"the clock stands at {state.calendar.format(state.now)} and cannot go back"
            raise Refused(Reason.CLOCK_BACKWARDS, message)
        if now >= self._day_ends:
            self._turn_day(now)
        state.now = now
        due = list(state.orders.take_expired(now))
        closed = []
        while state.gates and state.gates[0][0] <= now:
            closed.append(heappop(state.gates)[1])
            due += state.books[closed[-1]].orders()
        expired = self._trading.expire(due)
        for product in closed:
            del state.books[product]
        state.contracts.expire(now)
        if state.auctions.advance(now):
            state.account.hold(state.auctions.holds())
        return expired

    def halt(self, command: Halt) -> list[Order]:
        self._state.halts.add(command.product and self._state.products.parse(command.product).code)
        self._apply_halts()
        return []

    def resume(self, command: Resume) -> list[Order]:
        state = self._state
        if not command.product:
            state.halts.clear()
        elif "" in state.halts:
            raise Refused(Reason.HALTED, "the whole market is halted; resume it without a product")
        else:
            state.halts.discard(state.products.parse(command.product).code)
        self._apply_halts()
        return []

    def recall(self, command: Recall) -> list[Order]:
        state = self._state
        if not 0 < command.trade.id <= state.last_trade:
            raise Refused(Reason.UNKNOWN_TRADE, f"there is no trade {command.trade.id}")
        if command.trade.id in state.recalled:
            raise Refused(Reason.ALREADY_RECALLED, f"trade {command.trade.id} is already recalled")
        trade = state.positions.as_it_stands(command.trade)
        orders = [(trade.buyer, trade.buy_order), (trade.seller, trade.sell_order)]
        # Copies, because the command has yet to be journalled as it came.
        brought = {(order.member, order.order_id): copy(order) for order in command.archived}
        parties = [brought.get(order) or state.orders.find(*order) for order in orders]
        state.recalled.add(trade.id)
        state.positions.add(trade, sign=-1)
        state.credit.add(trade, sign=-1)
        if trade.buy_hub != trade.sell_hub:
            state.bookings.seal(state.now)
            back = {trade.buy_hub: trade.quantity, trade.sell_hub: -trade.quantity}
            product = state.products.parse(trade.product)
            cells = state.account.force({product: back})
            state.auctions.disturb(state.calendar.periods_in(product.spans))
            transfer = Transfer(trade.product, trade.sell_hub, trade.buy_hub, -trade.quantity)
            state.bookings.add("recall", state.now, [transfer], cells)
            self._wake(cells)
        for order in parties:
            order.recalled += trade.quantity
        return parties

    def set_lease(self, command: SetLease) -> list[Order]:
        self._state.passage.leased = command.held
        if command.held:
            self._state.wake_all()
        return []

    def set_credit_limit(self, command: SetCreditLimit) -> list[Order]:
        self._state.set_limit(command.member, command.limit)
        return []

    def adopt_edition(self, command: AdoptEdition) -> list[Order]:
        check_edition(command.edition)
        self._state.edition = command.edition
        self._state.wake_all()
        return []

    def update_network(self, command: UpdateNetwork) -> list[Order]:
        state, update = self._state, command.update
        if update.version != state.network.version + 1:
            message = f"network version {update.version} does not follow {state.network.version}"
            raise Refused(Reason.INVALID_FIELD, message)
        state.bookings.seal(state.now)
        state.network.apply(update)
        if update.topology:
            return self._redraw(update)
        cells = state.account.refresh(update.periods())
        state.auctions.disturb(update.periods())
        state.bookings.add("update", state.now, [], cells)
        self._wake(cells)
        if update.domain:
            # A period that had no domain has no lane to wait on.
            state.wake_all()
        return []

    def _redraw(self, update: NetworkUpdate) -> list[Order]:
        state = self._state
        redraw = Redraw(state.last_trade, update.moves)
        if update.moves:
            state.positions.redraw(redraw)
        state.auctions.redraw(redraw)
        state.contracts.redraw(redraw)
        exports = state.positions.exports()
        cells = state.account.redraw({state.products.parse(p): by for p, by in exports.items()})
        first = state.hubs[0]
        transfers = [
            Transfer(product, hub, first, export)
            for product, by_hub in exports.items()
            for hub, export in by_hub.items()
            if export and hub != first
        ]
        state.bookings.add("redraw", state.now, transfers, cells)
        renamed = {move.hub for move in update.moves}
        state.passage.barred = {pair for pair in state.passage.barred if not pair & renamed}
        moved = []
        for code, old in state.books.items():
            book = Book(old.product, state.account.delivery(old.product), state.hubs)
            book.halted = old.halted
            for order in old.orders():
                if (hub := redraw.destination(order.member, order.hub)) != order.hub:
                    order.hub = hub
                    moved.append(order)
                book.add(order)
            state.books[code] = book
        state.wake_all()
        return sorted(moved, key=lambda order: order.number)

    def _turn_day(self, now: int) -> None:
        state, calendar = self._state, self._state.calendar
        day = calendar.day_of(now)
        self._day_ends = calendar.periods(day).stop
        if day != calendar.day_of(state.now):
            state.bookings.seal(state.now)
            if state.passage.barred:
                state.passage.barred = set()
                state.wake_all()

    def _apply_halts(self) -> None:
        for code, book in self._state.books.items():
            was_halted, book.halted = book.halted, self._state.is_halted(code)
            if was_halted and not book.halted:
                self._state.passage.wake_book(book)

    def _wake(self, cells: list[Cell]) -> None:
        for cell in cells:
            self._state.passage.wake(cell.wake())
