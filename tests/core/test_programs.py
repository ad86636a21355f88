from dataclasses import replace

import highspy
import numpy as np
import pytest

from tieline_core import quadratic_program
from tieline_core.duality import dual_face
from tieline_core.linear_program import Solver
from tieline_core.program import Builder


def random_program(seed):
    """Small whole numbers make degenerate corners common."""
    random = np.random.default_rng(seed)
    width, height = random.integers(2, 9), random.integers(1, 5)
    builder = Builder()
    curvature = random.integers(0, 3, width) / 2
    x = builder.columns(random.integers(-5, 6, width), 0, random.integers(0, 6, width), curvature)
    matrix = random.integers(-1, 3, (height, width)) * (random.random((height, width)) < 0.6)
    inside = matrix @ (builder.program().upper * random.integers(0, 3, width) / 2)
    rows = builder.rows(inside - random.integers(0, 2, height), inside)
    builder.add(rows[:, None], x, matrix)
    return builder.program()


def by_highs_own_method(program):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addVars(program.width, program.lower, program.upper)
    places = np.arange(program.width + 1, dtype=np.int32)
    highs.changeColsCost(program.width, places[:-1], program.cost)
    rows = program.matrix.tocsr()
    highs.addRows(
        program.height,
        program.row_lower,
        program.row_upper,
        rows.nnz,
        rows.indptr[:-1],
        rows.indices,
        rows.data,
    )
    highs.passHessian(program.width, program.width, 1, places, places[:-1], program.curvature)
    highs.run()
    return highs.getObjectiveValue()


def test_a_quadratic_optimum_is_exact_and_is_that_of_an_active_set_solver():
    for seed in range(150):
        program = random_program(seed)
        found = quadratic_program.solve(program)
        assert program.allows(found.x, 1e-9)
        reduced = program.reduced_costs(found.x, found.duals)
        assert (reduced[found.x > program.lower + 1e-9] < 1e-9).all()
        assert (reduced[found.x < program.upper - 1e-9] > -1e-9).all()
        assert found.objective == pytest.approx(by_highs_own_method(program), abs=1e-5)


def test_pieces_solved_apart_give_the_optimum_of_the_whole():
    for seed in range(60):
        program = replace(random_program(seed), offset=3.0)
        x = program.lower.copy()
        for columns, piece in program.pieces():
            x[columns] = quadratic_program.solve(piece).x
        assert program.allows(x)
        assert program.objective(x) == pytest.approx(quadratic_program.solve(program).objective)


def test_only_an_optimum_has_duals():
    for seed in range(60):
        program = random_program(seed)
        best = quadratic_program.solve(program)
        worst = Solver(program.aiming_at(-program.gradient(best.x))).solve().x
        assert dual_face(program, best.x)[0].allows(best.duals)
        if program.objective(worst) > best.objective + 1e-6:
            assert Solver(dual_face(program, worst)[0]).solve().status == "infeasible"
