"""Every method against the same known answers, with residuals recomputed from the result."""

import numpy as np
import pytest
from nl_writer import Complements, exp, log, sqrt, total, write_model

import nlsolve
from nlsolve import Status
from nlsolve.options import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)

KNOWN = {
    "no rows": (
        {
            "objective": lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
            "start": [-1.2, 1],
        },
        [1, 1],
    ),
    "bounds only": (
        {"objective": lambda x: (x[0] + 1) ** 2 + (x[1] - 3) ** 2, "bounds": [(0, 5), (0, 2)]},
        [0, 2],
    ),
    "no objective": (
        {"rows": lambda x: [(5, x[0] ** 2 + x[1] ** 2, 5), (1, x[1] - x[0], 1)], "start": [2, 2]},
        [1, 2],
    ),
    "maximisation over a range": (
        {
            "objective": lambda x: x[0] + x[1],
            "rows": lambda x: [(1, x[0] ** 2 + x[1] ** 2, 2)],
            "start": [1, 0.5],
            "maximize": True,
        },
        [1, 1],
    ),
    "maximisation against bounds": (
        {"objective": lambda x: 3 * x[0] - exp(x[1]), "bounds": [(0, 2), (1, 4)], "maximize": True},
        [2, 1],
    ),
    "fixed variable and idle rows": (
        {
            "objective": lambda x: (x[0] - x[1]) ** 2 + x[2] ** 2,
            "rows": lambda x: [(None, x[0], None), (0, x[1] ** 2, 9), (4, x[0] + x[2], None)],
            "bounds": [(None, None), (2, 2), (None, None)],
        },
        [3, 2, 1],
    ),
    "all variables fixed": (
        {"objective": lambda x: x[0] ** 2, "rows": lambda x: [(0, x[0], 4)], "bounds": [(3, 3)]},
        [3],
    ),
    "more equalities than variables": (
        {
            "objective": lambda x: x[0] * x[1],
            "rows": lambda x: [(3, x[0] + x[1], 3), (1, x[1] - x[0], 1), (4, x[1] ** 2, 4)],
            "start": [3, 3],
        },
        [1, 2],
    ),
    "duplicate rows": (
        {
            "objective": lambda x: x[0] + x[1],
            "rows": lambda x: 2 * [(2, x[0] ** 2 + x[1] ** 2, 2)],
            "start": [-0.5, -2],
        },
        [-1, -1],
    ),
    "a full step leaves the domain": ({"objective": lambda x: x[0] - log(x[0]), "start": [8]}, [1]),
    "no derivative at the start": (
        {"objective": lambda x: x[0] - 2 * sqrt(x[0]), "bounds": [(0, None)]},
        [1],
    ),
    "badly scaled": (
        {
            "objective": lambda x: 1e7 * ((x[0] - 2) ** 2 + (x[1] - 2) ** 2),
            "rows": lambda x: [(None, 1e6 * (x[0] + x[1]), 2e6)],
            "start": [0, 0],
        },
        [1, 1],
    ),
}


def stated(tmp_path, **model):
    return nlsolve.read(write_model(tmp_path / "m.nl", **model))


@pytest.mark.parametrize("name", KNOWN)
def test_known_optimum_and_its_duals(tmp_path, method, name):
    model, expected = KNOWN[name]
    problem = stated(tmp_path, **model)
    result = problem.solve(method=method)
    assert result.solved
    assert result.x == pytest.approx(expected, abs=1e-5)
    gradient = problem.gradient(result.x)
    balance = problem.jacobian(result.x).T @ result.duals + result.lower_duals + result.upper_duals
    assert balance == pytest.approx(gradient, abs=1e-6 * np.abs(gradient).max(initial=1))


@pytest.mark.parametrize("sense", [1, -1])
def test_duals_are_derivatives_of_the_optimum(tmp_path, method, sense):
    result = stated(
        tmp_path,
        objective=lambda x: sense * (x[0] ** 2 + x[1] ** 2 + (x[2] - 5) ** 2 + x[3] ** 2),
        rows=lambda x: [(1, x[0], None), (None, x[1], -2)],
        bounds=[(None, None), (None, None), (None, 2), (4, None)],
        maximize=sense < 0,
    ).solve(method=method)
    assert sense * result.duals == pytest.approx([2, -4], abs=1e-5)
    assert sense * result.upper_duals == pytest.approx([0, 0, -6, 0], abs=1e-5)
    assert sense * result.lower_duals == pytest.approx([0, 0, 0, 8], abs=1e-5)


def test_an_infeasible_model_is_called_infeasible(tmp_path, method):
    result = stated(
        tmp_path,
        objective=lambda x: x[0] - x[1],
        rows=lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] + x[1], None)],
        start=[2, 0],
    ).solve(method=method)
    assert result.status is Status.INFEASIBLE
    assert result.x[0] == pytest.approx(result.x[1], abs=1e-3)
    assert {member.position for member in result.conflicts} == {0, 1}


def test_limits_are_kept(tmp_path, method):
    problem = stated(tmp_path, **KNOWN["no rows"][0])
    result = problem.solve(method=method, max_iter=3)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 3)
    assert result.objective <= problem.objective(problem.x_start)
    assert problem.solve(method=method, max_wall_time=0).status is Status.WALL_TIME_LIMIT
    assert problem.solve(method=method, max_cpu_time=0).status is Status.CPU_TIME_LIMIT


def test_a_one_sided_complementarity(tmp_path, method):
    # 0 <= x1 complements x1 - x0 >= 0: either x1 = 0 >= x0, or x1 = x0.
    result = stated(
        tmp_path,
        objective=lambda x: (x[0] - 1) ** 2 + (x[1] - 3) ** 2,
        rows=lambda x: [(Complements(1), x[1] - x[0], None)],
        bounds=[(None, None), (0, None)],
    ).solve(method=method)
    assert result.solved
    assert result.x == pytest.approx([2, 2], abs=1e-5)
    assert result.objective == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("sense", [1, -1])
def test_two_sided_complementarity_clips_a_variable(tmp_path, method, sense):
    # Each x[k] in [0, 1] complements x[k] - x[3 + k], so it is x[3 + k] clipped to [0, 1].
    targets = [-2, 0.4, 3]
    result = stated(
        tmp_path,
        objective=lambda x: sense * total((x[3 + k] - t) ** 2 for k, t in enumerate(targets)),
        rows=lambda x: [(Complements(k, True, True), x[k] - x[3 + k], None) for k in range(3)],
        bounds=3 * [(0, 1)] + 3 * [(None, None)],
        start=6 * [0.5],
        maximize=sense < 0,
    ).solve(method=method)
    assert result.solved
    assert result.x == pytest.approx([0, 0.4, 1, *targets], abs=1e-4)


OWN_PHASES = {"penalty_ipm": {"feasibility"}, "exact_penalty": {"spectral", "restoration"}}


@pytest.mark.parametrize("gap", [0, 1], ids=["crossed bounds", "nonlinear"])
def test_a_named_method_runs_no_other_on_a_conflict(tmp_path, method, gap):
    if method in ("auto", "ipm"):
        pytest.skip("restoration is theirs")
    result = stated(
        tmp_path,
        objective=lambda x: (x[0] - x[1]) ** 2,
        rows=lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] * x[1], None)],
        bounds=[(0, 5), (0, 5) if gap else (2, 1)],
        start=[2, 0.5],
    ).solve(method=method)
    phases = [iteration.phase for iteration in result.history]
    assert result.status is Status.INFEASIBLE
    assert phases[0] == method
    assert set(phases) <= {method} | OWN_PHASES.get(method, set())
