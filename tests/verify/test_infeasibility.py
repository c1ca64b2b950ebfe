"""Proofs that no point is feasible, and local minima of the violation."""

import numpy as np
import pytest
from nl_writer import cos, exp, sin, tanh

from nlsolve import Status
from nlsolve.options import Options
from nlsolve.verify.farkas import certificate
from nlsolve.verify.infeasibility import is_least_violation
from nlsolve.verify.verdict import PROOFS, Evidence

FREE = (None, None)


def triangle(x, y, z):
    return [(1, x - y, None), (1, y - z, None), (1, z - x, None)]


@pytest.fixture
def certified(model_at):
    def weights(x, rows, y, bounds=None):
        model = model_at(None, x, rows, bounds)
        return certificate(model.problem, model.start.source, np.array(y, float), np.ones(len(x)))

    return weights


def test_weights_that_cancel_are_a_certificate(certified):
    assert list(certified([0, 0, 0], triangle, [-1, -1, -1])) == [-1, -1, -1]


def test_weights_that_nearly_cancel_are_refined(certified):
    def rows(x, y, z):
        return [*triangle(x, y, z), (None, x + y + z, 0)]

    y = certified([0, 0, 0], rows, [-1, -1.001, -0.999, 1e-5])
    assert y / y[0] == pytest.approx([1, 1, 1, 0], abs=1e-12)


@pytest.mark.parametrize("tilt", [1e-4, 1e-7, 1e-10])
def test_nearly_parallel_rows_have_no_certificate_unless_bounds_keep_them_apart(certified, tilt):
    def rows(x, y):
        return [(1, x - y, None), (None, x - (1 + tilt) * y, 0)]

    assert certified([0.5, 0], rows, [-1, 1]) is None
    assert certified([0.5, 0], rows, [-1, 1], [FREE, (None, 10 / tilt)]) is None
    assert certified([0.5, 0], rows, [-1, 1], [FREE, (None, 0.1 / tilt)]) is not None


def test_the_last_digits_of_the_data_prove_nothing(certified):
    def rows(x, y):
        return [(0.1 + 0.2, x + y, None), (None, x + y, 0.3)]

    assert certified([0.3, 0], rows, [-1, 1]) is None


def test_a_linear_conflict_is_proven_and_its_rows_are_named(examine):
    verdict = examine(None, [0, 0, 0], triangle)
    assert (verdict.status, verdict.evidence) == (Status.INFEASIBLE, Evidence.LINEAR)
    assert verdict.y == pytest.approx([-1, -1, -1])
    assert {member.position for member in verdict.conflicts} == {0, 1, 2}


def test_crossed_bounds_are_a_proof(examine):
    verdict = examine(None, [2], None, [(3, 1)])
    assert (verdict.status, verdict.evidence) == (Status.INFEASIBLE, Evidence.LINEAR)


@pytest.mark.parametrize("error", [0, 1e-7])
def test_a_conflict_of_convex_rows_is_proven(examine, error):
    def rows(x, y):
        return [(None, (x - y) ** 2 + x + y, 0), (2, x + y, None)]

    verdict = examine(None, [0.5 + error, 0.5], rows, y=[1, -1])
    assert (verdict.status, verdict.evidence) == (Status.INFEASIBLE, Evidence.CONVEX)


@pytest.mark.parametrize("tilt", [1e-7, 1e-10])
def test_convex_rows_that_meet_far_out_are_not_proven_apart(examine, tilt):
    def rows(x, y, z):
        return [(1, x - y - (z - 1) ** 2, None), (None, x - (1 + tilt) * y + z**2, 0)]

    assert examine(None, [1.5, 1, 0.5], rows, y=[-1, 1]).evidence not in PROOFS


@pytest.mark.parametrize("tilt", [1e-7, 1e-10])
def test_a_convex_row_that_falls_along_its_valley_is_no_proof(examine, tilt):
    verdict = examine(None, [1, 1], lambda x, y: [(None, (x - y) ** 2 - tilt * (x + y), -1)], y=[1])
    assert verdict.evidence not in PROOFS


def test_an_empty_interval_is_a_proof_from_any_point(examine):
    verdict = examine(None, [1, 1], lambda x, y: [(3, sin(x) + cos(y), None)])
    assert (verdict.status, verdict.evidence) == (Status.INFEASIBLE, Evidence.INTERVALS)
    assert not verdict.is_least_violation
    assert list(verdict.y) == [-1]


def cubic(x):
    """Its only root is near -2.1. The violation has a maximum at -1 and a minimum at 1."""
    return [(0, x**3 - 3 * x + 3, 0)]


@pytest.mark.parametrize("y", [None, [1], [1e9]])
def test_a_local_minimum_of_the_violation_is_only_locally_infeasible(examine, y):
    verdict = examine(None, [1], cubic, y=y)
    assert (verdict.status, verdict.evidence) == (Status.INFEASIBLE, Evidence.LOCAL)
    assert verdict.is_least_violation


