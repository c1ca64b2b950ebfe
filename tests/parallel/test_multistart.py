"""Which start wins, and which optima count as one."""

from dataclasses import replace

import numpy as np
import pytest
from nl_writer import sin, write_model

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.driver.budget import Budget
from nlsolve.options import Options
from nlsolve.parallel.multistart import _Tally


def square(x):
    return x[0] ** 2 + x[1] ** 2


OPTIMA = {
    "line": (1, lambda x: (x[0] + x[1] - 1) ** 2, None),
    "nonconvex line": (1, lambda x: (x[0] + x[1] - 1) ** 2 * (2 + sin(x[0])), None),
    "ring": (1, lambda x: (square(x) - 1) ** 2, None),
    "parabola": (1, lambda x: 5 + (x[1] - x[0] ** 2) ** 2, None),
    "rim of a disc": (1, lambda x: -square(x), lambda x: [(None, square(x), 2)]),
    "feasible circle": (1, None, lambda x: [(2, square(x), 2)]),
    "two lines": (2, lambda x: ((x[0] + x[1]) ** 2 - 1) ** 2, None),
    "two rings": (2, None, lambda x: [(0, (square(x) - 1) * (square(x) - 4), 0)]),
    "two roots": (2, None, lambda x: [(2, square(x), 2), (0, x[0] - x[1], 0)]),
    "strict twins": (2, lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, None),
    "flat twins": (2, lambda x: (x[0] ** 2 - 1) ** 4 + x[1] ** 4, None),
    "evenly spaced": (3, lambda x: sin(1.5 * x[0]) ** 4 + x[1] ** 2, None),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optima_count_as_one_only_if_a_face_joins_them(tmp_path, name):
    count, objective, rows = OPTIMA[name]
    path = write_model(tmp_path / "m.nl", objective, rows, [0.7, 0.4], [(-3, 3)] * 2)
    result = nlsolve.solve(path, multistart=20, workers=1)
    assert len(result.optima) == count
    assert f"solved {sum(optimum.starts for optimum in result.optima)}," in result.message
    assert "multistart=20" not in result.message


def test_equal_integer_optima_stay_distinct(tmp_path):
    path = write_model(
        tmp_path / "m.nl", lambda x: (x[0] + x[1] - 1) ** 2, bounds=[(0, 1)] * 2, integers=2
    )
    one = nlsolve.solve(path, integers="enforce")
    result = tallied(path, one, (1, replace(one, x=1 - one.x)), integers="enforce")
    assert len(result.optima) == 2


def tallied(path, first, *others, **settings):
    options = Options(multistart=1 + len(others), **settings)
    tally = _Tally(read_nl(path)[0], options, first)
    for number, result in others:
        tally.add(number, result)
    return tally.result(Budget(options))


def wells(folder, tilt, start):
    return write_model(
        folder / "m.nl", lambda x: 1 + (x[0] ** 2 - 1) ** 2 + tilt * x[0], start=[start]
    )


def test_a_clearly_better_point_beats_an_optimum(tmp_path):
    stopped = nlsolve.solve(wells(tmp_path, 0.5, -1.2), max_iter=0)
    optimum = nlsolve.solve(path := wells(tmp_path, 0.5, 1.2))
    assert optimum.solved and stopped.objective < optimum.objective
    result = tallied(path, optimum, (1, stopped))
    assert (result.status, result.objective) == (Status.ITERATION_LIMIT, stopped.objective)


def test_a_slightly_better_optimum_wins(tmp_path):
    result = nlsolve.solve(wells(tmp_path, 1e-5, 1.2), multistart=10, workers=1)
    assert result.x == pytest.approx([-1], abs=1e-4)


def test_a_fractional_point_does_not_beat_an_integer_one(tmp_path):
    path = write_model(tmp_path / "m.nl", lambda x: (x[0] - 0.4) ** 2, start=[0], integers=1)
    relaxed = replace(nlsolve.solve(path), status=Status.NODE_LIMIT)
    whole = nlsolve.solve(path, integers="enforce")
    assert tallied(path, relaxed, (1, whole), integers="enforce").x == [0]


def test_the_order_of_arrival_does_not_matter(tmp_path):
    left = nlsolve.solve(wells(tmp_path, 0, -1.2))
    right = nlsolve.solve(path := wells(tmp_path, 0, 1.2))
    first, others = nlsolve.solve(path, max_iter=0), [(1, left), (2, right)]
    for order in (others, others[::-1]):
        assert np.array_equal(tallied(path, first, *order).x, left.x)
