"""How far the prices can go in a part of the search."""

import numpy as np

from tieline_core.program import Floats, Indices, column_of_entries
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.search.profiles import FAR, Profiles
from tieline_exchange.auction.search.relaxation import State

#: MW by which a sum over a whole book may be out.
_DUST = 1e-4


class _Ladder:
    """Each balance's own steps in order of price. A bid that is left out counts as a sale."""

    def __init__(self, nodes: Indices, prices: Floats, sizes: Floats, count: int) -> None:
        order = np.lexsort((prices, nodes))
        self._prices = np.append(prices[order], FAR)
        self._ends = np.cumsum(sizes[order])
        edges = np.searchsorted(nodes[order], np.arange(count + 1))
        self._base, self._last = np.append(0.0, self._ends)[edges[:-1]], edges[1:]

    def highest(self, taken: Floats) -> Floats:
        """The price cannot pass a step that is not used up."""
        step = np.searchsorted(self._ends, self._base + np.maximum(taken, 0) + _DUST)
        return np.where(step < self._last, self._prices[step], FAR)


class Reach:
    """A zone's price is highest where all but its own steps sell as little there as they can.

    That holds on any network, and is sharp where blocks are large beside what lines carry away.
    """

    def __init__(self, model: Model, profiles: Profiles) -> None:
        program, count = model.program, model.balances
        self._is_whole = profiles.leads == model.switches
        self._sells, self._buys = profiles.sales.maximum(0), profiles.sales.minimum(0)
        self._sold, self._bought = self._sells.T.tocsr(), self._buys.T.tocsr()

        supply = program.matrix[:count]
        columns, nodes, factors = column_of_entries(supply), supply.indices, supply.data
        is_step = (model.curves.ladders(program.width) >= 0) & (np.diff(supply.indptr) == 1)
        rest = ~is_step[columns] & ~np.isin(columns, profiles.leads)
        one, other = ((factors * end[columns])[rest] for end in (program.lower, program.upper))
        self._least = np.bincount(nodes[rest], np.minimum(one, other), count)
        self._most = np.bincount(nodes[rest], np.maximum(one, other), count)

        own = is_step[columns]
        steps, signs, at = columns[own], factors[own], nodes[own].astype(np.int64)
        sizes, first = program.upper[steps], signs * program.cost[steps]
        last = first + signs * program.curvature[steps] * sizes
        self._up = _Ladder(at, np.maximum(first, last), sizes, count)
        self._down = _Ladder(at, -np.minimum(first, last), sizes, count)
        self._bids = np.bincount(at, sizes * (signs < 0), count)
        self._offers = np.bincount(at, sizes * (signs > 0), count)

    def best_incomes(self, state: State) -> Floats:
        """By switch, the most that its profile can earn."""
        sure, may = ((state == 1) & self._is_whole).astype(float), (state != 0).astype(float)
        least = self._least + self._sold @ sure + self._bought @ may
        most = self._most + self._sold @ may + self._bought @ sure
        high, low = self._up.highest(self._bids - least), -self._down.highest(self._offers + most)
        return np.asarray(self._sells @ high + self._buys @ low)
