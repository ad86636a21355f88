"""The whole program of a book, and the way back from its columns to the book's own terms."""

import numpy as np
from numpy.typing import ArrayLike

from tieline_core.program import TOLERANCE, Floats, Indices, Program
from tieline_core.units import MICRO
from tieline_exchange.auction.book import Book
from tieline_exchange.auction.model.conditions import Conditions
from tieline_exchange.auction.model.curves import Curves
from tieline_exchange.auction.model.network import Network
from tieline_exchange.auction.model.offers import Offers
from tieline_exchange.auction.model.sheet import Sheet
from tieline_exchange.auction.orders import Curve


class Model:
    """A *selection* is a value for each of the `switches`."""

    def __init__(self, book: Book) -> None:
        sheet = Sheet(book)
        self.book = book
        self.terms = book.terms
        self.nodes = sheet.nodes
        self.balances = sheet.balances
        self.network = Network(sheet, book)
        curves = [order for order in book.orders if isinstance(order, Curve)]
        others = [order for order in book.orders if not isinstance(order, Curve)]
        self.curves = Curves(sheet, curves)
        self.offers = Offers(sheet, book, others)
        self.program = sheet.program()
        self.volumes = sheet.volumes()
        self.conditions = Conditions(self.program, self.balances, self.offers, self.terms)
        offers = self.offers.by_key.values()
        self.switches = np.array([s for offer in offers for s in offer.switches], np.int64)

    def places(self, switches: ArrayLike) -> Indices:
        """Where some columns are in a selection."""
        return np.searchsorted(self.switches, np.asarray(switches, np.int64))

    def money(self, cost: float) -> int:
        """The welfare that a value of the objective stands for."""
        return round(-cost * float(self.terms.worth) * MICRO)

    def holding(self, x: Floats, one_way: bool, start: Program | None = None) -> Program:
        """What is left to choose with the selection and the links' settings as in `x`.

        With `one_way`, a tie with losses may not start to run in a direction in which it is idle.
        """
        held = np.concatenate([self.switches, self.network.settings])
        program = (start or self.program).relaxed().fixing(held, np.round(x[held]))
        if one_way:
            sent = self.network.sent.ravel()
            program = program.fixing(sent[x[sent] <= TOLERANCE], 0.0)
        return program.simplified(self.network.priced)
