"""`exact_penalty` against the formulas and Algorithm 7.1 of Andreani, Fukuda and Silva."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from nl_writer import exp, sin, total
from runs import column, history, points, unscaled_model
from textbook import OVERSHOOT, ROSEN_SUZUKI

from nlsolve.methods.exact_penalty.constraints import Constraints
from nlsolve.methods.exact_penalty.estimate import Estimate, Estimator
from nlsolve.methods.exact_penalty.newton import Direction, Newton
from nlsolve.methods.exact_penalty.penalty import Penalty
from nlsolve.methods.exact_penalty.search import LineSearch
from nlsolve.methods.exact_penalty.updates import REVIEW_PERIOD, PenaltyUpdates

KINDS = ("afs", "lucidi", "glad_polak")
every_estimate = pytest.mark.parametrize("kind", KINDS)
seeds = st.integers(0, 2**32 - 1)

# An equality, a range, an inequality and bounds, all but the bounds curved.
MIXED = {
    "objective": lambda x: total(5 * (xi - 1) ** 2 for xi in x) + exp(0.3 * x[0] * x[1]),
    "rows": lambda x: [
        (1, x[0] + 0.1 * x[1] ** 2 + 0.2 * sin(x[2] * x[3]), 1),
        (-0.5, x[1] + 0.1 * x[0] * x[2], 0.5),
        (None, x[2] + 0.1 * x[3] ** 2, 0.3),
    ],
    "bounds": [(None, None), (-2, None), (None, None), (-1, 0.6)],
}

SOLUTION, MULTIPLIERS = np.array([0.0, 1, 2, -1]), [1, 0, 2]


def estimate_at(model, kind, x):
    estimator = Estimator(Constraints(model, np.ones(model.m)), kind)
    return Estimate(estimator, model.at(np.asarray(x, float), clip=False))


def differences(function, x, step=1e-6):
    columns = [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    return np.array(columns).T


def random_point(seed):
    return np.random.default_rng(seed).uniform(-1.2, 1.2, 4)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return unscaled_model(tmp_path_factory.mktemp("mixed"), **MIXED)


@every_estimate
@given(seeds)
def test_estimate_is_the_dense_least_squares_solution(mixed, kind, seed):
    estimate = estimate_at(mixed, kind, random_point(seed))
    r, equalities = estimate.r, estimate.constraints.equalities
    blocks = [estimate.constraints.pattern.dense(estimate.jacobian).T]
    blocks.append(2 * np.diag(r if kind == "afs" else np.where(equalities, 0, r)))
    if kind == "lucidi":
        alpha = (np.maximum(r[~equalities], 0) ** 2).sum() + (r[equalities] ** 2).sum()
        blocks.append(2 * np.sqrt(alpha) * np.eye(len(r)))
    matrix = np.vstack(blocks)
    rhs = np.append(-estimate.point.gradient, np.zeros(len(matrix) - 4))
    assert estimate.multipliers == pytest.approx(np.linalg.lstsq(matrix, rhs)[0], abs=1e-7)


@every_estimate
def test_estimate_gives_the_true_multipliers_at_a_kkt_point(tmp_path, kind):
    estimate = estimate_at(unscaled_model(tmp_path, **ROSEN_SUZUKI), kind, SOLUTION)
    y = estimate.constraints.row_multipliers(estimate.multipliers)
    assert y == pytest.approx(MULTIPLIERS, abs=1e-10)
    for c in (0.1, 1000.0):  # Proposition 4.2 and Lemma 4.12
        assert Penalty(estimate, c).map == pytest.approx(0, abs=1e-9)
        assert Penalty(estimate, c).value == pytest.approx(-44)


@every_estimate
@given(seeds, st.sampled_from([0.5, 30.0]))
def test_penalty_gradient_matches_differences(mixed, kind, seed, c):
    x = random_point(seed)
    estimate = estimate_at(mixed, kind, x)
    expected = differences(lambda z: Penalty(estimate.moved_to(mixed.at(z, False)), c).value, x)
    assert Penalty(estimate, c).gradient == pytest.approx(expected, rel=1e-5, abs=1e-5)


@every_estimate
@given(seeds, st.sampled_from([3.0, 30.0]))
def test_subdifferential_element_matches_differences_of_the_map(mixed, kind, seed, c):
    x = random_point(seed)
    estimate = estimate_at(mixed, kind, x)
    constraints, penalty = estimate.constraints, Penalty(estimate, c)
    assume(np.abs(estimate.multipliers + c * estimate.r).min() > 1e-3)  # W_c is smooth here
    expected = differences(lambda z: Penalty(estimate.moved_to(mixed.at(z, False)), c).map, x)

    lower = mixed.hessian_pattern.dense(constraints.hessian(estimate.point, penalty.shifted))
    rows = penalty.active[:, None] * constraints.pattern.dense(estimate.jacobian)
    symmetric = lower + np.tril(lower, -1).T + c * rows.T @ rows
    element = symmetric + rows.T @ np.array([estimate.derivative(e) for e in np.eye(4)]).T
    assert element == pytest.approx(expected, rel=1e-4, abs=1e-4)

    assume(np.linalg.eigvalsh(symmetric)[0] > 0.1)  # or else the method modifies the element
    d = Newton(constraints).direction(penalty, np.inf).d
    assert element @ d == pytest.approx(-penalty.map, abs=1e-6)


@every_estimate
def test_convergence_is_quadratic(tmp_path, kind):
    model = unscaled_model(tmp_path, **ROSEN_SUZUKI)
    iterates = history(model, "exact_penalty", 40, within=1e-12, multiplier_estimate=kind)
    errors = np.abs(points(iterates) - SOLUTION).max(axis=1)
    tail = [(before, after) for before, after in itertools.pairwise(errors) if before < 2e-2]
    assert errors[-1] < 1e-11
    assert 2 <= len(tail) <= 4
    assert all(after <= 20 * before**2 + 1e-12 for before, after in tail)


def test_test_function_raises_the_penalty_at_a_zero_that_is_no_kkt_point(tmp_path):
    # For min -10 x with x = 0, the estimate is 10 / (1 + 4 x^2), and W_8 vanishes at x = 1.
    statement = {"objective": lambda x: -10 * x[0], "rows": lambda x: [(0, x[0], 0)], "start": [1]}
    penalty = Penalty(estimate_at(unscaled_model(tmp_path, **statement), "afs", [1]), 8.0)
    assert penalty.map == pytest.approx(0, abs=1e-9)
    assert penalty.test == pytest.approx(1 / 64)
    assert penalty.tested().c == 80


def test_spectral_steps_solve_a_model_without_newton_directions(tmp_path, monkeypatch):
    monkeypatch.setattr(Newton, "direction", lambda *_: None)
    iterates = history(unscaled_model(tmp_path, **ROSEN_SUZUKI), "exact_penalty", 600)
    assert min(np.abs(iterate.point.x - SOLUTION).max() for iterate in iterates) < 1e-4


def test_line_search_accepts_a_rise_below_the_recent_values(tmp_path):
    model = unscaled_model(tmp_path, objective=lambda x: x[0] ** 2, start=[4])
    search = LineSearch()
    first = search.along(Penalty(estimate_at(model, "afs", [4]), 1.0), np.array([-3.0]))
    assert search.along(first, np.array([-3.0])).point.x == [-2]
    assert LineSearch().along(first, np.array([-3.0])).value < first.value


@pytest.mark.parametrize(("slope", "c"), [(12.53, 100), (13, 10)])
def test_step_3_raises_c_before_the_step_if_the_test_function_is_positive(tmp_path, slope, c):
    """At the start W_10 = 10 - 0.8 slope, so t_10 > 0 for slopes within 1/8 of 12.5."""
    model = unscaled_model(
        tmp_path, objective=lambda x: slope * (1 - x[0]), rows=lambda x: [(0, x[0], 0)], start=[1]
    )
    assert column(history(model, "exact_penalty", most=2), "penalty") == [10, c]


@pytest.mark.parametrize(("curvature", "reached"), [(1e12, 3), (1e15, 1)])
def test_step_6_replaces_a_direction_that_is_short_relative_to_the_gradient(
    tmp_path, curvature, reached
):
    """Newton's direction is 3, and the first gradient step has length 1."""
    model = unscaled_model(tmp_path, objective=lambda x: curvature * (x[0] - 3) ** 2, start=[0])
    assert points(history(model, "exact_penalty", most=2))[1] == pytest.approx([reached])


