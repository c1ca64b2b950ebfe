"""The first-order conditions. Multipliers are those of f + y'c - z'x."""

import pytest
from nl_writer import Complements, cos, exp, sqrt

from nlsolve import Status
from nlsolve.verify.verdict import Condition, Evidence

FREE, POSITIVE = (None, None), (0, None)


def disc(x, y):
    return [(None, x**2 + y**2, 2)]


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_a_kkt_point_is_optimal_in_any_units(examine, factor):
    verdict = examine(lambda x, y: factor * (x + y), [-1, -1], disc, y=[factor / 2])
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.GLOBAL)
    assert verdict.y == pytest.approx([factor / 2])


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_another_point_of_the_row_is_not_stationary_in_any_units(examine, factor):
    verdict = examine(lambda x, y: factor * (x + y), [-0.2, -1.4], disc)
    assert (verdict.status, verdict.shortfall.condition) == (Status.STALLED, Condition.STATIONARITY)


def test_a_multiplier_of_the_wrong_sign_does_not_count(examine):
    assert examine(lambda x, y: x + y, [1, 1], disc, y=[-0.5]).status is Status.STALLED


def test_the_multiplier_of_an_inactive_row_does_not_count(examine):
    verdict = examine(lambda x, y: 1e-9 * (x + y), [-0.5, -0.5], disc, y=[1e-9])
    assert verdict.status is Status.STALLED


def test_the_reduced_gradient_is_the_multiplier_of_a_bound(examine):
    verdict = examine(lambda x, y: 3 * x - 2 * y, [0, 1], bounds=2 * [(0, 1)])
    assert (verdict.status, list(verdict.z)) == (Status.OPTIMAL, [3, -2])


@pytest.mark.parametrize(
    ("slack", "status"),
    [(1e-9, Status.OPTIMAL), (5e-7, Status.ACCEPTABLE), (1e-4, Status.STALLED)],
)
def test_a_slack_counts_by_its_product_with_the_multiplier(examine, slack, status):
    verdict = examine(lambda x: 1e-6 * x, [1 + slack], bounds=[(1, None)])
    assert (verdict.status, verdict.shortfall.condition) == (status, Condition.COMPLEMENTARITY)
    assert verdict.shortfall.error == pytest.approx(slack, rel=1e-3)


def test_small_products_add_up(examine):
    weights = [1e-6] * 200
    verdict = examine(
        lambda *x: 1e-6 + sum(w * v for w, v in zip(weights, x, strict=True)),
        [5e-8] * 200, bounds=200 * [(0, 1)], start=200 * [1],
    )  # fmt: skip
    assert verdict.status is Status.STALLED


def test_a_large_objective_does_not_excuse_more_than_the_absolute_product(examine):
    def status(limit):
        options = {"compl_inf_tol": limit, "tol": 1e-4, "acceptable_tol": 1e-4}
        return examine(lambda x: 1e4 * x, [1 + 1e-5], bounds=[(1, None)], options=options).status

    assert (status(1e-4), status(1)) == (Status.ACCEPTABLE, Status.OPTIMAL)


def test_a_tolerated_violation_may_not_gain_much(examine):
    verdict = examine(lambda x: 1e3 * (x - 1), [1 - 5e-7], bounds=[(1, 1.001)])
    assert verdict.feasible
    assert verdict.shortfall.condition is Condition.INFEASIBILITY_GAIN
    assert verdict.status is Status.STALLED


def test_the_last_digits_beyond_a_bound_may_not_cross_a_pole(examine):
    verdict = examine(lambda x: -1 / x, [-1e-10], bounds=[(0, 5)], start=[2], origin=3e5)
    assert not verdict.is_claim


@pytest.mark.parametrize("origin", [0, 1000])
def test_a_tolerated_overlap_of_a_complementary_pair_may_not_gain_much(examine, origin):
    verdict = examine(
        lambda x, y: (x / 1e-5 - 1) ** 2 + (y / 1e-5 - 1) ** 2, [1e-5, 1e-5],
        lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE], origin=origin,
    )  # fmt: skip
    assert not verdict.is_claim


def test_a_steep_term_hides_no_slope_in_another_variable(examine):
    verdict = examine(lambda x, y: 1e9 * x + (y - 2) ** 2, [1, 1], bounds=[(1, None), FREE])
    assert verdict.status is Status.STALLED
    assert verdict.shortfall[1:] == (1, Condition.STATIONARITY)


def test_a_constant_in_the_objective_hides_no_slope(examine):
    assert examine(lambda x: 1e3 + 1e-9 * (x - 2) ** 2, [1]).status is Status.STALLED


def test_a_faint_slope_far_from_the_minimum_is_no_optimum(examine):
    assert examine(lambda x: (1e-6 * x - 1) ** 2, [1e-3]).status is Status.STALLED


