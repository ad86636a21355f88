"""What the engine knows, and the questions that can be asked of it without changing it."""

from heapq import heappush

from tieline_core.market import Rules
from tieline_core.network import Network, check_hub
from tieline_core.products import Product, Products
from tieline_exchange.engine.auctions import Auctions
from tieline_exchange.engine.book import Book
from tieline_exchange.engine.bookings import Bookings
from tieline_exchange.engine.capacity import CapacityAccount
from tieline_exchange.engine.matcher import Matcher
from tieline_exchange.engine.obstacles import find_obstacles
from tieline_exchange.engine.orders import Obstacle, Order, Side
from tieline_exchange.engine.passage import Ask, AskingPassage, Passage
from tieline_exchange.engine.positions import Positions
from tieline_exchange.engine.register import Register
from tieline_exchange.engine.view import Level, hub_view


class State:
    def __init__(self, rules: Rules, ask: Ask) -> None:
        self.rules = rules
        self.products = Products(rules)
        self.calendar = self.products.calendar
        self.network = Network()
        self.account = CapacityAccount(self.network, self.calendar)
        self.bookings = Bookings(self.network, self.products, self.account)
        self.books: dict[str, Book] = {}
        self.passage = (
            Passage(rules.lot, self.books)
            if rules.matching == "ptdf"
            else AskingPassage(rules.lot, self.books, ask)
        )
        self.matcher = Matcher(self.passage, rules.self_trade == "prevent")
        self.orders = Register()
        self.positions = Positions()
        self.auctions = Auctions(self.calendar)
        self.now = 0
        self.last_trade = 0
        self.recalled: set[int] = set()
        #: The halted products; the empty code stands for the whole market.
        self.halts: set[str] = set()
        #: A heap of (gate closure, product).
        self.gates: list[tuple[int, str]] = []

    @property
    def hubs(self) -> tuple[str, ...]:
        return self.network.topology.hubs

    def is_halted(self, product: str) -> bool:
        return "" in self.halts or product in self.halts

    def check_hub(self, hub: str) -> None:
        check_hub(hub, self.network.topology.hubs)

    def book_for(self, product: Product) -> Book:
        """The product's book, which its first order opens."""
        book = self.books.get(product.code)
        if book is None:
            book = self.books[product.code] = Book(
                product, self.account.delivery(product), self.hubs
            )
            book.halted = self.is_halted(product.code)
            if product.closes > self.now:
                heappush(self.gates, (product.closes, product.code))
        return book

    def wake_all(self) -> None:
        for book in self.books.values():
            self.passage.wake_book(book)

    def next_deadline(self) -> int | None:
        """The next instant at which the passing of time alone changes anything."""
        gate = self.gates[0][0] if self.gates else None
        deadlines = [self.orders.next_expiry(), gate, self.auctions.next_gate(self.now)]
        if self.passage.barred:
            deadlines.append(self.calendar.periods(self.calendar.day_of(self.now)).stop)
        return min((due for due in deadlines if due is not None), default=None)

    def view(self, hub: str, product: str, side: Side, depth: int) -> list[Level]:
        self.check_hub(hub)
        book = self.books.get(self.products.parse(product).code)
        return hub_view(book, self.passage, hub, side, depth) if book else []

    def obstacles(self, order: Order) -> list[Obstacle]:
        """What stops an open order now, or what stopped a closed one at its end."""
        if order.status != "open":
            return [order.obstacle] if order.obstacle else []
        book = self.books[order.product]
        return find_obstacles(self.matcher, self.account, book, order, True, len(self.hubs))