@pytest.mark.parametrize(("e", "reached"), [(1e-12, -1), (1e-15, 0)])
def test_step_6_replaces_a_direction_at_right_angles_to_the_gradient(tmp_path, e, reached):
    """The gradient is (1, e) and Newton's direction is -(e, 1)."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: x[0] + x[0] ** 2 / (2 * e) + e * (x[1] + x[1] ** 2 / 2),
        start=[0, 0],
    )
    assert points(history(model, "exact_penalty", most=2))[1, 1] == pytest.approx(reached, abs=1e-9)


def test_step_7_shortens_a_step_until_the_penalty_falls(tmp_path):
    path = points(history(unscaled_model(tmp_path, **OVERSHOOT), "exact_penalty"))[:, 0]
    assert abs(path[1]) < 2
    assert path[-1] == pytest.approx(0, abs=1e-6)


def test_a_gradient_step_has_the_spectral_length(tmp_path):
    """In one variable that is the secant step, which is exact on a parabola."""
    model = unscaled_model(tmp_path, objective=lambda x: 7 * x[0] ** 2, start=[4])
    search = LineSearch()
    first = search.along(Penalty(estimate_at(model, "afs", [4]), 1.0), np.array([-1.0]))
    assert search.spectral_direction(first) == pytest.approx([-3])


@pytest.mark.parametrize(("x", "c"), [(0.9, 80), (0.4, 8)])
def test_algencans_update_raises_c_unless_the_violation_has_halved(tmp_path, x, c):
    model = unscaled_model(tmp_path, rows=lambda x: [(0, x[0], 0)], start=[1])
    first, later = (Penalty(estimate_at(model, "afs", [at]), 8.0) for at in (1, x))
    updates = PenaltyUpdates(first, Newton(first.estimate.constraints))
    settled = Direction(np.zeros(1), 0.01, np.zeros(1), 0.0)
    penalties = [updates.after_step(later, settled, 1.0).c for _ in range(REVIEW_PERIOD)]
    assert penalties[-2:] == [8, c]


def test_c_rises_at_once_at_an_infeasible_minimiser_of_the_penalty(tmp_path):
    model = unscaled_model(tmp_path, rows=lambda x: [(0, x[0], 0)], start=[1e-9])
    penalty = Penalty(estimate_at(model, "afs", [1e-9]), 8.0)
    updates = PenaltyUpdates(penalty, Newton(penalty.estimate.constraints))
    null = Direction(np.zeros(1), 0.0, np.zeros(1), 0.0)
    assert updates.after_step(penalty, null, 1.0).c == 80
