"""An auction as it stands after gate closure: its orders, and what is left of the grid."""

from tieline_exchange.auction.book import Book, Mesh, Tie
from tieline_exchange.auction.capacity import capacity_left
from tieline_exchange.auction_house.task import Task
from tieline_exchange.engine.state import State


class Closure:
    """Making one is quick. The slow part, `task`, no longer looks at the engine."""

    def __init__(self, state: State, name: str) -> None:
        auction = state.auctions.find(name)
        self._name = name
        self._settings = auction.settings
        self._orders = auction.orders
        self._terms = auction.terms(state.rules)
        self._hubs = state.hubs
        self._starts = auction.periods(state.calendar)
        self._products = {n: state.products.period_code(at) for n, at in self._starts.items()}
        self._standings = {n: state.account.standing(at) for n, at in self._starts.items()}

    def task(self) -> Task:
        ties: list[Tie] = []
        meshes: list[Mesh] = []
        for period, standing in self._standings.items():
            own_ties, own_meshes = capacity_left(period, *standing)
            ties += own_ties
            meshes += own_meshes
        orders = (order for own in self._orders.values() for order in own.values())
        book = Book(
            zones=self._hubs,
            periods=tuple(self._starts),
            orders=tuple(sorted(orders, key=lambda order: order.key)),
            ties=tuple(ties),
            meshes=tuple(meshes),
            terms=self._terms,
        )
        limit, disclose = self._settings.time_limit, self._settings.disclose_book
        return Task(self._name, book, self._starts, self._products, limit, disclose)
