"""Volumes in whole lots and flows in whole watts, which still balance and keep every limit.

Each quantity may go to the lot below or above it, and a small integer program finds the choices
that keep the rows. On transfer capacities there always are some. PTDFs, losses and stores can
leave none, and the quantities then get more room.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from tieline_core.linear_program import Solver, SolverFailed
from tieline_core.program import (
    INFINITY,
    TOLERANCE,
    Builder,
    Floats,
    Mask,
    Program,
    column_of_entries,
)
from tieline_core.units import MICRO
from tieline_exchange.auction.model.curves import Place
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.model.offers import Offer
from tieline_exchange.auction.orders import Block, sign

#: Lots by which a quantity may move. With none, only those that are between two lots do.
_ROOMS = (0, 1, 3, 8)
#: Watts. A PTDF of 2/3 is stored rounded up, and must not cost a lot.
_PTDF_SLACK = 0.4
_DUST = TOLERANCE * MICRO / 2


@dataclass(frozen=True)
class Rounded:
    """Watts by column: the model's own, then one for each slope, and then those in `parts`.

    `parts` has the column of each curtailed block and period, by the block's own column.
    """

    watts: Floats
    exact: Floats
    parts: dict[tuple[int, int], int]
    lot: int


def to_lots(model: Model, x: Floats) -> Rounded:
    task = _Task(model, x)
    for lot in sorted({model.terms.lot, 1}, reverse=True):
        watts = task.exact.copy()
        for room in _ROOMS:
            if task.round(watts, lot, room):
                return Rounded(np.round(watts), task.exact, task.parts, lot)
    raise SolverFailed("the volumes could not be rounded to watts that balance")


class _Task:
    """The program in watts, with a column for each quantity that is published."""

    def __init__(self, model: Model, x: Floats) -> None:
        self._model = model
        self.parts: dict[tuple[int, int], int] = {}
        self._values = x.tolist()
        builder = Builder(self._held(x))
        self._add_stand_ins(builder, x)
        self._add_guards(builder)
        program = builder.program()
        self.exact = np.array(self._values) * MICRO
        self._program = self._in_watts(program)
        self._is_flow, self._is_volume = np.zeros((2, program.width), bool)
        self._is_flow[model.network.flows] = True
        self._is_flow[[way.arrives for tie in model.network.ties for way in tie.ways]] = True
        self._is_volume[: len(x)] = model.volumes.traded > 0
        self._is_volume[len(x) :] = True

    def round(self, watts: Floats, lot: int, room: int) -> bool:
        """Moves `watts` towards whole lots, and says whether they all got there."""
        program = self._within(lot, room)
        if lot > 1:
            if not self._snap(program, watts, self._is_volume, lot):
                return False
            program = program.fixing(self._is_volume, watts[self._is_volume])
        done = self._snap(program, watts, self._is_volume | self._is_flow, 1)
        rows = program.activity(watts)
        return done and bool(
            ((program.row_lower - 1e-3 <= rows) & (rows <= program.row_upper + 1e-3)).all()
        )

    def _held(self, x: Floats) -> Program:
        model, network = self._model, self._model.network
        offers = model.offers.by_key.values()
        held = [offer.ratio for offer in offers if isinstance(offer.order, Block)]
        held += [column for slope in model.curves.slopes for column in slope.columns.tolist()]
        program = model.program.fixing(network.directions, x[network.sent[:, 0]] > TOLERANCE)
        program = program.fixing(np.array(held, np.int64), x[held])
        return model.holding(x, one_way=True, start=program).aiming_at()

    def _add_stand_ins(self, builder: Builder, x: Floats) -> None:
        """A slope's columns and a block's ratio stay put. New columns take up the change."""
        model = self._model
        stand_ins = [
            (slope.place, x[slope.columns].sum(), model.program.upper[slope.columns].sum())
            for slope in model.curves.slopes
        ]
        for offer in filter(lambda offer: _is_curtailed(offer, x), model.offers.by_key.values()):
            for leg in offer.legs:
                self.parts[leg.column, leg.period] = builder.width + len(stand_ins)
                place = Place((model.nodes[offer.order.zone, leg.period],), sign(leg.side))
                stand_ins.append((place, x[leg.column] * leg.watts / MICRO, leg.watts / MICRO))
        self._shifts = np.zeros(model.balances)
        for (nodes, side), value, size in stand_ins:
            builder.add(nodes, builder.column(0.0, 0.0, size), side)
            self._shifts[list(nodes)] += side * value
            self._values.append(value)

    def _add_guards(self, builder: Builder) -> None:
        """Rows that keep sums near their exact values, and losses between nothing and all."""
        network = self._model.network
        ways = [way for tie in network.ties for way in tie.ways]
        self._soft = [way.row for way in ways]
        self._branches = [row for mesh in network.meshes for row in mesh.branches.tolist()]
        self._near = self._branches.copy()
        for way in ways:
            builder.row([way.sent, way.arrives], [1, -1], 0.0, INFINITY)
            builder.row([way.arrives], [1], 0.0, INFINITY)
        for offer in self._model.offers.by_key.values():
            fills: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
            movable = set(offer.megawatts)
            for leg in offer.legs:
                if leg.column in movable:
                    fills[leg.period, leg.side].append(leg.column)
            sums = (columns for columns in fills.values() if len(columns) > 1)
            self._near += [builder.row(own, [1] * len(own), -INFINITY, INFINITY) for own in sums]

    def _in_watts(self, program: Program) -> Program:
        """What is fixed goes into the rows' bounds, which are whole watts where all else is."""
        fixed = program.lower == program.upper
        taken = program.activity(np.where(fixed, program.lower, 0.0))
        taken[: len(self._shifts)] -= self._shifts
        matrix = program.matrix.copy()
        matrix.data *= ~fixed[column_of_entries(matrix)]
        matrix.eliminate_zeros()
        is_whole = np.bincount(matrix.indices, matrix.data % 1, program.height) == 0
        bounds = []
        for bound in (program.row_lower, program.row_upper):
            watts = (bound - taken) * MICRO
            near = np.isclose(watts, np.round(watts), rtol=0, atol=0.2)
            bounds.append(np.where(is_whole & near, np.round(watts), watts))
        bounds[0][self._branches] -= _PTDF_SLACK
        bounds[1][self._branches] += _PTDF_SLACK
        lower, upper = np.round(program.lower * MICRO), np.round(program.upper * MICRO)
        return replace(
            program,
            lower=lower,
            upper=upper,
            matrix=matrix,
            row_lower=bounds[0],
            row_upper=bounds[1],
        )

    def _within(self, lot: int, room: int) -> Program:
        program, exact = self._program, self.exact
        below, above = np.floor((exact + _DUST) / lot) * lot, np.ceil((exact - _DUST) / lot) * lot
        # A step that the price rejects stays rejected.
        rises = self._is_flow | (exact > _DUST)
        low, high = (
            np.minimum(below, above - room * lot),
            np.maximum(above, below + room * lot * rises),
        )
        moves = np.flatnonzero((self._is_flow | self._is_volume) & (program.lower < program.upper))
        program = program.bounding(moves, low[moves], high[moves])
        lower, upper = program.row_lower.copy(), program.row_upper.copy()
        near, reach = self._near + self._soft, max(room, 1) * lot * (1 - 1e-6)
        lower[self._soft], upper[self._soft] = -INFINITY, INFINITY
        sums = program.activity(exact)[near]
        lower[near], upper[near] = (
            np.maximum(lower[near], sums - reach),
            np.minimum(upper[near], sums + reach),
        )
        return replace(program, row_lower=lower, row_upper=upper)

    def _snap(self, program: Program, watts: Floats, whole: Mask, unit: int) -> bool:
        """Puts the `whole` columns on multiples of `unit`, moving as little as the rows allow."""
        units = np.where(whole, unit, 1)
        start = np.clip(np.round(watts / units) * units, program.lower, program.upper)
        pull, taken = (watts - start) / unit, program.activity(start)
        moves = replace(
            program,
            lower=(program.lower - start) / unit,
            upper=(program.upper - start) / unit,
            row_lower=(program.row_lower - taken) / unit,
            row_upper=(program.row_upper - taken) / unit,
            integer=whole,
        )
        was_whole = np.abs(self.exact - start) <= _DUST
        weights = np.where(self._is_volume, np.where(was_whole, 4.0, 1.0), 0.01 * self._is_flow)
        fixed, done = program.lower == program.upper, True
        watts[fixed] = start[fixed]
        for columns, piece in moves.pieces():
            found = _least_moves(piece, pull[columns], weights[columns], 1e-4 / unit)
            if found is None:
                done = False
            else:
                watts[columns] = start[columns] + found * unit
        return done


def _is_curtailed(offer: Offer, x: Floats) -> bool:
    return isinstance(offer.order, Block) and 0 < x[offer.ratio] < 1


def _least_moves(piece: Program, pull: Floats, weights: Floats, tolerance: float) -> Floats | None:
    """A move up and a move down for each column. `pull` is where it would rather be."""
    if piece.allows(np.zeros(piece.width), tolerance):
        return np.zeros(piece.width)
    builder = Builder()
    rows = builder.rows(piece.row_lower, piece.row_upper)
    for way, most in ((1, piece.upper), (-1, -piece.lower)):
        cost = weights * (1.01 - 2 * np.maximum(way * pull, 0) * piece.integer)
        builder.add_matrix(
            rows, builder.columns(cost, 0.0, most, 0.0, piece.integer), way * piece.matrix
        )
    options = {
        "mip_rel_gap": 0.01,
        "mip_max_nodes": 2000,
        "mip_heuristic_run_feasibility_jump": False,
    }
    found = Solver(builder.program(), mip_feasibility_tolerance=1e-8, **options).solve().x
    if not len(found):
        return None
    moves = found[: piece.width] - found[piece.width :]
    return np.where(piece.integer, np.round(moves), moves)
