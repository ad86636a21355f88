"""The program while it is being written, with what its columns mean to the rules for ties."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tieline_core.program import Builder, Floats, Indices
from tieline_exchange.auction.book import Book


@dataclass(frozen=True)
class Volumes:
    """By column: the MW that a unit of it trades over all periods, and of those what it buys.

    `rank` is that of its order, and is zero like the rest for a column that is no order's.
    """

    traded: Floats
    bought: Floats
    rank: Floats


class Sheet(Builder):
    """`nodes` has each zone and period's balance row. Zones that must share a price share one."""

    def __init__(self, book: Book) -> None:
        super().__init__()
        self.nodes: dict[tuple[str, int], int] = {}
        merges = book.terms.curtailment != "local"
        #: Those that need rows of their own.
        self.meshes = [mesh for mesh in book.meshes if mesh.branches or not merges]
        merged = [mesh for mesh in book.meshes if merges and not mesh.branches]
        leaders = {(zone, mesh.period): mesh.zones[0] for mesh in merged for zone in mesh.zones}
        rows: dict[tuple[str, int], int] = {}
        for period in book.periods:
            for zone in book.zones:
                leader = leaders.get((zone, period), zone), period
                self.nodes[zone, period] = rows.setdefault(leader, len(rows))
        self.balances = len(self.rows(np.zeros(len(rows)), 0.0))
        self._volumes: list[tuple[Indices, ArrayLike, ArrayLike, ArrayLike]] = []

    def note(self, columns: Indices, traded: ArrayLike, buys: ArrayLike, rank: ArrayLike) -> None:
        self._volumes.append((columns, traded, buys, rank))

    def volumes(self) -> Volumes:
        table = np.zeros((3, self.width))
        for columns, *values in self._volumes:
            for row, value in zip(table, values, strict=True):
                row[columns] = value
        return Volumes(table[0], table[0] * table[1], table[2])
