"""What each switch trades when it is on, and how the switches depend on one another."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from tieline_core.program import Floats, Indices, Mask
from tieline_core.units import MICRO
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.orders import Block, Flexible
from tieline_exchange.auction.search.relaxation import FREE, State

#: Stands for an amount that nothing bounds. It is finite so that nought times it is nought.
FAR = 1e30


class Profiles:
    """`leads` has the column with each switch's profile, and `sales` its MW in each balance."""

    def __init__(self, model: Model) -> None:
        count = len(model.switches)
        self.leads = model.switches.copy()
        self.sizes = np.zeros(count)
        self._is_plain = np.zeros(count, bool)
        self._parents = np.full(count, -1)
        for offer in model.offers.by_key.values():
            own, order = model.places(offer.switches), offer.order
            self.sizes[own] = model.volumes.traded[offer.switches]
            if len(own) == 1:
                most = model.volumes.traded[offer.columns] @ model.program.upper[offer.columns]
                self.sizes[own] = most
            self._is_plain[own] = isinstance(order, Block | Flexible)
            if isinstance(order, Block):
                self.leads[own] = offer.ratio
                if order.parent:
                    parent = model.offers.by_key[order.member, order.parent]
                    self._parents[own] = model.places(parent.switches)
        self.sizes = np.maximum(self.sizes, 1 / MICRO)
        self.sales = sparse.csr_array(model.program.matrix[: model.balances][:, self.leads].T)
        self._supply = self.sales.T.tocsr()
        self._costs = model.program.cost[self.leads]
        self._generations = _generations(self._parents)
        # Of identical orders, one is tried only with those before it.
        needs = [(child, self._parents[child]) for child in np.flatnonzero(self._parents >= 0)]
        needs += [
            pair for own in model.offers.twins() for pair in pairwise(model.places(own)[::-1])
        ]
        self._needing, self._needed = np.array(needs, np.int64).reshape(-1, 2).T

    def shortfalls(self, incomes: Floats, counted: Mask) -> Floats:
        """What each block or flexible order loses, with the gains of its `counted` descendants."""
        gains = np.where(self._is_plain, incomes - self._costs, FAR)
        for children in self._generations:
            passed_up = np.maximum(gains[children], 0) * counted[children]
            np.add.at(gains, self._parents[children], passed_up)
        return np.where(gains < -1e-6 * self.sizes, -gains, 0.0)

    def pressure(self, weights: Floats, on: Mask) -> Floats:
        """How much each switch, by being on, moves prices against some blocks and their heirs."""
        weights = weights.copy()
        for children in reversed(self._generations):
            weights[children] += weights[self._parents[children]] * on[children]
        return np.asarray(self.sales @ (self._supply @ weights))

    def imply(self, state: State) -> bool:
        """Settles what a child that is on, or a parent that is off, implies. False on a clash."""
        while True:
            needing, needed = state[self._needing], state[self._needed]
            if ((needing == 1) & (needed == 0)).any():
                return False
            on, off = (needing == 1) & (needed == FREE), (needing == FREE) & (needed == 0)
            if not (on.any() or off.any()):
                return True
            state[self._needed[on]] = 1
            state[self._needing[off]] = 0


def _generations(parents: Indices) -> list[Indices]:
    """The children, the deepest first."""
    generations, current = [], np.flatnonzero(parents < 0)
    while len(current := np.flatnonzero(np.isin(parents, current))):
        generations.append(current)
    return generations[::-1]
