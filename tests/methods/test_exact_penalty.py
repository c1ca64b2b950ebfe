"""What `exact_penalty` adds to its paper."""

import tracemalloc
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import log, sin, sqrt, total, write_model
from runs import history, unscaled_model
from textbook import ROSEN_SUZUKI

import nlsolve
from nlsolve import Status
from nlsolve.linalg.gmres import gmres
from nlsolve.methods import exact_penalty
from nlsolve.methods.exact_penalty.constraints import Constraints
from nlsolve.methods.exact_penalty.estimate import Estimate, Estimator
from nlsolve.methods.exact_penalty.newton import Newton
from nlsolve.methods.exact_penalty.penalty import Penalty
from nlsolve.methods.exact_penalty.search import LineSearch

seeds = st.integers(0, 2**32 - 1)


def solve(folder, statement, **options):
    path = write_model(folder / "m.nl", **statement)
    return nlsolve.solve(path, method="exact_penalty", **options)


def test_line_search_lands_on_a_constraint_that_blocks_the_step(tmp_path):
    model = unscaled_model(tmp_path, objective=lambda x: -x[0], bounds=[(None, 0.37)])
    estimate = Estimate(Estimator(Constraints(model, np.ones(0)), "afs"), model.start)
    reached = LineSearch().along(Penalty(estimate, 1e6), np.array([10.0]))
    assert reached.point.x == pytest.approx([0.37], abs=1e-5)


def test_penalty_that_is_unbounded_below_does_not_lead_away(tmp_path):
    statement = {  # HS36
        "objective": lambda x: -x[0] * x[1] * x[2],
        "rows": lambda x: [(None, x[0] + 2 * x[1] + 2 * x[2], 72)],
        "start": [10, 10, 10],
        "bounds": [(0, 20), (0, 11), (0, 42)],
    }
    result = solve(tmp_path, statement)
    assert result.status == nlsolve.Status.OPTIMAL
    assert result.objective == pytest.approx(-3300)
    assert (result.x <= [20, 11, 42]).all()


def test_model_that_is_undefined_outside_its_bounds(tmp_path):
    statement = {
        "objective": lambda x: x[0] * log(x[0]) + 5 * x[0] - sqrt(x[1]) + 10 * x[1],
        "start": [3, 3],
        "bounds": [(1e-9, None)] * 2,
    }
    assert solve(tmp_path, statement).x == pytest.approx([np.exp(-6), 1 / 400])


def test_least_violation_is_found_within_the_bounds(tmp_path):
    statement = {
        "objective": lambda x: x[0] - x[1],
        "rows": lambda x: [(5, x[0] + x[1] ** 2, None)],
        "start": [0.5, 0.5],
        "bounds": [(0, 1)] * 2,
    }
    result = solve(tmp_path, statement)
    assert result.status == nlsolve.Status.INFEASIBLE
    assert result.x == pytest.approx([1, 1])


def test_restart_reaches_a_cusp_without_multipliers(tmp_path):
    statement = {  # HS13
        "objective": lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        "rows": lambda x: [(0, (1 - x[0]) ** 3 - x[1], None)],
        "start": [-2, -2],
        "bounds": [(0, None)] * 2,
    }
    result = solve(tmp_path, statement)
    assert result.status in (Status.FRITZ_JOHN, Status.STALLED)
    assert result.x == pytest.approx([1, 0], abs=1e-3)


def test_warm_start_keeps_its_multipliers(tmp_path):
    model, y = unscaled_model(tmp_path, **ROSEN_SUZUKI), np.array([3.0, 0, 4])
    assert history(model, "exact_penalty", 1, y)[0].y is y


def test_large_model_needs_no_dense_matrix(tmp_path):
    n = 5000
    statement = {
        "objective": lambda x: total((xi - 1) ** 2 for xi in x),
        "rows": lambda x: [(None, x[j] ** 2 + x[j + 1] ** 2, 1) for j in range(n - 1)],
        "start": [0.0] * n,
    }
    solve(tmp_path, ROSEN_SUZUKI)  # so that compiling the kernels does not count
    problem = nlsolve.read(write_model(tmp_path / "large.nl", **statement))
    tracemalloc.start()
    result = problem.solve(method="exact_penalty")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == nlsolve.Status.OPTIMAL
    assert result.objective == pytest.approx(n * (1 - 0.5**0.5) ** 2)
    assert peak < n * n  # an eighth of one dense matrix


@given(seeds, st.integers(1, 12))
def test_gmres_solves_unsymmetric_systems(seed, size):
    random = np.random.default_rng(seed)
    matrix = np.eye(size) + random.normal(size=(size, size)) / (3 * size**0.5)
    rhs = random.normal(size=size)
    assert matrix @ gmres(matrix.__matmul__, rhs, 1e-12, size) == pytest.approx(rhs, abs=1e-9)


def test_gmres_survives_a_singular_operator():
    assert gmres(np.zeros_like, np.ones(3), 1e-12, 3) == pytest.approx(0)


def test_c_grows_as_far_as_a_cusp_needs(tmp_path):
    """HS13: the violation falls only as c^-0.6."""
    path = write_model(
        tmp_path / "m.nl",
        objective=lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        rows=lambda x: [(0, (1 - x[0]) ** 3 - x[1], None)],
        bounds=[(0, None)] * 2,
        start=[-2, -2],
    )
    result = nlsolve.solve(path, method="exact_penalty")
    assert result.status is Status.FRITZ_JOHN
    assert result.x == pytest.approx([1, 0], abs=3e-3)


def test_few_steps_are_spent_at_a_very_high_penalty(tmp_path):
    """There a curved row admits only tiny steps."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: x[0],
        rows=lambda x: [(0, x[1] - sin(10 * x[0]), 0)],
        start=[0, 0],
    )
    constraints = Constraints(model, np.ones(1))
    penalty = Penalty(Estimate(Estimator(constraints, "afs"), model.start), 1e14)
    with np.errstate(all="ignore"):
        steps = list(islice(exact_penalty._minimise(penalty, Newton(constraints)), 200))
    assert len(steps) == exact_penalty.HIGH_PENALTY_STEPS
