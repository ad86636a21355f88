"""What each order that is on asks of the prices: no loss, and any minimum income."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tieline_core.program import Floats, Indices, Matrix, Program, sparse_matrix
from tieline_core.units import MICRO
from tieline_exchange.auction.book import Terms
from tieline_exchange.auction.model.offers import Offer, Offers
from tieline_exchange.auction.orders import Complex, sign


@dataclass(frozen=True)
class Demands:
    """Prices must give `sales` @ prices >= `needs`. Each row is per MW that it trades.

    `which` has the rows' numbers among all conditions, and `scale` what each was multiplied by.
    """

    which: Indices
    sales: Matrix
    needs: Floats
    scale: Floats

    def margins(self, prices: Floats) -> Floats:
        return np.asarray(self.sales @ prices - self.needs)


class Conditions:
    """A condition holds while its switch is on: some columns must earn at least their costs."""

    def __init__(self, program: Program, balances: int, offers: Offers, terms: Terms) -> None:
        self._program = program
        self._supply = program.matrix[:balances].T.tocsr()
        rows: list[tuple[int, bool, list[int], Floats]] = []
        for offer in offers.by_key.values():
            if len(offer.switches) > 1:
                rows += ((s, False, [s], program.cost[[s]]) for s in offer.switches)
            elif offer.switches:
                columns = [column for own in offers.family(offer) for column in own.columns]
                rows.append((offer.switches[0], False, columns, program.cost[columns]))
            if isinstance(order := offer.order, Complex) and order.variable_cost is not None:
                rows.append((offer.switches[0], True, offer.columns, _income(offer, order, terms)))
        self.switches = np.array([row[0] for row in rows], np.int64)
        self.is_income = np.array([row[1] for row in rows], bool)
        numbers = [n for n, row in enumerate(rows) for _ in row[2]]
        columns = [column for row in rows for column in row[2]]
        costs = np.concatenate([np.zeros(0), *(row[3] for row in rows)])
        shape = len(rows), program.width
        self.members = sparse_matrix(numbers, columns, 1.0, shape).tocsr()
        self.costs = sparse_matrix(numbers, columns, costs, shape).tocsr()

    def at(self, x: Floats) -> Demands:
        which = np.flatnonzero(x[self.switches] > 0.5)
        members = self.members[which]
        curved = np.asarray(members @ (self._program.curvature * x**2 / 2))
        needs = self.costs[which] @ x + np.where(self.is_income[which], 0.0, curved)
        members.data *= x[members.indices]
        sales = sparse.csc_array(members @ self._supply)
        traded = np.bincount(sales.indices, np.abs(sales.data), minlength=len(which))
        scale = 1 / np.where(traded > 1e-7, traded, 1.0)
        sales.data *= scale[sales.indices]
        return Demands(which, sales, needs * scale, scale)

    def shifts(self, x: Floats, demands: Demands) -> Matrix:
        """How the margins change with each column, among the volumes that are as good as `x`.

        There an order's surplus stays the same, so its income changes by what its own bids do.
        """
        income = self.is_income[demands.which] * demands.scale
        bids = self.members[demands.which] @ sparse.diags_array(self._program.gradient(x))
        return sparse.csc_array(sparse.diags_array(income) @ (bids - self.costs[demands.which]))


def _income(offer: Offer, order: Complex, terms: Terms) -> Floats:
    """By column, what a seller must earn; for a buyer, what it may pay, as a negative cost."""
    costs = dict.fromkeys(offer.columns, 0.0)
    for leg in offer.legs:
        costs[leg.column] += (order.variable_cost or 0) * leg.watts / MICRO**2
    costs[offer.switches[0]] += order.fixed_cost / MICRO / float(terms.worth)
    return np.array([sign(order.side) * cost for cost in costs.values()])
