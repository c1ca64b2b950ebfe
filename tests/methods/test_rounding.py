"""Objectives whose rounding error hides the decrease of the last steps."""

import numpy as np
import pytest
from nl_writer import exp, log, total, write_model
from runs import unscaled_model

import nlsolve
from nlsolve import Status
from nlsolve.methods.shared.objective import objective_change

OBSERVATIONS, STARTS = 8000, 8
CONSTRAINTS = {
    "none": {},
    "bounds": {"bounds": [(-100, 100)] * 3},
    "row": {"rows": lambda x: [(None, total(v * v for v in x), 100)]},
}


def dot(numbers, x):
    return total(a * v for a, v in zip(numbers, x, strict=True))


@pytest.fixture(scope="module", params=[("none", 1), ("bounds", 100), ("row", 1)], ids=str)
def logit(request, tmp_path_factory):
    """A logistic regression, and the size of its coefficients."""
    (constraints, scale), random = request.param, np.random.default_rng(0)
    data = scale * random.normal(size=(OBSERVATIONS, 3))
    outcomes = random.random(OBSERVATIONS) < 1 / (1 + np.exp(-data @ [1, -2, 0.5] / scale))

    def objective(x):
        sums = total(log(1 + exp(dot(row, x))) for row in data)
        return sums - dot(outcomes @ data, x)

    path = tmp_path_factory.mktemp("logit") / "m.nl"
    write_model(path, objective, start=[0] * 3, **CONSTRAINTS[constraints])
    return nlsolve.read(path), 1 / scale


@pytest.mark.parametrize("method", ["auto", "penalty_ipm", "steered_sqp", "robust_sqp"])
def test_a_large_logit_is_solved_to_full_accuracy_at_newtons_rate(logit, method):
    problem, size = logit
    for start in np.random.default_rng(1).uniform(-0.5, 0.5, (STARTS, 3)):
        problem.x_start = size * start
        result = problem.solve(method=method)
        assert result.status is Status.OPTIMAL
        assert result.iterations <= 15


def change(folder, objective, old, new):
    model = unscaled_model(folder, objective=objective, start=[old])
    return objective_change(model, model.start, model.at(np.array([new])))


def test_the_slopes_tell_a_change_that_the_values_lose(tmp_path):
    assert change(tmp_path, lambda x: 1 + x[0] ** 2, 1e-9, 0.0) == pytest.approx(-1e-18, abs=1e-24)


def test_slopes_that_cancel_across_a_long_step_do_not_overrule_the_values(tmp_path):
    """f(-1) = f(1), with slopes of 2 at both ends."""
    assert change(tmp_path, lambda x: 1 + x[0] ** 3 - x[0], 1.0, -1.0) == 0
