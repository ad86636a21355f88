"""The commands of members: submit, amend and cancel. Each checks first, and changes after."""

from collections.abc import Iterable

from tieline_core.errors import Reason, Refused
from tieline_core.products import Product
from tieline_exchange.engine.admission import Admission
from tieline_exchange.engine.book import Book
from tieline_exchange.engine.commands import (
    Amend,
    Cancel,
    CancelAll,
    Disconnect,
    Submit,
    SubmitBasket,
)
from tieline_exchange.engine.obstacles import find_obstacles
from tieline_exchange.engine.orders import Obstacle, Order, Status
from tieline_exchange.engine.state import State


class Trading:
    """Each method returns the orders that the command itself names or closes."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._matcher = state.matcher
        self._orders = state.orders
        self._books = state.books
        self._limited = state.credit.reserves
        self._admission = Admission(state.rules, state.calendar)

    def submit(self, command: Submit) -> list[Order]:
        product = self._admit(command)
        if command.member in self._limited:
            self._state.check_credit(command.member, self._cost(command, product))
        book = self._books.get(product.code) or self._state.book_for(product)
        order = self._new_order(command, product)
        self._enter(book, order)
        return [order]

    def submit_basket(self, command: SubmitBasket) -> list[Order]:
        self._admission.check_basket(command.legs)
        products = [self._admit(leg, in_basket=True) for leg in command.legs]
        if (member := command.legs[0].member) in self._limited:
            self._state.check_credit(member, sum(map(self._cost, command.legs, products)))
        # Opening a book can split cells, which must not happen in the middle of a trial.
        books = [self._state.book_for(product) for product in products]
        legs = [self._new_order(*leg) for leg in zip(command.legs, products, strict=True)]
        for leg in legs:
            leg.condition = "FOK"
        if not self._fill_whole(list(zip(books, legs, strict=True))):
            for leg in legs:
                leg.obstacle = leg.obstacle or Obstacle("BASKET")
                self._orders.close(leg, "killed")
        return legs

    def amend(self, command: Amend) -> list[Order]:
        order = self._orders.find_open(command.member, command.order_id)
        if command.price is None and command.quantity is None:
            raise Refused(Reason.INVALID_FIELD, "an amendment needs a price or a quantity")
        price = order.price if command.price is None else command.price
        quantity = order.remaining if command.quantity is None else command.quantity
        self._admission.check_terms(price, quantity)
        self._state.check_not_halted(order.product)
        if order.member in self._limited:
            cost = self._state.credit.worst(order.side, price, quantity, order.product)
            self._state.check_credit(order.member, cost, instead_of=order.number)
        book = self._books[order.product]
        if price == order.price and quantity <= order.remaining:
            order.remaining, order.shown = quantity, min(quantity, order.shown)
            if order.condition == "AON":
                book.resize(order)
                self._wake_if_whole(book, order)
        else:
            book.remove(order)
            order.price, order.remaining, order.shown = price, quantity, 0
            order.entered = order.stamp = self._matcher.last_stamp = self._matcher.last_stamp + 1
            self._enter(book, order)
        return [order]

    def cancel(self, command: Cancel) -> list[Order]:
        order = self._orders.find_open(command.member, command.order_id)
        self._books[order.product].remove(order)
        self._orders.close(order, "cancelled")
        return [order]

    def cancel_all(self, command: CancelAll) -> list[Order]:
        product = command.product and self._state.products.parse(command.product).code
        if command.hub:
            self._state.check_hub(command.hub)
        chosen = [
            order
            for order in self._orders.open[command.member].values()
            if product in ("", order.product) and command.hub in ("", order.hub)
        ]
        return self.withdraw(chosen, "cancelled")

    def disconnect(self, command: Disconnect) -> list[Order]:
        members = [command.member] if command.member else sorted(self._orders.open)
        orders = (order for member in members for order in self._orders.open[member].values())
        return self.withdraw([o for o in orders if o.cancel_on_disconnect], "disconnected")

    def expire(self, orders: Iterable[Order]) -> list[Order]:
        expired = list(dict.fromkeys(orders))
        for order in expired:
            self._note_obstacle(self._books[order.product], order, resting=True)
        return self.withdraw(expired, "expired")

    def withdraw(self, orders: list[Order], status: Status) -> list[Order]:
        for order in orders:
            self._books[order.product].remove(order)
            self._orders.close(order, status)
        return orders

    def _admit(self, command: Submit, in_basket: bool = False) -> Product:
        state = self._state
        archived = self._orders.consulted
        if command.order_id in self._orders.known[command.member] or (
            archived and (command.member, command.order_id) in archived
        ):
            message = f"{command.member} has already used the order id {command.order_id!r}"
            raise Refused(Reason.DUPLICATE_ORDER_ID, message)
        if command.hub not in state.network.topology.hubs:  # spares every order two calls
            state.check_hub(command.hub)
        product = state.products.parse(command.product)
        open_orders = 0 if in_basket else len(self._orders.open[command.member])
        self._admission.check(command, product, state.now, open_orders)
        if state.halts:
            state.check_not_halted(product.code)
        return product

    def _cost(self, order: Submit, product: Product) -> int:
        return self._state.credit.worst(order.side, order.price, order.quantity, product.code)

    def _new_order(self, command: Submit, product: Product) -> Order:
        stamp = self._matcher.last_stamp = self._matcher.last_stamp + 1
        order = Order(
            stamp,
            command.member,
            command.order_id,
            command.hub,
            product.code,
            command.side,
            command.price,
            command.quantity,
            0,
            stamp,
            stamp,
            self._state.now,
            command.condition,
            command.peak,
            command.expires,
            command.cancel_on_disconnect,
        )
        self._orders.add(order)
        return order

    def _enter(self, book: Book, order: Order) -> None:
        condition = order.condition
        if condition in ("FOK", "AON"):
            self._fill_whole([(book, order)])
        else:
            self._matcher.sweep(book, order)
        if not order.remaining:
            return
        if condition in ("IOC", "FOK"):
            if condition == "IOC":
                self._note_obstacle(book, order, resting=False)
            self._orders.close(order, "killed")
            return
        order.shown = min(order.peak, order.remaining) if order.peak else order.remaining
        book.add(order)
        if condition == "AON":
            order.obstacle = None
            self._wake_if_whole(book, order)

    def _fill_whole(self, legs: list[tuple[Book, Order]]) -> bool:
        matcher = self._matcher
        matcher.begin_trial()
        failed = self._first_unfilled(legs)
        if not failed:
            matcher.keep_trial()
            return True
        met_iceberg = any(order.peak for pair in matcher.fills for order in pair)
        if met_iceberg and self._state.rules.matching == "ptdf":
            # A trial costs nothing, so where it stopped must not tell what icebergs hide. Under
            # the older rule a second one would put more questions to the TSO.
            matcher.undo_trial()
            matcher.begin_trial(slices_only=True)
            failed = self._first_unfilled(legs) or failed
        self._note_obstacle(*failed, resting=False)
        matcher.undo_trial()
        return False

    def _first_unfilled(self, legs: list[tuple[Book, Order]]) -> tuple[Book, Order] | None:
        for book, order in legs:
            self._matcher.sweep(book, order)
            if order.remaining:
                return book, order
        return None

    def _note_obstacle(self, book: Book, order: Order, resting: bool) -> None:
        account = self._state.account
        [order.obstacle] = find_obstacles(self._matcher, account, book, order, resting, 1)

    def _wake_if_whole(self, book: Book, order: Order) -> None:
        """A single order may take a resting all-or-none order whole, where a sweep did not."""
        if not self._matcher.search.best_for(book, order, resting=True):
            return
        crossings = book.crossings_at(order.hub, order.side == "buy")
        self._matcher.passage.wake(crossings)
