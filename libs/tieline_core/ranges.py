"""The shape of a program's feasible set: how far a column can go, and the point nearest another."""

import numpy as np

from tieline_core.linear_program import Solver, SolverFailed
from tieline_core.program import TOLERANCE, Floats, Indices, Program
from tieline_core.quadratic_program import optimum

_BATCH = 100
_GOLDEN = (5**0.5 - 1) / 2


def ranges(program: Program, columns: Indices) -> tuple[Floats, Floats]:
    """The least and the most that each of `columns` can be, which may be infinite."""
    program = _pinned(program.aiming_at()).simplified(0)
    low, high = program.lower.copy(), program.upper.copy()
    wanted = np.zeros(program.width, bool)
    wanted[columns] = True
    for own, piece in program.pieces(_BATCH):
        solver = Solver(piece, presolve="off")
        for column in np.flatnonzero(wanted[own] & (np.diff(piece.matrix.indptr) > 0)):
            for way, ends in ((1.0, low), (-1.0, high)):
                solver.set_costs(np.array([column]), np.array([way]))
                ends[own[column]] = way * _least(solver)
            solver.set_costs(np.array([column]), np.zeros(1))
    return low[columns], high[columns]


def nearest(program: Program, columns: Indices, targets: Floats, weights: Floats) -> Floats:
    """A feasible point whose `columns` have the least weighted squared distance from `targets`."""
    program = _pinned(program.aiming_at())
    aims, curvature = np.zeros(program.width), np.zeros(program.width)
    aims[columns], curvature[columns] = targets, weights
    x = program.lower.copy()
    for own, piece in program.pieces(_BATCH):
        aimed = np.flatnonzero(curvature[own])
        target, weight = aims[own][aimed], curvature[own][aimed]
        each = np.zeros(piece.width)
        each[aimed] = target
        # The nearest point is no further off than any feasible one, which bounds the search.
        start = optimum(piece).x[aimed]
        reach = np.sqrt(weight @ (start - target) ** 2 / weight) + 1
        piece = piece.bounding(aimed, target - reach, target + reach)
        x[own] = optimum(piece.aiming_at(-curvature[own] * each, curvature[own])).x
    return x


def _least(solver: Solver) -> float:
    found = solver.solve()
    if found.status not in ("optimal", "unbounded"):
        raise SolverFailed(f"a problem that has a solution was found {found.status}")
    return found.bound


def _pinned(program: Program) -> Program:
    """With every column that can take only one value fixed at it.

    A set that is flat along an irrational mix of some columns is flat along each of them. So a few
    solves find them all, where a range for each would take two solves a column.
    """
    point = optimum(program).x
    every = np.arange(program.width)
    solver = Solver(program.bounding(every, point - 1, point + 1), presolve="off")
    mix, still = 1 + every * _GOLDEN % 1, program.lower < program.upper
    while still.any():
        moved = np.zeros(program.width, bool)
        for way in (1, -1):
            solver.set_costs(every, way * mix * still)
            if not len(found := solver.solve().x):
                return program
            moved |= np.abs(found - point) > TOLERANCE
        if not (moved & still).any():
            break
        still &= ~moved
    return program.fixing(still, point[still])
