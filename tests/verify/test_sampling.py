"""The search along a direction: what it finds, and how few points it evaluates."""

import numpy as np
import pytest
from nl_writer import log, tanh

from nlsolve.options import Options
from nlsolve.verify.newton import KktPoint
from nlsolve.verify.sampling import Sampler

FREE = (None, None)


@pytest.fixture
def search(model_at):
    """The lower point, if any, and the number of evaluations. Rows with multipliers are active."""

    def along(objective, x, d, rows=None, bounds=None, y=()):
        model, y = model_at(objective, x, rows, bounds), np.array(y, float)
        sampler = Sampler(
            KktPoint(model, model.start, y), np.append(np.zeros(model.n), y) != 0,
            Options().tolerances,
        )  # fmt: skip
        lower = sampler.along([np.array(d, float)])
        return lower and list(lower.x), model.evaluations - 1

    return along


def test_a_fall_is_followed_to_the_bound(search):
    assert search(lambda x: x**3, [0], [1], bounds=[(-2, 2)])[0] == [-2]


def test_the_lower_of_the_two_ways_wins(search):
    assert search(lambda x: -(x**2), [0], [1], bounds=[(-2, 1)])[0] == [-2]
    assert search(lambda x: -(x**2), [0], [1], bounds=[(-1, 2)])[0] == [2]


def test_backtracking_goes_on_to_the_bottom_of_a_narrow_dip(search):
    lower, evaluations = search(lambda x: (1e8 * (x - 1) ** 2 - 1) ** 2, [1], [1])
    assert abs(lower[0] - 1) == pytest.approx(1e-4, rel=0.5)
    assert evaluations <= 14


@pytest.mark.parametrize("distance", [1e-3, 1, 1e12])
def test_a_dip_at_the_end_of_a_plateau_is_found(search, distance):
    lower, _ = search(lambda x: (tanh(300 * (1 - (x - 1) / distance)) - 0.6) ** 2, [1], [1])
    assert lower[0] - 1 == pytest.approx(distance, rel=0.03)


def test_a_step_out_of_the_domain_is_shortened(search):
    lower, _ = search(lambda x: -((x - 1) ** 4) + 0 * log(1e-4 - (x - 1) ** 2), [1], [1])
    assert 1e-3 < abs(lower[0] - 1) < 1e-2


def test_a_lower_point_lies_on_the_active_rows(search):
    (x, y), _ = search(
        lambda x, y: y, [0, 0], [1, 0], lambda x, y: [(0, y - x**3, None)], [(-1, 1), FREE], y=[-1]
    )
    assert (x, y) == pytest.approx((-1, -1))


@pytest.mark.parametrize(
    ("objective", "bounds", "most"),
    [
        (lambda x: 1 + (x - 1) ** 2, None, 12),
        (lambda x: 0 * x, [(0, 2)], 10),
        (lambda x: 0 * x, None, 42),
    ],
    ids=["rising", "level up to the bounds", "level for ever"],
)
def test_a_line_without_a_lower_point_is_cheap(search, objective, bounds, most):
    lower, evaluations = search(objective, [1], [1], bounds=bounds)
    assert lower is None
    assert evaluations <= most


def test_a_direction_that_leaves_a_row_is_given_up_without_projections(search):
    lower, evaluations = search(lambda x: -((x - 1) ** 2), [1], [1], lambda x: [(1, x, 1)], y=[0])
    assert lower is None
    assert evaluations <= 10


def test_so_is_one_that_a_bound_bends_off_an_active_row(search):
    lower, evaluations = search(
        lambda x, y: x + y - 1e3 * (x - 1) ** 2, [1, 1], [1, -1], lambda x, y: [(2, x + y, 2)],
        [(1, 2), (1, 2)], y=[-1],
    )  # fmt: skip
    assert lower is None
    assert evaluations <= 14
