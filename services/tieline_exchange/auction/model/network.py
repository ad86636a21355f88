"""Ties and meshes as columns and rows."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tieline_core.graph import components
from tieline_core.program import INFINITY, TOLERANCE, Floats, Indices
from tieline_core.units import MICRO, PTDF_ONE
from tieline_exchange.auction.book import Book, Mesh, Tie
from tieline_exchange.auction.model.sheet import Sheet


class Way(NamedTuple):
    """One direction of a tie with losses: columns for what is sent and arrives, and their row."""

    sent: int
    arrives: int
    row: int


@dataclass(frozen=True)
class TieColumns:
    """The flow is the sum of `signs` x `columns`: one column, or with losses one for each way."""

    tie: Tie
    columns: tuple[int, ...]
    ways: tuple[Way, ...] = ()

    @property
    def signs(self) -> tuple[int, ...]:
        return (1, -1) if self.ways else (1,)

    @property
    def is_link(self) -> bool:
        return bool(self.tie.step or self.tie.min_flow)


class MeshRows(NamedTuple):
    mesh: Mesh
    injections: Indices
    branches: Indices


class Network:
    """The rows before `priced` have duals that mean something. The rest only hold integers."""

    def __init__(self, sheet: Sheet, book: Book) -> None:
        self._sheet = sheet
        self.ties = [self._add_tie(tie) for tie in book.ties]
        self.meshes = [self._add_mesh(mesh) for mesh in sheet.meshes]
        self.ramps = self._add_ramps(set(book.periods))
        self.priced = sheet.height
        lossy = [tie for tie in self.ties if tie.ways]
        #: By tie with losses: the columns of what is sent forward and backward.
        self.sent = np.array([tie.columns for tie in lossy], np.int64).reshape(-1, 2)
        self.directions = np.array([self._add_direction(tie) for tie in lossy], np.int64)
        links = [tie for tie in self.ties if tie.is_link]
        self.link_flows = np.array([link.columns[0] for link in links], np.int64)
        #: The integers that say at which step each link runs, and whether and which way.
        self.settings = np.array([n for link in links for n in self._add_link(link)], np.int64)
        self.flows = np.array([column for tie in self.ties for column in tie.columns], np.int64)

    def regions(self) -> Indices:
        """For each balance, the first that a mesh or an open line joins it to."""
        nodes = self._sheet.nodes
        ties = (own.tie for own in self.ties if own.tie.forward or own.tie.backward)
        joined = [(nodes[tie.source, tie.period], nodes[tie.sink, tie.period]) for tie in ties]
        for mesh, _, _ in self.meshes:
            joined += pairwise(nodes[zone, mesh.period] for zone in mesh.zones)
        return np.array(components(self._sheet.balances, joined), np.int64)

    def burns(self, x: Floats) -> bool:
        """Whether a tie runs both ways at once."""
        return bool((x[self.sent].min(axis=1) > TOLERANCE).any())

    def _add_tie(self, tie: Tie) -> TieColumns:
        source, sink = (self._sheet.nodes[zone, tie.period] for zone in (tie.source, tie.sink))
        if not tie.loss:
            column = self._sheet.columns(0.0, -tie.backward / MICRO, tie.forward / MICRO)
            self._sheet.add([source, sink], column, [-1, 1])
            return TieColumns(tie, (int(column[0]),))
        ways = (
            self._add_way(source, sink, -tie.backward, tie.forward, tie.loss),
            self._add_way(sink, source, -tie.forward, tie.backward, tie.loss),
        )
        return TieColumns(tie, (ways[0].sent, ways[1].sent), ways)

    def _add_way(self, source: int, sink: int, least: int, most: int, loss: int) -> Way:
        lower, upper = [max(least, 0) / MICRO, -INFINITY], [max(most, 0) / MICRO, INFINITY]
        sent, arrives = self._sheet.columns(0.0, lower, upper).tolist()
        row = int(self._sheet.rows(0.0, 0.0)[0])
        self._sheet.add([source, row], sent, [-1, loss / MICRO - 1])
        self._sheet.add([sink, row], arrives, 1)
        return Way(sent, arrives, row)

    def _add_mesh(self, mesh: Mesh) -> MeshRows:
        sheet = self._sheet
        nodes = [sheet.nodes[zone, mesh.period] for zone in mesh.zones]
        injections = sheet.columns(np.zeros(len(nodes)), -INFINITY, INFINITY)
        sheet.add(nodes, injections, -1)
        sheet.add(sheet.rows(0.0, 0.0), injections, 1)
        lower = [-INFINITY if b.backward is None else -b.backward / MICRO for b in mesh.branches]
        rows = sheet.rows(lower, [branch.forward / MICRO for branch in mesh.branches])
        ptdf = np.array([branch.ptdf for branch in mesh.branches]).reshape(-1, len(nodes))
        sheet.add(rows[:, None], injections, ptdf / PTDF_ONE)
        return MeshRows(mesh, injections, rows)

    def _add_ramps(self, periods: set[int]) -> dict[int, Tie]:
        """The ties by their ramps' rows. A line that has no tie in a period is closed in it."""
        by_place = {(own.tie.line, own.tie.period): own for own in self.ties}
        rows = {}
        for (line, period), own in by_place.items():
            if (ramp := own.tie.ramp) is None:
                continue
            before = 0 if period - 1 in periods else own.tie.previous
            if before is not None:
                row = self._sheet.rows((before - ramp) / MICRO, (before + ramp) / MICRO)
                self._sheet.add(row, own.columns, own.signs)
                if earlier := by_place.get((line, period - 1)):
                    self._sheet.add(row, earlier.columns, np.negative(earlier.signs))
                rows[int(row[0])] = own.tie
        return rows

    def _add_direction(self, own: TieColumns) -> int:
        sheet = self._sheet
        forward, backward = max(own.tie.forward, 0) / MICRO, max(own.tie.backward, 0) / MICRO
        is_forward = sheet.columns(0.0, 0.0, 1.0, integer=True)
        rows = sheet.rows(-INFINITY, [0.0, backward])
        sheet.add(rows, own.columns, 1)
        sheet.add(rows, is_forward, [-forward, backward])
        return int(is_forward[0])

    def _add_link(self, own: TieColumns) -> list[int]:
        sheet, tie, settings = self._sheet, own.tie, []
        now = tie.scheduled / MICRO
        low, high = tie.scheduled - tie.backward, tie.scheduled + tie.forward
        if not (tie.forward or tie.backward):
            return []
        if tie.step:
            steps = sheet.columns(0.0, -(-low // tie.step), high // tie.step, integer=True)
            sheet.add(sheet.rows(-now, -now), [own.columns[0], steps[0]], [1, -tie.step / MICRO])
            settings += steps.tolist()
        if tie.min_flow > tie.step:
            able = [high >= tie.min_flow, -low >= tie.min_flow]
            runs = sheet.columns(0.0, 0.0, able, integer=True)
            floor, ceiling, one_way = sheet.rows([-now, -INFINITY, 0], [INFINITY, -now, 1])
            sheet.add([floor, ceiling], own.columns, 1)
            sheet.add(floor, runs, [-tie.min_flow / MICRO, -low / MICRO])
            sheet.add(ceiling, runs, [-high / MICRO, tie.min_flow / MICRO])
            sheet.add(one_way, runs, 1)
            settings += runs.tolist()
        return settings
