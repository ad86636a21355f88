"""Bids as the columns of an optimisation, and the prices that its solution supports."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tieline_core.duality import dual_face
from tieline_core.linear_program import Solution, Solver
from tieline_core.program import Builder, Program
from tieline_grid.physics.arrays import Floats, Indices, total
from tieline_grid.schemes.curves import Curves


class Columns(NamedTuple):
    """`spread` is the MW that each node gets per MW of each column, on top of what is `fixed`."""

    low: Floats
    high: Floats
    price: Floats
    slope: Floats
    spread: sparse.csc_array
    fixed: Floats

    def builder(self) -> Builder:
        """A program that begins with these columns."""
        builder = Builder()
        builder.columns(self.price, self.low, self.high, self.slope)
        return builder

    def injections(self, solution: Floats) -> Floats:
        return np.asarray(self.fixed + self.spread @ solution[: len(self.low)])


class Pool:
    """Steps at one node and one price become one column, so that they share it pro rata.

    The columns are in order of node and price, whatever the order of the bids.
    """

    def __init__(self, curves: Curves, node_of_bus: Indices, nodes: int) -> None:
        self._curves, self._moves = curves, curves.low < curves.high
        node, own = node_of_bus[curves.bus], curves.only(self._moves)
        apart = np.where(own.slope > 0, np.arange(len(own.slope)), -1)
        keys = np.array([node[self._moves], own.price, own.slope, apart]).T
        keys, self._column = np.unique(keys, axis=0, return_inverse=True)
        count = len(keys)
        places = keys[:, 0].astype(np.intp), np.arange(count)
        self.columns = Columns(
            total(self._column, own.low, count),
            total(self._column, own.high, count),
            keys[:, 1],
            keys[:, 2],
            sparse.csc_array((np.ones(count), places), shape=(nodes, count)),
            total(node, curves.low * ~self._moves, nodes),
        )

    def dispatch(self, solution: Floats) -> Floats:
        """Each segment's MW, from a solution that begins with the columns."""
        own, x = self._curves.only(self._moves), self._curves.low.copy()
        totals = solution[: len(self.columns.low)]
        x[self._moves] = own.share_out(own.low, own.high, self._column, totals)
        return x


def calmest_duals(program: Program, solution: Solution, limits: Indices) -> Floats:
    """Of the duals that prove a solution optimal, those that put least on the rows of `limits`.

    A limit that is reached but holds nothing back then splits no price.
    """
    if not np.any(solution.duals[limits]):
        return solution.duals
    face, _ = dual_face(program, solution.x)
    cost = np.zeros(program.height)
    cost[limits] = np.sign(solution.duals[limits])
    # A dual keeps its sign, so that the sum of their sizes is linear.
    lower, upper = face.lower.copy(), face.upper.copy()
    lower[limits] = np.where(cost[limits] < 0, lower[limits], 0.0)
    upper[limits] = np.where(cost[limits] > 0, upper[limits], 0.0)
    found = Solver(replace(face, cost=cost, lower=lower, upper=upper)).solve()
    return found.x if found.status == "optimal" else solution.duals
