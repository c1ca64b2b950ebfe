"""The line search and the multipliers that the SQP methods share."""

import numpy as np
import pytest
from runs import unscaled_model

from nlsolve.linalg.qp import Hessian, QpSolver
from nlsolve.methods.sqp.linearization import Linearization, active_set
from nlsolve.methods.sqp.search import arc_search, least_correction


def test_corrections_are_repeated_while_they_contract(tmp_path):
    """Along the circle's tangent, one correction leaves a violation of 2.5e-5."""
    model = unscaled_model(tmp_path, rows=lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)], start=[1, 0])
    linear, solver = Linearization(model, model.start), QpSolver()
    move = arc_search(
        linear,
        np.array([0, 0.1]),
        lambda trial, _: model.violation(trial) < 1e-8,
        lambda d, trial: least_correction(solver, linear, d, trial.c, np.ones(1)),
    )
    assert move.alpha == 1
    assert move.point.x == pytest.approx([0.99**0.5, 0.1])


def test_an_active_set_as_the_guess_gives_dependent_rows_the_shortest_multipliers(tmp_path):
    model = unscaled_model(tmp_path, rows=lambda x: 2 * [(0, x[0], 0)], start=[0])
    qp = Linearization(model, model.start).qp(Hessian.diagonal(np.ones(1)), -np.ones(1), 1.0, 9.0)
    guess = np.array([5.5, -4.5, 0])
    assert QpSolver().solve(qp, guess).y == pytest.approx(guess)
    assert QpSolver().solve(qp, active_set(guess)).y == pytest.approx([0.5, 0.5, 0], abs=1e-4)


def test_the_shift_falls_to_the_size_of_a_slight_negative_curvature(tmp_path):
    """Next to a stiff direction, what the diagonal lacks for dominance is far more than needed."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: (x[0] + x[1] + x[2]) ** 2 - 1e-8 * x[0] ** 2 + 1e-9 * x[0],
        start=[0, 0, 0],
    )
    point, solver = model.start, QpSolver()
    hessian = Hessian(model.hessian_pattern, model.hessian(point, np.zeros(0)))
    qp = Linearization(model, point).qp(hessian, point.gradient, 1.0, 1.0)
    shifts = [solver.solve(qp).shift for _ in range(6)]
    assert shifts[0] > 1e-5
    assert 0 < shifts[-1] < 1e-7
