"""A violation counts relative to the terms of its own row."""

import pytest
from nl_writer import Complements, log

from nlsolve import Status
from nlsolve.verify.verdict import Condition

FREE, POSITIVE = (None, None), (0, None)


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1, 30])
@pytest.mark.parametrize(("error", "feasible"), [(0, True), (1e-7, True), (1e-5, False)])
def test_a_row_is_measured_by_its_own_terms(examine, size, error, feasible):
    x = [size * (1 + error), size]
    verdict = examine(None, x, lambda x, y: [(None, x + y, 2 * size)], wanted=None)
    assert verdict.feasible == feasible


def test_a_row_of_small_terms_is_named_as_the_shortfall(examine):
    verdict = examine(
        None, [1, 2e-9], lambda x, y: [(1, x * x, 1), (None, x * y, 1e-9)], wanted=None
    )
    assert verdict.shortfall == (pytest.approx(0.5), 3, Condition.FEASIBILITY)


@pytest.mark.parametrize(("limit", "feasible"), [(1e-4, False), (1, True)])
def test_large_terms_do_not_excuse_more_than_the_absolute_limit(examine, limit, feasible):
    verdict = examine(
        None, [1e6 + 0.01, 1e6], lambda x, y: [(0, x - y, 0)], options={"constr_viol_tol": limit}
    )
    assert verdict.feasible == feasible


def test_a_bound_is_measured_too(examine):
    assert not examine(None, [1e-9], bounds=[(2e-9, None)], wanted=None).feasible


@pytest.mark.parametrize("x", [1 + 1e-15, 1 + 1e-12])
def test_the_slopes_next_to_a_pole_excuse_no_violation(examine, x):
    verdict = examine(None, [x, -1], lambda x, y: [(None, -x * y / (x + y), 25)], wanted=None)
    assert not verdict.feasible


@pytest.mark.parametrize(("error", "status"), [(1e-9, Status.OPTIMAL), (5e-8, Status.ACCEPTABLE)])
def test_an_optimum_is_only_acceptable_if_it_is_only_acceptably_feasible(examine, error, status):
    assert examine(None, [1 + error, 1], lambda x, y: [(1, x * y, 1)]).status is status


@pytest.mark.parametrize("size", [1e-8, 1e-4, 1, 1e4])
@pytest.mark.parametrize(("x", "y", "feasible"), [(1, 1, False), (0, 1, True), (1, 0, True)])
def test_one_member_of_a_complementary_pair_must_vanish(examine, size, x, y, feasible):
    verdict = examine(
        None, [size * x, size * y], lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE],
        start=[size, size], wanted=None,
    )  # fmt: skip
    assert verdict.feasible == feasible


def test_the_violation_of_a_pair_is_its_smaller_member(examine):
    verdict = examine(
        None, [0.25, 0.5], lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE], wanted=None
    )
    assert verdict.residuals[:2] == (0.25, 0.25)
    assert verdict.residuals.most_violated == 2


def test_a_point_outside_the_domain_is_an_evaluation_error(examine):
    verdict = examine(lambda x, y: log(x * y), [-1, 1], start=[1, 1])
    assert verdict.status is Status.EVALUATION_ERROR


def test_a_row_of_small_terms_can_be_only_acceptably_feasible_too(examine):
    verdict = examine(None, [1e-3 * (1 + 5e-7), 1e-3], lambda x, y: [(1e-6, x * y, 1e-6)])
    assert verdict.status is Status.ACCEPTABLE


def test_terms_that_vanish_keep_a_part_of_their_usual_size(examine):
    verdict = examine(None, [1e-12, 0], lambda x, y: [(0, x + y**3, 0)], start=[1, 1])
    assert verdict.feasible


def test_a_plain_violation_needs_no_explanation_and_a_feasible_point_none(examine):
    for x in (0, 2):
        assert examine(None, [x], lambda x: [(1, x * x, None)], wanted=None).shortfall is None


def test_a_member_of_a_pair_is_measured_by_its_size(examine):
    verdict = examine(
        None, [1000 + 1e-5, 5], lambda x, y: [(Complements(0), y, None)], [(1000, None), FREE],
        wanted=None,
    )  # fmt: skip
    assert verdict.feasible
