"""Rays and poles: the verifier follows the path from one point through another."""

import numpy as np
import pytest
from nl_writer import exp, log, minimum, sqrt

from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.verify import unboundedness

FREE = (None, None)


def followed(examine, objective, behind, x, rows=None, bounds=None):
    return examine(objective, x, rows, bounds, start=behind, behind=np.array(behind, float))


RAYS = {
    "a line": (lambda x, y: (x - y - 1) ** 2 - x, [2, 1], [2001, 2000], None),
    "powers": (lambda x, y: -x, [2, 4], [100, 1e4], lambda x, y: [(0, y - x**2, 0)]),
    "a logarithm": (lambda x, y: -y, [1e3, 6.9], [1e6, 13.8], lambda x, y: [(None, exp(y) - x, 0)]),
    "a curve that the secant misses": (
        lambda x, y, z: -x, [3, -5, 1], [30, 27901, 1], lambda x, y, z: [(1, y - x**3 - x**2, 1)],
    ),
    "an overflow of the objective": (lambda x: -exp(x), [1], [20], None),
    "an overflow of a row": (
        lambda x, y: -x, [2, 2], [2e3, 2e3], lambda x, y: [(1, x**4 + y**4, None)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", RAYS)
def test_a_ray_is_followed_to_a_feasible_point_far_out(examine, name):
    objective, behind, x, rows = RAYS[name]
    verdict = followed(examine, objective, behind, x, rows)
    assert (verdict.status, verdict.feasible) == (Status.UNBOUNDED, True)
    assert verdict.point.f < -200


ENDS = {
    "an asymptote": (lambda x: 1 / x, None, [(1, None)]),
    "a far bound": (lambda x: -x, None, [(0, 1e18)]),
    "a far row": (lambda x: -x, lambda x: [(None, x**2, 1e60)], [FREE]),
    "a far turn": (lambda x: 1e-40 * x**2 - x, None, [FREE]),
    "a far end of the domain": (lambda x: 1e-60 * sqrt(1e80 - x**2) - x, None, [FREE]),
}


@pytest.mark.parametrize("name", ENDS)
def test_a_fall_that_ends_is_no_ray(examine, name):
    objective, rows, bounds = ENDS[name]
    assert followed(examine, objective, [2], [2e3], rows, bounds).status is Status.STALLED


def test_intervals_veto_a_fall_that_ends_beyond_the_last_stride(examine):
    rows = lambda x: [(None, log(x), 400)]  # noqa: E731
    assert followed(examine, lambda x: -x, [2], [2e3], rows).status is Status.STALLED


def test_a_row_that_is_all_rounding_far_out_shows_nothing(examine):
    """The row means x^2 = 2 y + 1, and seems to hold at any x once y is 1e16 times that."""
    rows = lambda x, y: [(-1, sqrt(x**2 + y**2) - y, 1)]  # noqa: E731
    verdict = followed(examine, lambda x, y: -x, [3, 4], [1e3, 1e6], rows)
    x, y = verdict.point.x
    assert x**2 <= (1 + 1e-6) * (2 * y + 1)


@pytest.mark.parametrize("origin", [0, 1000])
def test_a_pole_is_found_from_nearby(examine, origin):
    verdict = examine(
        lambda x: -1 / (x - 3) ** 2, [3.001], origin=origin, behind=np.array([origin + 4.0])
    )
    assert verdict.status is Status.UNBOUNDED


def test_a_deep_well_is_no_pole(examine):
    verdict = examine(lambda x: -1 / ((x - 3) ** 2 + 1e-18), [3.001], behind=np.array([4.0]))
    assert verdict.status is Status.STALLED


UNRESOLVED = {
    "a pole": (lambda x, y: [(None, x * y / (x + y), 0)], [1 + 3e-16, -1.0]),
    "a cube whose terms overflow": (lambda x, y: [(-9, (x - y - 2) ** 3, -7)], [1e110, 1e110]),
    "absolute values": (lambda x, y: [(2, y**2 + abs(x - y) - abs(x - 1), 2)], [1e110, 3e6]),
}


@pytest.mark.parametrize("name", UNRESOLVED)
def test_terms_that_cancel_far_out_do_not_make_a_row_hold(written, name):
    rows, far = UNRESOLVED[name]
    problem = read_nl(written(lambda x, y: -x, [1, 1], rows))[0]
    assert not unboundedness._are_rows_resolved(problem, np.array(far))


def test_the_operand_that_a_minimum_does_not_take_adds_no_rounding(written):
    rows = lambda x, y: [(3, minimum(x, y), 3)]  # noqa: E731
    problem = read_nl(written(lambda x, y: -x, [1, 1], rows))[0]
    assert unboundedness._are_rows_resolved(problem, np.array([1e110, 3.0]))
