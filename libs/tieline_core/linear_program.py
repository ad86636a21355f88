"""Linear and mixed-integer programs, solved by HiGHS. Curvature is ignored here."""

from typing import Literal, NamedTuple

import highspy
import numpy as np

from tieline_core.errors import TielineError
from tieline_core.program import INFINITY, TOLERANCE, Floats, Indices, Program

_Status = highspy.HighsModelStatus
_OUTCOMES: dict[_Status, Literal["optimal", "infeasible", "unbounded", "stopped"]] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kObjectiveBound: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
    _Status.kSolutionLimit: "stopped",
}
_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1


class SolverFailed(TielineError):
    """The arithmetic broke down, which takes numbers of very different sizes."""


class Solution(NamedTuple):
    """`x` is empty where no feasible point was found, and `duals` where there are integers.

    A row's dual is the rise in the objective for a unit more of its binding bound. `bound` is
    proved to be no more than the least objective.
    """

    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    x: Floats
    duals: Floats
    objective: float
    bound: float


class Solver:
    """One program, which may be changed and solved again from where the last solve ended."""

    def __init__(self, program: Program, **options: bool | int | float | str) -> None:
        self._program = program
        self._is_integer = bool(program.integer.any())
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        # One thread, so that a solve repeats.
        settings: dict[str, bool | int | float | str] = {
            "output_flag": False,
            "threads": 1,
            "mip_rel_gap": 0.0,
        }
        # A PTDF has twelve decimals.
        settings |= {"small_matrix_value": 1e-12, **options}
        for name, value in settings.items():
            highs.setOptionValue(name, value)
        matrix = program.matrix
        status = highs.passModel(
            program.width,
            program.height,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            program.integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverFailed("the problem has numbers too large for the solver")

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, columns: Indices, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def solve(self, seconds: float = INFINITY) -> Solution:
        highs = self._highs
        if not self._program.width:
            return _without_columns(self._program)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        highs.run()
        # Presolve may not tell infeasible from unbounded, and a warm start can go astray.
        for strategy in (_PRIMAL_SIMPLEX, _DUAL_SIMPLEX):
            if highs.getModelStatus() not in _OUTCOMES:
                highs.clearSolver()
                highs.setOptionValue("presolve", "off")
                highs.setOptionValue("simplex_strategy", strategy)
                highs.run()
        if highs.getModelStatus() not in _OUTCOMES:
            reason = highs.modelStatusToString(highs.getModelStatus())
            raise SolverFailed(f"the solver gave up ({reason}); look for extreme numbers")
        return self._solution()

    def _solution(self) -> Solution:
        status, info = _OUTCOMES[self._highs.getModelStatus()], self._highs.getInfo()
        bound = info.mip_dual_bound if self._is_integer else -INFINITY
        has_point = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
        if status != "optimal" and not (status == "stopped" and has_point):
            bound = {"infeasible": INFINITY, "unbounded": -INFINITY}.get(status, bound)
            return Solution(status, np.zeros(0), np.zeros(0), INFINITY, bound)
        found, objective = self._highs.getSolution(), info.objective_function_value
        duals = np.zeros(0) if self._is_integer else np.array(found.row_dual)
        bound = objective if status == "optimal" and not self._is_integer else bound
        return Solution(status, np.array(found.col_value), duals, objective, bound)


def _without_columns(program: Program) -> Solution:
    if program.allows(np.zeros(0), TOLERANCE):
        duals = np.zeros(program.height)
        return Solution("optimal", np.zeros(0), duals, program.offset, program.offset)
    return Solution("infeasible", np.zeros(0), np.zeros(0), INFINITY, INFINITY)
