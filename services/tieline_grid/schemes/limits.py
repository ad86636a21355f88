"""The cheapest dispatch within limits on flows, of which only those that matter are ever stated.

Few of a network's limits bind. So the program starts with none, and after each solve takes in
those that the solution breaks, as rows of PTDFs. No matrix of all branches by all buses is formed.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from tieline_core.linear_program import Solution
from tieline_core.program import Builder, Program
from tieline_grid.physics.arrays import Floats, Indices, total
from tieline_grid.physics.outages import outage_factors, survivable
from tieline_grid.schemes.market import SLACK, Market
from tieline_grid.schemes.optimum import optimum
from tieline_grid.schemes.outcome import Bottleneck
from tieline_grid.schemes.pooling import Columns, calmest_duals

#: The most limits that one round takes in. The worst go first, and often cure the rest.
BATCH = 100
#: A shadow price below this is rounding.
NO_PRICE = 1e-7
#: The solver would drop smaller factors by itself.
_NO_FACTOR = 1e-11


class Watch(Protocol):
    """The limits taken in so far: low <= factors @ injections <= high, over the `nodes`."""

    nodes: Indices
    factors: Floats
    low: Floats
    high: Floats

    def take_in_broken(self, injections: Floats) -> bool:
        """Whether the bids' injections, at every node, break a limit that was not yet stated."""


class Stated(NamedTuple):
    """A program under construction, with its rows of balance by island and its rows of limits."""

    builder: Builder
    balance: Indices
    limits: Indices


class Solved(NamedTuple):
    """`energy` is the price of each island's balance, and `shadow` the dual of each limit."""

    program: Program
    solution: Solution
    stated: Stated

    def duals(self) -> tuple[Floats, Floats]:
        duals = calmest_duals(self.program, self.solution, self.stated.limits)
        return duals[self.stated.balance], duals[self.stated.limits]


def state(columns: Columns, island: Indices, demand: Floats, watch: Watch) -> Stated:
    """`island` and `demand` go by node."""
    builder, spread = columns.builder(), columns.spread[watch.nodes]
    carriers = np.arange(builder.width)
    if spread.nnz > 2 * len(watch.nodes) or columns.slope.any():
        # Rows of PTDFs are dense. With many columns to a node, they had better see only its sum.
        sums, ties = (
            builder.columns(0.0, np.full(len(watch.nodes), -np.inf), np.inf),
            builder.rows(np.zeros(len(watch.nodes)), 0.0),
        )
        builder.add_matrix(ties, carriers, spread)
        builder.add(ties, sums, -1.0)
        carriers, spread = sums, sparse.eye_array(len(sums), format="csc")
    needed = total(island, demand - columns.fixed, int(island.max()) + 1)
    balance, entries = builder.rows(needed, needed), spread.tocoo()
    builder.add(balance[island[watch.nodes[entries.row]]], carriers[entries.col], entries.data)
    taken = watch.factors @ columns.fixed[watch.nodes]
    limits, factors = builder.rows(watch.low - taken, watch.high - taken), watch.factors @ spread
    builder.add(limits[:, None], carriers, np.where(np.abs(factors) > _NO_FACTOR, factors, 0.0))
    return Stated(builder, balance, limits)


def solve_within(columns: Columns, island: Indices, demand: Floats, watch: Watch) -> Solved | None:
    """None where no dispatch is within the limits."""
    while True:
        stated = state(columns, island, demand, watch)
        program = stated.builder.program()
        if not (solution := optimum(program)):
            return None
        if not watch.take_in_broken(columns.injections(solution.x)):
            return Solved(program, solution, stated)


class BranchWatch:
    """Watches every branch's rating, and where the market is secure, under every outage too.

    A limit holds the flow on a `branch` plus `share` of that on an `outage`, which is -1 for none.
    """

    def __init__(self, market: Market, nodes: Indices | None = None) -> None:
        self._market = market
        self._outages = survivable(market.wiring) if market.settings.secure else None
        self._idle = market.dc.flows(-market.demand)
        self._stated: set[tuple[int, int]] = set()
        self.nodes = np.unique(market.curves.bus) if nodes is None else nodes
        self.factors = np.zeros((0, len(self.nodes)))
        self.low, self.high, self._share = np.zeros((3, 0))
        self.branch, self.outage = np.zeros((2, 0), np.intp)

    def take_in_broken(self, injections: Floats) -> bool:
        market = self._market
        flows = market.dc.flows(injections - market.demand)
        intact = np.full(len(flows), -1), np.zeros(len(flows))
        if self._take_in(np.abs(flows), *intact):
            return True
        return self._outages is not None and self._take_in(*self._worst(flows, self._outages))

    def congestion(self, shadow: Floats) -> Floats:
        """What these duals of the limits add to each bus's price: PTDF' shadow."""
        weights = sparse.csr_array(shadow[None, :]) @ self._weights(slice(None))
        return self._market.dc.sensitivities(weights).ravel()

    def bottlenecks(self, shadow: Floats) -> tuple[Bottleneck, ...]:
        rating = self._market.wiring.rating
        limits = zip(
            self.branch.tolist(), self.outage.tolist(), np.abs(shadow).tolist(), strict=True
        )
        return tuple(
            Bottleneck(branch + 1, outage + 1 or None, float(rating[branch]), round(price, 9))
            for branch, outage, price in sorted(limits)
            if price > NO_PRICE
        )

    def _worst(self, flows: Floats, outages: Indices) -> tuple[Floats, Indices, Floats]:
        """For each branch, its largest flow after any outage; that outage; and its LODF."""
        every = np.arange(len(flows))
        worst, outage, share = np.zeros(len(flows)), np.full(len(flows), -1), np.zeros(len(flows))
        for block, factors in outage_factors(self._market.dc, outages):
            after = np.abs(flows[:, None] + factors * flows[block])
            pick = after.argmax(axis=1)
            worse = after[every, pick] > worst
            worst[worse], outage[worse] = after[every, pick][worse], block[pick][worse]
            share[worse] = factors[every, pick][worse]
        return worst, outage, share

    def _take_in(self, mw: Floats, outage: Indices, share: Floats) -> bool:
        rating = self._market.wiring.rating
        broken = np.flatnonzero(mw > rating + SLACK / 10)
        broken = broken[np.argsort(-mw[broken] / rating[broken], kind="stable")]
        new = [n for n in broken.tolist() if (n, outage[n]) not in self._stated][:BATCH]
        if not new:
            return False
        self._stated.update((n, int(outage[n])) for n in new)
        self.branch, self.outage = np.r_[self.branch, new], np.r_[self.outage, outage[new]]
        self._share = np.r_[self._share, share[new]]
        weights = self._weights(slice(-len(new), None))
        rows, idle = self._market.dc.sensitivities(weights)[:, self.nodes], weights @ self._idle
        self.factors = np.vstack([self.factors, rows])
        self.low = np.r_[self.low, -rating[new] - idle]
        self.high = np.r_[self.high, rating[new] - idle]
        return True

    def _weights(self, chosen: slice) -> sparse.csr_array:
        branch, outage, share = self.branch[chosen], self.outage[chosen], self._share[chosen]
        places = np.tile(np.arange(len(branch)), 2), np.r_[branch, outage.clip(0)]
        shape = len(branch), len(self._idle)
        return sparse.csr_array((np.r_[np.ones(len(branch)), share], places), shape=shape)
