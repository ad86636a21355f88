"""What complementary slackness says about a point of a program: which duals go with it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tieline_core.program import INFINITY, TOLERANCE, Floats, Indices, Mask, Program, narrowed

_NONE: Indices = np.zeros(0, np.int64)


def dual_face(program: Program, x: Floats, keep: Indices = _NONE) -> tuple[Program, Indices]:
    """The row duals that prove `x` optimal, as a program with a column for each and no objective.

    Each column of `program` that is not fixed gives a condition: its reduced cost is zero, or
    has the sign that its bound allows. One that names a single dual becomes that dual's bound,
    unless it is in `keep`. The others are the rows, and their columns are returned with them.
    """
    least, most = earnings(program, x)
    low, high = _at_bounds(program.activity(x), program.row_lower, program.row_upper, TOLERANCE)
    lower, upper = np.where(high, -INFINITY, 0.0), np.where(low, INFINITY, 0.0)

    matrix = program.matrix
    single = np.diff(matrix.indptr) == 1
    single[keep] = False
    first = matrix.indptr[:-1][single]
    factors, rows = matrix.data[first], matrix.indices[first]
    lower, upper = narrowed(lower, upper, rows, least[single] / factors, most[single] / factors)

    stated = ~single & (np.isfinite(least) | np.isfinite(most))
    stated[keep] = True
    columns, zeros = np.flatnonzero(stated), np.zeros(program.height)
    conditions = sparse.csc_array(matrix[:, columns].T)
    face = Program(zeros, lower, upper, zeros, zeros > 0, conditions, least[columns], most[columns])
    return face, columns


def earnings(program: Program, x: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a unit of each column may earn at the duals, to stay at `x`."""
    at_lower, at_upper = _at_bounds(x, program.lower, program.upper, TOLERANCE / program.scales())
    gradient = program.gradient(x)
    return np.where(at_lower, -INFINITY, gradient), np.where(at_upper, INFINITY, gradient)


def primal_face(program: Program, x: Floats) -> Program:
    """The points at which every bound and row that binds at `x` binds too."""
    tolerance = TOLERANCE / program.scales()
    lower, upper = _pinned(x, program.lower, program.upper, tolerance)
    rows = _pinned(program.activity(x), program.row_lower, program.row_upper, TOLERANCE)
    return replace(program, lower=lower, upper=upper, row_lower=rows[0], row_upper=rows[1])


def _at_bounds(
    values: Floats, lower: Floats, upper: Floats, tolerance: Floats | float
) -> tuple[Mask, Mask]:
    fixed = lower == upper
    return fixed | (values <= lower + tolerance), fixed | (values >= upper - tolerance)


def _pinned(
    values: Floats, lower: Floats, upper: Floats, tolerance: Floats | float
) -> tuple[Floats, Floats]:
    at_lower, at_upper = _at_bounds(values, lower, upper, tolerance)
    return np.where(at_upper & ~at_lower, upper, lower), np.where(at_lower, lower, upper)