@pytest.mark.parametrize("x", [1e8 + 1.5e-8, 1e8 - 1.5e-8])
def test_a_slope_that_the_last_digit_of_x_explains_is_acceptable(examine, x):
    assert examine(lambda x: 1e6 * (x - 1e8) ** 2, [x]).status is Status.ACCEPTABLE


@pytest.mark.parametrize("slope", [1e-9, 1])
def test_huge_multipliers_that_cancel_balance_nothing(examine, slope):
    verdict = examine(
        lambda x, y: slope * x, [0.5, 0.5], lambda x, y: [(0.25, x * y, None), (None, x * y, 0.25)],
        y=[-1e15 * slope, 1e15 * slope], second_order=False,
    )  # fmt: skip
    assert verdict.status is Status.STALLED


def test_multipliers_that_lag_behind_the_point_are_corrected(examine):
    verdict = examine(lambda x, y: x + y, [-1, -1], disc, y=[0.501])
    assert (verdict.status, verdict.y) == (Status.OPTIMAL, pytest.approx([0.5], abs=1e-8))


def test_with_nothing_to_optimise_any_multipliers_give_way_to_zero(examine):
    verdict = examine(None, [1, 0], lambda x, y: [(1, x * cos(y), 1)], y=[7])
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.CONSTANT)
    assert list(verdict.y) == [0]


def test_a_cusp_is_a_fritz_john_point(examine):
    gap = -1e-5
    verdict = examine(
        lambda x, y: (x - 2) ** 2 + y**2, [1 - gap, 0], lambda x, y: [(0, (1 - x) ** 3 - y, None)],
        2 * [POSITIVE], y=[-2 * (1 + gap) / (3 * gap**2)], start=[0.5, 0.1],
    )  # fmt: skip
    assert verdict.status is Status.FRITZ_JOHN


def test_a_steep_row_at_the_start_does_not_make_the_optimum_degenerate(examine):
    verdict = examine(
        lambda d: d, [1], lambda d: [(None, 1 / d**3, 1)], [(1e-3, None)], y=[1 / 3], start=[1e-3]
    )
    assert verdict.status is Status.OPTIMAL


def test_an_infinite_slope_is_held_by_the_boundary_of_the_domain(examine):
    def verdict(y):
        return examine(lambda x, y: sqrt(x - y) + exp(y) - y, [y, y], start=[2, 1])

    assert (verdict(0).status, verdict(0.5).status) == (Status.OPTIMAL, Status.STALLED)


def test_a_point_less_accurate_than_wanted_is_only_near(examine):
    verdict = examine(lambda x: x, [1 + 5e-7], bounds=[(1, None)], wanted=Status.OPTIMAL)
    assert (verdict.status, verdict.is_near) == (Status.STALLED, True)


def test_the_unit_free_errors_follow_a_loose_tolerance(examine):
    verdict = examine(lambda x: 1e-3 * x, [1 + 5e-6], bounds=[(1, None)], options={"tol": 1e-6})
    assert verdict.status is Status.OPTIMAL


def test_a_constant_in_the_objective_hides_no_gap(examine):
    assert examine(lambda x: 1 + 1e-6 * x, [1 + 1e-4], bounds=[(1, None)]).status is Status.STALLED


def test_an_objective_that_vanishes_keeps_a_part_of_its_usual_size(examine):
    assert examine(lambda x: x, [1e-10], bounds=[POSITIVE], start=[1]).status is Status.OPTIMAL


@pytest.mark.parametrize(("centre", "error"), [(0, 1e-10), (1, 1e-9), (1e3, 1e-6)])
def test_where_the_objective_vanishes_the_length_of_newtons_step_counts(examine, centre, error):
    verdict = examine(lambda x: 1e-3 * (x - centre) ** 2, [centre + error], start=[2])
    assert verdict.is_claim


def test_a_short_newton_step_does_not_excuse_a_large_slope(examine):
    verdict = examine(lambda x: sqrt(1e-20 + (x - 1) ** 2) + 2 * x, [1], start=[2])
    assert verdict.status is Status.STALLED


def test_a_shortfall_names_the_stated_row(examine):
    verdict = examine(
        lambda w, x, y: x + y + abs(w), [0, -1 + 1e-4, -1 + 1e-4], lambda w, x, y: disc(x, y)
    )
    assert verdict.shortfall[1:] == (3, Condition.COMPLEMENTARITY)


def test_a_faint_term_is_judged_by_its_own_size(examine):
    verdict = examine(lambda x, y: x + 1e-9 * (y - 2) ** 2, [1, 1], bounds=[(1, None), FREE])
    assert verdict.status is Status.STALLED


def test_the_residual_is_that_of_the_stated_problem_before_presolve(examine):
    verdict = examine(lambda x: x, [1 + 1e-4], lambda x: [(1e-3, 1e-3 * x, None)], y=[-1e3])
    assert verdict.y == pytest.approx([-1e3])
    assert verdict.residuals.stationarity == pytest.approx(1e-4)
