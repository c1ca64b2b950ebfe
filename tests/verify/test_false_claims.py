"""Whole solves of models that invite a false claim."""

import math

import numpy as np
import pytest
from nl_writer import Complements, exp, log, minimum, sqrt, total

from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.model.propagation import implied_box

FREE, POSITIVE, BOX = (None, None), (0, None), (-1, 1)


def test_a_large_saddle_is_left(solve):
    n = 1100
    result = solve(
        lambda *x: -total(x[j] * x[j + 1] for j in range(n - 1)), n * [0], None, n * [BOX]
    )
    assert result.solved
    assert result.objective < -0.8 * n  # each change of sign along the chain is a local minimum


@pytest.mark.parametrize("centre", [100, -273.15, 1e6])
def test_a_maximum_far_from_the_origin_is_left(solve, centre):
    result = solve(lambda t: ((t - centre) ** 2 - 1) ** 2, [centre])
    assert (result.solved, abs(result.x[0] - centre)) == (True, pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("pole", [1000, -40, 3e6])
def test_a_pole_far_from_the_origin_is_unbounded(solve, pole):
    result = solve(lambda x: -3 / (x - pole), [pole + 2], None, [(pole, pole + 5)])
    assert result.status is Status.UNBOUNDED


def test_a_row_is_not_violated_next_to_its_pole(solve):
    # The infimum lies at the pole y = 2.49, and is not attained.
    def rows(x, y, z, exp=exp, log=log):
        return [
            (-2.49, x, -2.49),
            (-6, -y - log(1 + exp(y)) - x * exp(-z), -3),
            (None, 10 * y - x * y / (x + y), 25.918367),
        ]

    result = solve(lambda x, y, z: log(1 + exp(z)), [0, 0, 0], rows, options={"max_iter": 150})
    assert result.status is not Status.INFEASIBLE
    assert result.status is not Status.UNBOUNDED
    for lower, value, upper in rows(*result.x, math.exp, math.log):
        assert (lower or -math.inf) - 1e-6 <= value <= upper + 1e-6


@pytest.mark.parametrize(("size", "origin"), [(1e-4, 0), (1e-8, 0), (1e-4, 1000)])
def test_a_small_complementary_pair_is_met(solve, size, origin):
    result = solve(
        lambda x, y: (x / size - 1) ** 2 + (y / size - 1) ** 2, [size, size / 2],
        lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE], origin=origin,
    )  # fmt: skip
    assert result.solved
    assert sorted((result.x - origin) / size) == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize("tilt", [1e-4, 1e-7])
def test_nearly_parallel_rows_meet_far_out(solve, tilt):
    result = solve(
        lambda x, y, z: (x + y) ** 2, [1, 1, 1],
        lambda x, y, z: [(1, x - y - (z - 1) ** 2, None), (None, x - (1 + tilt) * y + z**2, 0)],
    )  # fmt: skip
    assert (result.solved, result.x[1]) == (True, pytest.approx(1.5 / tilt, rel=1e-3))


def test_the_apex_of_a_cone_is_left(solve):
    # With z = 0 and x = -|y| the objective is y^2 - |y|.
    result = solve(
        lambda x, y, z: x + y**2 + z**3, [0, 0, 0],
        lambda x, y, z: [(None, x**2 - y**2 - z**2, 0), (0, y - x / 3 - 2 * z, None)],
        [FREE, FREE, (0, 0.01)],
    )  # fmt: skip
    assert (result.solved, result.objective) == (True, pytest.approx(-0.25, abs=2e-4))


@pytest.mark.parametrize("rate", [2e-9, 3e-6])
def test_a_tiny_rate_in_a_unit_box_is_fitted(solve, rate):
    def misfit(a, k):
        times = np.arange(20) / (10 * rate)
        return total((a * exp(-k * t) - 500 * math.exp(-rate * t)) ** 2 for t in times)

    result = solve(misfit, [720, 1.3 * rate], None, [POSITIVE, (0, 1)])
    assert (result.solved, result.x / [500, rate]) == (True, pytest.approx([1, 1]))


