"""The way back onto the rows."""

import numpy as np
import pytest
from nl_writer import sqrt

from nlsolve.options import Options
from nlsolve.verify.projection import projected


@pytest.fixture
def project(model_at):
    def point(x, rows, bounds=None, sizes=(1.0, 1.0), aims=None):
        model, aims = model_at(None, x, rows, bounds), aims and np.array(aims)
        end = projected(model, model.start, np.array(sizes), Options().tolerances, aims)
        return end and list(end.x)

    return point


def line(x, y):
    return [(2, x + y, None)]


def test_a_feasible_point_stays(project):
    assert project([3, 1], line) == [3, 1]


def test_the_nearest_point_of_a_circle_is_found(project):
    assert project([0.9, 1.2], lambda x, y: [(1, x**2 + y**2, 1)]) == pytest.approx([0.6, 0.8])


@pytest.mark.parametrize(("sizes", "x"), [((1.0, 0.0), [2, 0]), ((1.0, 3.0), [0.2, 1.8])])
def test_the_sizes_weigh_the_step(project, sizes, x):
    assert project([0, 0], line, sizes=sizes) == pytest.approx(x)


def test_a_variable_that_meets_its_bound_leaves_the_rest_to_the_others(project):
    assert project([0, 0], line, [(0, 0.1), (0, 5)]) == pytest.approx([0.1, 1.9])


def test_a_row_that_the_step_violates_is_kept_too(project):
    end = project([0, 0], lambda x, y: [*line(x, y), (None, x - 0.1 * y, 0.35)])
    assert end == pytest.approx([0.5, 1.5])


def test_aims_take_a_row_that_holds_to_a_value(project):
    assert project([3, 1], line, aims=[2.0]) == pytest.approx([2, 0])


def test_rows_that_cannot_hold_give_none(project):
    assert project([1, 2], lambda x, y: [(None, x**2 + y**2, -1)]) is None


def test_a_step_out_of_the_domain_gives_none(project):
    assert project([1, 1], lambda x, y: [(None, sqrt(x + y), -1)]) is None


def test_rows_that_meet_at_a_sharp_angle_are_held_together(project):
    end = project([0, 0], lambda x, y: [(1, x + 0.01 * y, None), (None, x - 0.01 * y, 0.5)])
    assert end == pytest.approx([0.75, 25])


def test_it_gives_up_once_the_violation_stops_falling(model_at):
    model = model_at(None, [1, 2], lambda x, y: [(1, x + y, None), (None, x + y, 0)])
    assert projected(model, model.start, np.ones(2), Options().tolerances) is None
    assert model.evaluations <= 4


def test_an_equality_that_holds_is_kept_from_the_first_step(model_at):
    model = model_at(None, [0, 0], lambda x, y: [(2, x, None), (0, x - y, 0)])
    end = projected(model, model.start, np.ones(2), Options().tolerances)
    assert (list(end.x), model.evaluations) == (pytest.approx([2, 2]), 2)
