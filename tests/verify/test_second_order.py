"""Stationary points: the inertia tells strict from flat, and samples refute what is no minimum."""

import math
from itertools import pairwise

import pytest
from nl_writer import cos, exp, sin, tanh, total

from nlsolve import Status
from nlsolve.verify.verdict import Condition, Evidence

FREE, POSITIVE, BOX = (None, None), (0, None), (-1, 1)


def circle(x, y):
    return [(1, x**2 + y**2, 1)]


# name: objective, point, rows, bounds
STRICT = {
    "positive definite": (lambda x, y: -cos(x) + y**2, [0, 0]),
    "ill-conditioned": (lambda x, y: -cos(x + y) + 1e-8 * (x - y) ** 2, [0, 0]),
    "a vertex": (lambda x, y: -(x**2) - y**2, [1, 1], None, [BOX, BOX]),
    "concave across a row": (lambda x, y: x**2 - 3 * x * y, [0, 0], lambda x, y: [(0, x + y, 0)]),
    "curved by a row": (lambda x, y: x, [-1, 0], circle),
    "a weakly active bound": (lambda x, y: -cos(x) + y**2, [0, 0], None, [POSITIVE, FREE]),
}
FLAT = {
    "a quartic": (lambda x: x**4 - x**6, [0], None, [(-0.5, 0.5)]),
    "a ring": (lambda x, y: (x**2 + y**2 - 1) ** 2, [0.6, 0.8]),
    "copositive": (lambda x, y: x * y, [0, 0], None, [POSITIVE, POSITIVE]),
    "a curved valley": (lambda x, y: (y - x**2) ** 2 + x**6, [0, 0]),
    "level along a row": (lambda x, y: x**2 + y**2, [0.6, 0.8], circle),
    "an unused variable": (lambda x, y: -cos(x), [0, 1]),
}
REFUTED = {
    "a maximum": (lambda x: (x**2 - 1) ** 2, [0]),
    "a narrow maximum": (lambda x: (100 * x**2 - 1) ** 2, [0]),
    "a maximum on a high pedestal": (lambda x: 1e6 + (x**2 - 1) ** 2, [0]),
    "a saddle": (lambda x, y: x * y, [0, 0], None, [BOX, BOX]),
    "a faint saddle": (lambda x, y: x**2 - 1e-4 * y**2, [0, 0], None, [BOX, BOX]),
    "curved by a row": (lambda x, y: x, [1, 0], circle),
    "not copositive": (lambda x, y: x**2 + y**2 - 3 * x * y, [0, 0], None, 2 * [(0, 1)]),
    "descent on a face of the cone": (
        lambda x, y, z: 10 * x * y + 10 * x * z + 10 * y * z + x**2 + y**2 - z**2,
        [0, 0, 0], None, 3 * [(0, 1)],
    ),
    "an inflection": (lambda x: x**3, [0]),
    "a flat maximum": (lambda x: x**8 - x**4, [0]),
    "a monkey saddle": (lambda x, y: x**3 - 3 * x * y**2, [0, 0]),
    "a product": (lambda x, y, z: x * y * z, [0, 0, 0]),
    "a product in a corner": (lambda x, y, z: -x * y * z, [0, 0, 0], None, 3 * [POSITIVE]),
    "a product of six in a corner": (lambda *x: -math.prod(x), 6 * [0], None, 6 * [POSITIVE]),
    "a narrow cone of descent": (lambda x, y: x**4 + y**4 - 2.5 * x**2 * y**2, [0, 0]),
    "a product of four": (lambda a, b, c, d: a * b * c * d, [0, 0, 0, 0]),
    "one flat variable of several": (lambda x, y, z: x**4 + y**4 - 0.01 * z**4, [0, 0, 0]),
    "Peano's surface": (lambda x, y: (y - x**2) * (y - 2 * x**2), [0, 0]),
    "a falling valley": (lambda x, y: 10 * (y - x**2) ** 2 + x**5, [0, 0], None, [BOX, FREE]),
    "an inflection of a row": (lambda x, y: y, [0, 0], lambda x, y: [(0, y - x**3, None)]),
    "a saturation": (lambda x: (tanh(x) - 0.3) ** 2, [800]),
    "an underflow": (lambda k: (exp(-1e9 * k) - 0.5) ** 2, [0.5], None, [(0, 1)]),
}  # fmt: skip


@pytest.mark.parametrize("name", STRICT)
@pytest.mark.parametrize("origin", [0, 1000])
def test_a_positive_definite_reduced_hessian_shows_a_strict_minimum(examine, name, origin):
    verdict = examine(*STRICT[name], origin=origin)
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.STRICT)


@pytest.mark.parametrize("name", FLAT)
@pytest.mark.parametrize("origin", [0, 1000])
def test_a_singular_minimum_is_reported_as_flat(examine, name, origin):
    verdict = examine(*FLAT[name], origin=origin)
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.FLAT)