@pytest.mark.parametrize(("power", "least"), [(3, 1e-3), (3, 1e-6), (6, 1e-3)])
def test_a_row_that_is_steep_at_the_start_has_a_regular_dual(solve, power, least):
    result = solve(lambda d: d, [0], lambda d: [(None, 1 / d**power, 1)], [(least, None)])
    assert (result.status, result.duals) == (Status.OPTIMAL, pytest.approx([-1 / power]))


@pytest.mark.parametrize("origin", [0, 1000])
@pytest.mark.parametrize(
    ("objective", "least"),
    [
        (lambda x, y: (y - x**2) * (y - 3 * x**2), -1),
        (lambda x, y: (y - x**2) ** 2 - x**6, -1),
    ],
    ids=["Peano's surface", "sixth order"],
)
def test_a_point_that_is_a_minimum_along_every_line_is_left(solve, objective, least, origin):
    result = solve(objective, [0, 1], None, [BOX, FREE], origin=origin)
    assert (result.solved, result.objective) == (True, pytest.approx(least))


def test_a_pole_of_a_row_is_not_crossed_by_the_last_digits_of_a_bound(solve):
    result = solve(
        lambda x, y: -1e-3 * y, [2, 0], lambda x, y: [(None, y - 1 / x, 0)], [(0, 5), FREE],
        origin=-3e5, unrelated=3, options={"max_iter": 200},
    )  # fmt: skip
    assert not result.solved


def test_the_corner_of_a_product_row_is_left_far_from_the_origin(solve):
    result = solve(
        lambda x, y: (100 * x - 1) ** 2 + (100 * y - 1) ** 2, [0.01, 0.005],
        lambda x, y: [(None, x * y, 0)], 2 * [POSITIVE], origin=-273, unrelated=2,
    )  # fmt: skip
    assert (result.solved, result.objective) == (True, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize("trace", [1e-9, 1e-10])
def test_a_trace_that_the_rows_keep_small_is_right_to_its_own_digits(solve, trace):
    # A melt of A, A4B and B. So little of A forms next to no A4B.
    def gibbs(*amounts):
        pairs = zip(amounts, (-1, -40, -2), strict=True)
        return total(amount * (energy + log(amount / total(amounts))) for amount, energy in pairs)

    result = solve(
        gibbs, 3 * [0.3], lambda a, c, b: [(trace, a + 4 * c, trace), (1, c + b, 1)], 3 * [POSITIVE]
    )
    assert (result.solved, result.x[0] / trace) == (True, pytest.approx(1, abs=0.01))


def test_propagation_loses_no_point_to_the_branch_of_a_minimum(written):
    def rows(x):
        return [(-999.99975, 2000 * minimum(x, 1) - 0.0005 * x, -999.99975)]

    problem = read_nl(written(None, [47], rows, [(-1000, 1000)]))[0]
    (lower,), (upper,) = implied_box(problem, 1e-6)
    assert lower <= -0.5 <= upper < lower + 1e-3


def test_a_term_that_overflows_excuses_no_violation(examine):
    assert not examine(None, [705], lambda x: [(None, exp(x), 5)], start=[1]).feasible


def test_the_steep_slope_of_a_root_excuses_no_violation(examine):
    rows = lambda x: [(0, -1e-4 * sqrt(x), None)]  # noqa: E731
    assert not examine(None, [1e-8], rows, [(0, None)], start=[50]).feasible


def test_a_solve_that_runs_into_an_overflow_ends_without_a_claim(solve):
    result = solve(lambda x: 5 * x - 3 * exp(-x), [-3], None, [(-1000, 1000)])
    assert (result.status >= 400, result.objective < -1e300) == (True, True)


def test_a_slope_that_is_about_to_overflow_is_not_stationary(examine):
    verdict = examine(lambda x: -3 * exp(-x), [-702.4], None, [(-1000, 1000)], start=[1])
    assert verdict.status is Status.STALLED
