"""Solves a scheme's linear or quadratic program.

Linear programs, and small quadratic ones, are solved exactly on HiGHS. Hundreds of dense rows of
PTDFs make that slow for quadratic costs, and can defeat it. Those go to PIQP's interior-point
method, whose answer is then put on the bounds that it stops just short of.
"""

from contextlib import suppress

import numpy as np
import piqp
from scipy import sparse

from tieline_core import quadratic_program
from tieline_core.linear_program import Solution, Solver, SolverFailed
from tieline_core.program import Builder, Program

#: Entries of the matrix, up to which the exact method is the quicker.
_SMALL = 10_000
#: MW. Rows that can be met more nearly than this are not to blame for a failure.
_BREACH = 1e-7


def optimum(program: Program) -> Solution | None:
    """None where the program is infeasible."""
    if not program.curvature.any() or program.matrix.nnz <= _SMALL:
        with suppress(SolverFailed):
            return _if_optimal(quadratic_program.solve(program))
    return interior_optimum(program)


def interior_optimum(program: Program) -> Solution | None:
    is_range, matrix = program.row_lower < program.row_upper, program.matrix.tocsr()
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(program.curvature)),
        program.cost,
        sparse.csc_matrix(matrix[~is_range]),
        program.row_lower[~is_range],
        sparse.csc_matrix(matrix[is_range]),
        program.row_lower[is_range],
        program.row_upper[is_range],
        program.lower,
        program.upper,
    )
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        if _least_breach(program) > _BREACH:
            return None
        raise SolverFailed(f"the solver gave up ({status.name}); look for extreme numbers")
    # Of a slack and its dual, one tends to zero, and that is the smaller.
    found, duals = solver.result, np.zeros(program.height)
    at_lower, at_upper = found.x - program.lower < found.z_bl, program.upper - found.x < found.z_bu
    x = np.select([at_lower, at_upper], [program.lower, program.upper], found.x)
    duals[~is_range] = -found.y
    duals[is_range] = found.z_l * (found.s_l < found.z_l) - found.z_u * (found.s_u < found.z_u)
    return Solution("optimal", x, duals, program.objective(x), program.objective(x))


def _least_breach(program: Program) -> float:
    """The MW by which the rows must be broken.

    Among nearly parallel rows of PTDFs the simplex method can fail to prove that there is no
    solution. This program always has one.
    """
    builder, rows = Builder(program.aiming_at()), np.arange(program.height)
    gaps = [builder.columns(np.ones(len(rows)), 0.0, np.inf) for _ in range(2)]
    builder.add(rows, gaps, [[1.0], [-1.0]])
    return Solver(builder.program()).solve().objective


def _if_optimal(solution: Solution) -> Solution | None:
    return solution if solution.status == "optimal" else None
