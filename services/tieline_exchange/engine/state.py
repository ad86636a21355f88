"""What the engine knows, and the questions and small changes that its commands share."""

from heapq import heappush

from tieline_core.errors import Reason, Refused
from tieline_core.market import Rules
from tieline_core.network import Network, check_hub
from tieline_core.products import Product, Products
from tieline_exchange.engine.auctions import Auctions
from tieline_exchange.engine.bid_costs import cost_of_bids
from tieline_exchange.engine.book import Book
from tieline_exchange.engine.bookings import Bookings
from tieline_exchange.engine.capacity import CapacityAccount
from tieline_exchange.engine.commands import Limit
from tieline_exchange.engine.contracts import Contracts
from tieline_exchange.engine.credit import Credit, Reserve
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
        is_ptdf = rules.matching == "ptdf"
        self.passage = Passage(rules.lot) if is_ptdf else AskingPassage(rules.lot, ask)
        self.matcher = Matcher(self.passage, rules.self_trade == "prevent")
        self.orders = Register()
        self.positions = Positions()
        self.auctions = Auctions(self.calendar)
        self.credit = Credit(rules, self.products)
        self.contracts = Contracts(self.products, self.credit)
        #: What is in the journal was admitted once. Checks that a release may change, those of
        #: credit and of auction orders, are not made again.
        self.replaying = False
        self.edition = 1
        #: The start of the first day that is not in the archive.
        self.archived_until = 0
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

    def check_not_halted(self, product: str) -> None:
        if self.is_halted(product):
            raise Refused(Reason.HALTED, f"trading in {product} is halted; orders can be cancelled")

    def check_credit(self, member: str, cost: int, instead_of: object = None) -> None:
        if not self.replaying:
            self.credit.check(member, cost, instead_of)

    def set_limit(self, member: str, limit: Limit) -> None:
        credit = self.credit
        credit.limits[member] = limit
        if limit.amount is None:
            credit.reserves.pop(member, None)
        elif member not in credit.reserves:
            credit.reserves[member] = self.reserve_of(member)

    def reserve_of(self, member: str) -> Reserve:
        """Worked out afresh, from all that a member has open."""
        reserve, credit = Reserve(), self.credit
        for order in self.orders.open.get(member, {}).values():
            reserve.set(order.number, credit.cost_of(order))
        for contract in self.contracts.waiting.get(member, {}).values():
            reserve.set(contract.credit_key, contract.cost_to(member, credit))
        for auction in self.auctions.pending.values():
            bids = auction.orders.get(member, {}).values()
            reserve.set(auction.name, cost_of_bids(bids, auction.settings))
        return reserve

    def add_purchase(self, member: str, hub: str, product: str, quantity: int, price: int) -> None:
        """One side of an auction's fill or of a contract. A sale counts as negative."""
        self.positions.add_purchase(member, hub, product, quantity)
        self.credit.spent[member] += price * quantity * self.credit.periods[product]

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
        deadlines.append(self.contracts.next_gate())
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
