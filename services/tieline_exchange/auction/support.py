"""The prices that support some volumes, and leave nobody at a loss."""

import numpy as np

from tieline_core.duality import dual_face
from tieline_core.linear_program import Solver
from tieline_core.program import (
    INFINITY,
    TOLERANCE,
    Builder,
    Floats,
    Indices,
    Program,
    column_of_entries,
    sparse_matrix,
)
from tieline_core.quadratic_program import optimal_face
from tieline_core.units import MICRO
from tieline_exchange.auction.model.formulation import Model


class Support:
    """Programs over the duals of `program` at its optimum `x`. Their first columns are prices."""

    def __init__(self, model: Model, program: Program, x: Floats) -> None:
        self.x = x
        self.face = dual_face(program, x)[0]
        european = model.terms.pricing == "european"
        self.demands = model.conditions.at(x if european else np.zeros(len(x)))
        self._model = model
        self._is_income = model.conditions.is_income[self.demands.which]
        self.has_incomes = bool(self._is_income.any())
        low, high = model.terms.min_price, model.terms.max_price
        self.floor = -INFINITY if low is None else low / MICRO
        self.cap = INFINITY if high is None else high / MICRO

    def without_loss(self) -> Program:
        return self.face.with_rows(self.demands.sales, self.demands.needs, INFINITY)

    def losers(self, incomes: bool) -> Indices:
        """The switches of those who are left short where the shortfall is least."""
        rows = np.flatnonzero(~self._is_income | incomes)
        sales, needs = self.demands.sales[rows], self.demands.needs[rows]
        nodes = sales.indices, column_of_entries(sales)
        best = np.where(sales.data > 0, self.face.upper[nodes[1]], self.face.lower[nodes[1]])
        # Most often somebody loses even at the best price that each zone's own steps allow.
        short = needs - np.bincount(nodes[0], sales.data * best, minlength=len(rows))
        if not (short > TOLERANCE).any():
            found = Solver(self.face.with_soft_rows(sales, needs, INFINITY)).solve()
            if found.status != "optimal":
                short = np.ones(len(rows))
            else:
                short = needs - sales @ found.x[: self._model.balances]
        which = self.demands.which[rows[short > 2 * TOLERANCE]]
        return np.unique(self._model.conditions.switches[which])

    def within_limits(self) -> Program | None:
        """Prices that pass the limits least, and whose cutting to them leaves nobody at a loss."""
        prices, count = self.without_loss(), self._model.balances
        if self.floor == -INFINITY and self.cap == INFINITY:
            return prices
        each = sparse_matrix(np.arange(count), np.arange(count), 1.0, (count, count))
        least = Solver(prices.with_soft_rows(each, self.floor, self.cap)).solve()
        if least.status != "optimal":
            return None
        found = least.x[:count]
        past = found - np.clip(found, self.floor, self.cap)
        past[np.abs(past) <= TOLERANCE] = 0.0
        lower, upper = np.where(past, found, self.floor), np.where(past, found, self.cap)
        prices = prices.bounding(np.arange(count), lower, upper)
        if not past.any():
            return prices
        demands = self.demands
        prices = prices.with_rows(demands.sales, demands.needs + demands.sales @ past, INFINITY)
        return prices if Solver(prices).solve().status == "optimal" else None


def incomes_by_other_shares(model: Model, program: Program, support: Support) -> Floats | None:
    """Volumes as good as those of `support`, which share ties so that every income is met."""
    demands, x = support.demands, support.x
    volumes = optimal_face(program)
    shifts = model.conditions.shifts(x, demands)
    if not shifts[:, volumes.lower < volumes.upper].nnz:
        return None
    builder = Builder(volumes)
    prices = builder.include(support.face)
    rows = builder.rows(demands.needs + shifts @ x, INFINITY)
    builder.add_matrix(rows, np.arange(len(x)), shifts)
    builder.add_matrix(rows, prices, demands.sales)
    found = Solver(builder.program()).solve()
    return found.x[: len(x)] if found.status == "optimal" else None
