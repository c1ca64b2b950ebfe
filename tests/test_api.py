"""The Python interface."""

import numpy as np
import pytest
from executable import MODELS

import nlsolve


def test_solve_returns_a_typed_result_and_prints_nothing(capsys):
    result = nlsolve.solve(MODELS / "can.nl", tol=1e-10)
    assert isinstance(result, nlsolve.Result)
    assert result.status is nlsolve.Status.OPTIMAL
    assert result.solved
    radius = (330 / (2 * np.pi)) ** (1 / 3)
    assert result.x == pytest.approx([radius, 2 * radius])
    assert max(result.violation, result.stationarity) <= 1e-10
    assert capsys.readouterr().out == ""


def test_a_problem_can_be_evaluated():
    problem, x = nlsolve.read(MODELS / "can.nl"), [2, 3]
    assert (problem.variable_names, problem.row_names) == (["radius", "height"], ["volume"])
    assert problem.objective(x) == pytest.approx(20 * np.pi)
    assert problem.constraints(x) == pytest.approx([12 * np.pi])
    assert problem.gradient(x) == pytest.approx(np.pi * np.array([14, 4]))
    assert problem.jacobian(x).toarray() == pytest.approx(np.pi * np.array([[12, 4]]))
    assert problem.hessian(x, [1]).toarray() == pytest.approx(np.pi * np.array([[10, 6], [6, 0]]))


def test_a_problem_is_solved_with_its_bounds_as_they_stand():
    problem = nlsolve.read(MODELS / "can.nl")
    problem.x_upper[1] = 5
    assert problem.solve().x[1] == pytest.approx(5)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda problem: problem.objective([1, 2, 3]),
        lambda problem: problem.hessian([1, 2], []),
        lambda problem: problem.solve(tolerance=1),
        lambda problem: problem.x_lower.fill(np.nan) or problem.solve(),
    ],
)
def test_misuse_is_an_input_error(misuse):
    with pytest.raises(nlsolve.InputError):
        misuse(nlsolve.read(MODELS / "can.nl"))


def test_a_callback_sees_every_iteration_and_can_stop_the_solve():
    seen = []

    def watch(iteration, x):
        seen.append(iteration)
        x.fill(np.nan)  # its own copy
        return iteration.number == 3

    result = nlsolve.solve(MODELS / "hs071.nl", callback=watch)
    assert (result.status, result.iterations) == (nlsolve.Status.INTERRUPTED, 3)
    assert tuple(seen) == result.history
    assert np.isfinite(result.x).all()


def test_a_warm_start_must_fit_the_problem():
    with pytest.raises(nlsolve.InputError, match=r"warm_start\.x must have shape"):
        nlsolve.solve(MODELS / "can.nl", warm_start=nlsolve.solve(MODELS / "hs071.nl"))
