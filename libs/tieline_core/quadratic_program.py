"""Separable convex quadratic programs, solved exactly by linear ones.

HiGHS's own quadratic solver is slow on large problems and can cycle on degenerate ones. Here each
curved cost is replaced by chords. The linear optimum suggests which bounds and rows bind, and with
that guess the Karush-Kuhn-Tucker conditions are linear: any point that meets them is the exact
optimum. If there is none, the chords near the solution are cut finer, and the guess is made again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline_core.duality import dual_face, primal_face
from tieline_core.linear_program import Solution, Solver, SolverFailed
from tieline_core.program import INFINITY, Builder, Floats, Indices, Program

_CUTS = 6
#: About so many are spread over all curves before any point is known.
_TANGENTS = 4000
#: Chords are then too short for floating point to tell them from the curve.
_MAX_ROUNDS = 16


def solve(program: Program) -> Solution:
    """Any program without integers. A column with curvature needs finite bounds."""
    curved = np.flatnonzero((program.curvature > 0) & (program.lower < program.upper))
    if not len(curved):
        return _restated(program, Solver(_flat(program), presolve="off").solve())
    owner, start, end = curved, program.lower[curved], program.upper[curved]
    if not np.isfinite(end - start).all():
        raise ValueError("a column with curvature needs finite bounds")
    for _ in range(_MAX_ROUNDS):
        slopes = program.cost[owner] + program.curvature[owner] * (start + end) / 2
        rough = Solver(in_steps(program, owner, end - start, slopes), presolve="off").solve()
        if rough.status != "optimal":
            return rough
        rough = rough._replace(x=gathered(rough.x, owner))
        if exact := _polished(program, rough.x):
            return exact
        owner, start, end = _refined(program, rough, owner, start, end)
    return _restated(program, rough)


def optimum(program: Program) -> Solution:
    """`solve`, for a program that is known to have an optimum."""
    found = solve(program)
    if found.status != "optimal":
        raise SolverFailed(f"a problem that has an optimum was found {found.status}")
    return found


def optimal_face(program: Program) -> Program:
    """All the optima of such a program, ready for a further objective."""
    found = optimum(program)
    return program.face(found.x, found.duals).aiming_at()


def solve_mixed(program: Program, seconds: float = INFINITY) -> Solution:
    """Any program. The time limit is for each mixed-integer solve, and ends the search.

    Tangents bound each curve from below and choose the integers. An exact solve with those fixed
    gives a point, and the next tangents (Duran and Grossmann's outer approximation).
    """
    if not program.integer.any():
        return solve(program)
    best = Solution("stopped", np.zeros(0), np.zeros(0), INFINITY, -INFINITY)
    touching: list[Floats] = []
    tried = set()
    while True:
        under, owner = with_tangents(program, touching)
        # Presolve takes seconds over the thousands of parallel columns that a curve makes.
        found = Solver(under, presolve="off", mip_heuristic_run_feasibility_jump=False).solve(
            seconds
        )
        if not len(found.x):
            return best._replace(status=found.status, bound=found.bound)
        integers = np.round(gathered(found.x, owner)[program.integer])
        exact = solve(program.relaxed().fixing(program.integer, integers))
        best = min(best, exact, key=lambda solution: solution.objective)
        if found.status != "optimal":
            return best._replace(status="stopped", bound=found.bound)
        if best.objective <= found.bound + 1e-6 or integers.tobytes() in tried:
            return best._replace(bound=best.objective)
        tried.add(integers.tobytes())
        touching += [exact.x] if len(exact.x) else []


def with_tangents(program: Program, touching: Sequence[Floats]) -> tuple[Program, Indices]:
    """A linear program that never costs more, and costs the same at the points in `touching`.

    The highest of a parabola's tangents is a series of steps, which meet halfway between the
    points of contact. The steps' owners come with it, as `gathered` needs them.
    """
    curved = np.flatnonzero((program.curvature > 0) & (program.lower < program.upper))
    lower, upper = program.lower[curved], program.upper[curved]
    count = int(np.clip(_TANGENTS // max(len(curved), 1), 2, 33))
    points = np.sort([*np.linspace(lower, upper, count), *(x[curved] for x in touching)], axis=0)
    sizes = np.diff([lower, *((points[1:] + points[:-1]) / 2), upper], axis=0)
    slopes = program.cost[curved] + program.curvature[curved] * points
    used = sizes.T > 0
    owner = np.broadcast_to(curved[:, None], used.shape)[used]
    return in_steps(program, owner, sizes.T[used], slopes.T[used]), owner


def in_steps(program: Program, owner: Indices, sizes: Floats, slopes: Floats) -> Program:
    """Each owner stays at its lower bound, and further columns take it up from there in steps."""
    builder = Builder(_flat(program.fixing(owner, program.lower[owner])))
    steps = builder.columns(slopes, 0.0, sizes)
    builder.add_matrix(np.arange(program.height), steps, program.matrix[:, owner])
    return builder.program()


def gathered(x: Floats, owner: Indices) -> Floats:
    """A point of `in_steps` as one of the program itself."""
    width = len(x) - len(owner)
    return x[:width] + np.bincount(owner, x[width:], minlength=width)


def _flat(program: Program) -> Program:
    """Where only fixed columns have curvature, it is a constant."""
    x = np.where(program.curvature > 0, program.lower, 0.0)
    offset = program.offset + float(program.curvature @ x**2) / 2
    return replace(program, curvature=np.zeros(program.width), offset=offset)


def _restated(program: Program, solution: Solution) -> Solution:
    if solution.status != "optimal":
        return solution
    objective = program.objective(solution.x)
    return solution._replace(objective=objective, bound=objective)


def _polished(program: Program, guess: Floats) -> Solution | None:
    """The optimum, if the bounds and rows that bind at `guess` are those that bind there."""
    primal = primal_face(program, guess)
    moving = np.flatnonzero(primal.lower < primal.upper)
    point = guess.copy()
    point[primal.lower == primal.upper] = primal.lower[primal.lower == primal.upper]
    curved = moving[program.curvature[moving] > 0]
    dual, conditions = dual_face(program, point, keep=curved)
    builder = Builder(dual)
    x = builder.columns(0.0, primal.lower[moving], primal.upper[moving])
    point[moving] = 0.0
    taken, matrix = program.activity(point), program.matrix[:, moving]
    rows = builder.rows(primal.row_lower - taken, primal.row_upper - taken)
    builder.add_matrix(rows, x, matrix)
    # A curved column's condition was stated at the guess, and moves with the column.
    own = np.searchsorted(conditions, curved)
    builder.add(own, x[np.searchsorted(moving, curved)], -program.curvature[curved])
    joint = builder.program()
    joint.row_lower[own] = joint.row_upper[own] = program.cost[curved]
    found = Solver(joint).solve()
    if found.status != "optimal":
        return None
    point[moving] = found.x[x]
    return _restated(program, found._replace(x=point, duals=found.x[: program.height]))


def _refined(
    program: Program, rough: Solution, owner: Indices, start: Floats, end: Floats
) -> tuple[Indices, Floats, Floats]:
    """Cuts the chords between where each column is, and where the duals would have it be."""
    x, reduced = rough.x[owner], program.reduced_costs(rough.x, rough.duals)[owner]
    wanted = np.clip(
        x - reduced / program.curvature[owner], program.lower[owner], program.upper[owner]
    )
    low, high = np.minimum(x, wanted), np.maximum(x, wanted)
    settled = (high <= program.lower[owner]) | (low >= program.upper[owner])
    cuts = np.where(~settled & (start <= high) & (low <= end), _CUTS, 1)
    place = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    owner, start, end = np.repeat(owner, cuts), np.repeat(start, cuts), np.repeat(end, cuts)
    cuts = np.repeat(cuts, cuts)
    size = (end - start) / cuts
    return owner, start + place * size, np.where(place + 1 == cuts, end, start + (place + 1) * size)
