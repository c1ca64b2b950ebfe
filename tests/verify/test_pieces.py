"""A minimum of a nonsmooth model is one in each smooth piece that touches it."""

import pytest
from nl_writer import Complements, maximum, minimum, sqrt, total
from nl_writer import if_then_else as when

from nlsolve import Status
from nlsolve.verify.verdict import Evidence

FREE, POSITIVE = (None, None), (0, None)


PAIR = (lambda x, y: [(Complements(0), y, None)]), [POSITIVE, FREE]

# name: objective, point, rows, bounds
MINIMA = {
    "a corner of a pair": (lambda x, y: x + y - x * y, [0, 0], *PAIR),
    "a branch of a pair": (lambda x, y: (x - 1) ** 2 + (y - 1) ** 2, [1, 0], *PAIR),
    "a kink": (lambda x: 2 * abs(x) - abs(x) - x**2, [0]),
    "a condition": (lambda x: when(x <= 1, (x - 2) ** 2, x**2), [1]),
}
REFUTED = {
    "a corner of a pair, along x": (lambda x, y: (x - 1) ** 2 + y, [0, 0], *PAIR),
    "a corner of a pair, along y": (lambda x, y: x + (y - 1) ** 2, [0, 0], *PAIR),
    "a corner of a pair, to second order": (lambda x, y: x - y**2, [0, 0], *PAIR),
    "a peak": (lambda x: x**2 - abs(x), [0]),
    "a step to the left": (lambda x: minimum(0, x), [0]),
    "a step to the right": (lambda x: minimum(0, -x), [0]),
    "a jump down": (lambda x: (x - 1) ** 2 + when(x > 1, -5, 0), [1]),
    "beyond a flat piece": (lambda x: (minimum(maximum(x, 0), 1) - 0.5) ** 2, [7]),
    "many peaks": (lambda *x: total(v**2 - abs(v) for v in x), 6 * [0]),
}


@pytest.mark.parametrize("name", MINIMA)
def test_a_minimum_of_every_piece_is_optimal(examine, name):
    verdict = examine(*MINIMA[name])
    assert verdict.status is Status.OPTIMAL
    assert verdict.evidence in (Evidence.STRICT, Evidence.GLOBAL)


@pytest.mark.parametrize("name", REFUTED)
def test_descent_in_one_piece_is_enough_to_refute(examine, name):
    verdict = examine(*REFUTED[name])
    assert verdict.status is Status.STALLED


def test_a_minimum_that_is_flat_in_a_neighbour_is_not_strict(examine):
    for objective in (lambda x, y: x - x * y, lambda x, y: y - x * y):
        verdict = examine(objective, [0, 0], PAIR[0], [(0, 0.5), (None, 0.5)])
        assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.FLAT)


def test_the_point_from_a_neighbour_is_feasible_and_better(examine):
    x, y = examine(lambda x, y: (x - 1) ** 2 + y, [0, 0], *PAIR).better
    assert 0 < x < 2
    assert y == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("height", "status"), [(5, Status.OPTIMAL), (-5, Status.STALLED)])
def test_a_jump_refutes_only_if_it_goes_down(examine, height, status):
    assert examine(lambda x: (x - 2) ** 2 + when(x > 1, height, 0), [1]).status is status


@pytest.mark.parametrize("slope", [-1, 1])
def test_one_piece_is_not_enough_even_in_a_convex_model(examine, slope):
    verdict = examine(lambda x: maximum(x, 0) ** 2 + slope * x, [0], None, [(-1, 1)])
    assert verdict.status is Status.STALLED


@pytest.mark.parametrize(("slope", "solved"), [(0.3, True), (0.9, True), (1.01, False)])
def test_the_apex_of_a_norm_is_a_minimum_if_a_subgradient_fits(examine, slope, solved):
    verdict = examine(lambda x, y: sqrt(x**2 + y**2) + slope * (0.6 * x - 0.8 * y), [0, 0])
    assert verdict.is_claim == solved


def test_among_many_ties_the_pieces_that_were_not_tried_are_sampled(examine):
    def objective(a, b, c, d):
        rest = when(c > 0, c**8, 0) + when(d > 0, d**8, 0)
        return rest - when(a > 0, a**2, 0) * when(b >= 0, b**2, 0)

    a, b, _, _ = examine(objective, 4 * [0], None, 4 * [(-1, 1)]).better
    assert a > 0
    assert b > 0


def test_auxiliary_values_that_violate_their_rows_are_replaced(examine):
    assert examine(lambda x: abs(x) + 0.5 * x, [0], auxiliary=[3, 0]).status is Status.OPTIMAL


def test_off_the_ties_a_convex_model_has_a_global_optimum(examine):
    verdict = examine(lambda x: maximum(x, 0) ** 2 + (x - 2) ** 2, [1])
    assert verdict.evidence is Evidence.GLOBAL


def test_a_point_off_the_apex_is_not_moved_to_the_optimum(examine):
    verdict = examine(lambda x, y: sqrt(x**2 + y**2) + (x - 3) ** 2 + y**2, [2.4, 0])
    assert verdict.status is Status.STALLED