@pytest.mark.parametrize("name", REFUTED)
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1000, 1), (-3e5, 1), (1e-3, 1e-4)])
def test_a_point_that_is_no_minimum_is_refuted_by_a_better_one(examine, name, origin, unit):
    objective, x, *rest = REFUTED[name]
    verdict = examine(objective, x, *rest, origin=origin, unit=unit)
    assert (verdict.status, verdict.shortfall.condition) == (Status.STALLED, Condition.SECOND_ORDER)
    better = (verdict.better - origin) / unit
    better = examine(objective, better, *rest, start=x, origin=origin, unit=unit, wanted=None)
    assert better.feasible
    assert better.point.f < verdict.point.f


def test_positive_curvature_just_short_of_an_inflection_shows_nothing(examine):
    assert examine(lambda x: 1 + x**3, [1e-6], None, [BOX], start=[1]).better == [-1]


@pytest.mark.parametrize("n", [3, 1100])
def test_negative_curvature_is_found_at_any_size(examine, n):
    def chain(*x):
        return -total(x[j] * x[j + 1] for j in range(n - 1))

    better = examine(chain, n * [0], None, n * [BOX]).better
    assert better[:-1] @ better[1:] > 0


@pytest.mark.parametrize("x", [0, 1e-5])
@pytest.mark.parametrize("power", [2, 4])
def test_one_inflection_is_found_among_many_minima(examine, power, x):
    def objective(x, *others):
        return total([1, x**5, *(v**power for v in others)])

    better = examine(
        objective, 1101 * [x * (power > 2)], None, 1101 * [BOX], start=1101 * [0.5]
    ).better
    assert better[0] < 0


def test_without_second_derivatives_every_direction_is_sampled(examine):
    minimum = examine(lambda x, y: -cos(x) + y**2, [0, 0], has_hessian=False)
    assert (minimum.status, minimum.evidence) == (Status.OPTIMAL, Evidence.FIRST_ORDER)
    assert examine(lambda x, y: sin(x * y), [0, 0], has_hessian=False).better is not None


def test_the_second_order_test_can_be_left_out(examine):
    verdict = examine(lambda x: cos(x), [0], second_order=False)
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.FIRST_ORDER)


def test_a_fall_within_the_tolerance_refutes_nothing(examine):
    verdict = examine(lambda x, y: y + 1e-9 * x**3, [0, 1], None, [BOX, (1, 2)])
    assert (verdict.status, verdict.evidence) == (Status.OPTIMAL, Evidence.FLAT)


def test_a_row_without_a_gradient_does_not_hold_what_is_free_to_go(examine):
    verdict = examine(
        lambda x, y: (x - 1) ** 2 + (y - 1) ** 2, [1e-9, 1e-9], lambda x, y: [(None, x * y, 0)],
        2 * [POSITIVE], y=[2e9], start=[1, 1],
    )  # fmt: skip
    assert min(verdict.better) < 1e-8 < 1e-5 < max(verdict.better)


@pytest.mark.parametrize("origin", [0, 1000])
def test_the_apex_of_a_cone_is_left_along_its_surface(examine, origin):
    verdict = examine(
        lambda x, y: x + y**2, [-1e-6, 0], lambda x, y: [(None, x**2 - y**2, 0)],
        y=[5e5], start=[1, 1], origin=origin,
    )  # fmt: skip
    x, y = verdict.better - origin
    assert x + y**2 < -1e-3
    assert x**2 <= y**2 + 1e-6


def test_faint_negative_curvature_is_told_from_faint_positive_curvature(examine):
    # A strut just past its buckling load, of (pi / 101)^2.
    def energy(*x):
        bending = total((a - b) ** 2 for a, b in pairwise([0, *x, 0]))
        return bending - 1.47e-3 * total(v**2 for v in x)

    better = examine(energy, 100 * [0], None, 100 * [BOX]).better
    assert abs(better.sum()) > 50


def test_the_barrier_of_a_weakly_active_bound_hides_no_negative_curvature(examine):
    verdict = examine(
        lambda x, z: 1 + 100 * x**2 + 10 * x * z - z**2, [1e-7, 1e-7], None, 2 * [(0, 1)],
        start=[1, 1],
    )  # fmt: skip
    assert verdict.better[1] > 0.5


@pytest.mark.parametrize("bounds", [(0, 1), (-1, 0)])
def test_curvature_that_the_bounds_block_hides_none_that_is_free(examine, bounds):
    def objective(u, v, *x):
        pairs = zip(x[::2], x[1::2], (40, 8, 4, 3), strict=True)
        blocked = total(a**2 + b**2 + weight * a * b for a, b, weight in pairs)
        return (u + v) ** 2 - 1e-3 * (u - v) ** 2 + blocked

    u, v, *_ = examine(objective, 10 * [0], None, [BOX, BOX, *8 * [bounds]]).better
    assert u * v < 0


def test_a_fritz_john_point_is_never_strict(examine):
    verdict = examine(
        lambda x: x + x**2, [-1e-6], lambda x: [(None, x**2 + x**3, 0)], y=[5e5], start=[1]
    )
    assert (verdict.status, verdict.evidence) == (Status.FRITZ_JOHN, Evidence.FLAT)
