"""Models here are functions of their variables, such as `lambda x, y: x * y`."""

from dataclasses import replace

import numpy as np
import pytest
from nl_writer import total, write_model

import nlsolve
from nlsolve.ampl.nl import read_nl
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model
from nlsolve.options import Options
from nlsolve.verify import verify


@pytest.fixture(autouse=True)
def _quiet_arithmetic():
    """As in a solve: the verifier computes with infinite bounds."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Writes a model in the variables origin + unit * x, among `unrelated` others."""
    path = tmp_path_factory.mktemp("verify") / "m.nl"

    def write(objective, start, rows=None, bounds=None, *, origin=0, unit=1, unrelated=0):
        n, origins = len(start), np.broadcast_to(origin, len(start)).tolist()

        def own(x):
            if not any(origins) and unit == 1:
                return x[:n]
            return [(v - shift) / unit for v, shift in zip(x, origins, strict=False)]

        def whole_objective(x):
            others = [(v - 1) ** 2 for v in x[n:]]
            return total([objective(*own(x)), 0, *others]) if others else objective(*own(x))

        moved = [
            [None if value is None else shift + unit * value for value in (first, *pair)]
            for shift, first, pair in zip(origins, start, bounds or n * [(None, None)], strict=True)
        ]
        return write_model(
            path,
            objective and whole_objective,
            rows and (lambda x: rows(*own(x))),
            [first for first, *_ in moved] + unrelated * [0],
            [pair for _, *pair in moved] + unrelated * [(None, None)],
        )

    return write


@pytest.fixture(scope="session")
def solve(written):
    def solved(*model, options=(), **changes):
        return nlsolve.solve(written(*model, **changes), **dict(options))

    return solved


@pytest.fixture
def examine(written):
    """The verdict on a point, which is also the model's start unless another is given."""

    def verdict(
        objective, x, rows=None, bounds=None, *,
        y=None, start=None, auxiliary=(), has_hessian=True, origin=0, unit=1, options=(),
        **keywords,
    ):  # fmt: skip
        path = written(objective, start or x, rows, bounds, origin=origin, unit=unit)
        problem = replace(read_nl(path)[0], second_order=has_hessian)
        x, y = origin + unit * np.array(x, float), None if y is None else np.array(y, float)
        tolerances = Options(**dict(options)).tolerances
        return verify(problem, np.append(x, auxiliary), y, tolerances, **keywords)

    return verdict


@pytest.fixture
def model_at(written):
    """The model as the conditions see it, with the point as its `start`."""

    def model(objective, x, rows=None, bounds=None):
        problem = read_nl(written(objective, x, rows, bounds))[0]
        return Model(problem, Point(problem.functions, np.array(x, float)))

    return model