def test_a_point_from_which_the_violation_falls_is_no_claim(examine):
    assert examine(None, [1.01], cubic).status is Status.STALLED


@pytest.mark.parametrize(
    ("x", "rows"),
    [
        ([-1], cubic),
        ([0, 0], lambda x, y: [(1, x * y, None)]),
        ([0, 0, 0], lambda x, y, z: [(1, x * y * z, 1)]),
        ([50], lambda x: [(0.5, exp(-x * x), None)]),
    ],
    ids=["maximum", "saddle", "flat saddle", "plateau"],
)
def test_other_stationary_points_of_the_violation_are_refuted(examine, x, rows):
    verdict = examine(None, x, rows)
    assert verdict.status is Status.STALLED
    better = examine(None, verdict.better, rows, start=x, wanted=None)
    assert better.residuals.absolute_violation < verdict.residuals.absolute_violation


def test_linear_rows_are_never_only_locally_infeasible(examine, model_at):
    def rows(x, y):
        return [(1, x - y, None), (None, x - (1 + 1e-9) * y, 0)]

    assert examine(None, [1.5, 1], rows, y=[-1, 1]).status is Status.STALLED
    model = model_at(None, [1.5, 1], rows)
    assert not is_least_violation(model, model.start, np.array([-1.0, 1.0]), Options().tolerances)


@pytest.mark.parametrize(("x", "may_stop"), [(1, True), (1.01, False)])
def test_a_method_may_stop_where_the_violation_is_stationary(model_at, x, may_stop):
    model = model_at(None, [x], cubic)
    assert is_least_violation(model, model.start, np.ones(1), Options().tolerances) == may_stop


def test_a_violation_that_is_lost_in_the_terms_of_its_rows_is_no_conflict(examine):
    def rows(x, y):
        return [(0.01, x * x - y * y, None), (None, x * x - y * y, 0)]

    verdict = examine(None, [1e4, 1e4], rows, y=[-1, 1])
    assert (verdict.feasible, verdict.status) == (False, Status.STALLED)


def test_a_proof_returns_weights_that_cancel_exactly(examine):
    verdict = examine(None, [0, 0, 0], triangle, y=[-1, -1 - 1e-6, -1])
    assert verdict.y == pytest.approx([-1, -1, -1], abs=1e-10, rel=0)


def test_a_proven_conflict_does_not_hide_another(examine):
    verdict = examine(
        None, [0, 0, 0, 1], lambda x, y, z, w: [*triangle(x, y, z), *cubic(w)], y=[-1, -1, -1, 1]
    )
    assert verdict.evidence is Evidence.LINEAR
    assert {member.position for member in verdict.conflicts} == {0, 1, 2, 3}


def test_the_given_weights_are_judged_as_they_are(examine):
    assert examine(None, [0, 0, 0], triangle, y=[-1, -2, -1]).status is Status.STALLED


def test_a_convex_row_that_falls_slowly_for_ever_is_no_proof(examine):
    verdict = examine(None, [18], lambda x: [(None, exp(-x) - 1e-9 * x, -1)], y=[1])
    assert verdict.evidence not in PROOFS


@pytest.mark.parametrize("sign", [1, -1])
def test_a_violated_row_that_presolve_removes_is_not_overlooked(examine, sign):
    def rows(x):
        return [(sign, x, sign), (0.8, x**2, None)]

    assert examine(None, [0.5 * sign], rows, y=[0, -1]).status is Status.STALLED


def test_a_fall_that_the_first_order_error_explains_refutes_nothing(examine):
    verdict = examine(None, [1.013], lambda x: [(0, (x - 1) ** 4 + 1, 0), (None, sin(x), 2)])
    assert verdict.is_least_violation


def test_the_second_order_test_of_the_violation_can_be_left_out(examine):
    assert examine(None, [-1], cubic, second_order=False).evidence is Evidence.LOCAL


def test_the_objective_has_no_say_in_a_nonsmooth_conflict(examine):
    verdict = examine(lambda x, y: y + abs(y), [1, 2], lambda x, y: [*cubic(x), (None, abs(y), 5)])
    assert verdict.evidence is Evidence.LOCAL


@pytest.mark.parametrize("steepness", [1e2, 1e7])
def test_a_row_that_crosses_over_between_two_plateaus_is_met_there(examine, steepness):
    verdict = examine(None, [10], lambda x: [(0.5, tanh(steepness * (x - 3)), 0.5)], y=[1])
    assert verdict.better == pytest.approx([3], abs=10 / steepness)


def test_a_methods_last_point_may_be_less_stationary(model_at):
    model = model_at(None, [1 + 1e-6], cubic)
    arguments = model, model.start, np.ones(1), Options().tolerances
    assert is_least_violation(*arguments, final=True)
    assert not is_least_violation(*arguments)
