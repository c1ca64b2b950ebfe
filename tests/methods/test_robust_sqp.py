"""What `robust_sqp` adds to its paper."""

from itertools import islice

import numpy as np
import pytest
from nl_writer import total
from runs import column, history, solve_unscaled, unscaled_model
from textbook import ROSEN_SUZUKI

from nlsolve import Status
from nlsolve.methods.shared.protocol import Start
from nlsolve.methods.sqp import robust
from nlsolve.options import make_options


def test_negative_curvature_does_not_raise_the_penalty_at_a_nearly_feasible_point(tmp_path):
    model = unscaled_model(
        tmp_path,
        objective=lambda x: -(x[0] ** 2),
        rows=lambda x: [(0, x[1], 0)],
        bounds=[(0, 1), (None, None)],
        start=[0.1, 1e-10],
    )
    iterates = history(model, "robust_sqp", within=0.0, most=2)
    assert column(iterates, "penalty") == [1, 1]


def test_a_zigzag_at_the_rounding_level_ends_with_a_verdict(tmp_path):
    """A further row asks for an objective below the optimum."""
    objective, rows = ROSEN_SUZUKI["objective"], ROSEN_SUZUKI["rows"]

    def cut(x):
        return [*((None, c, upper) for _, c, upper in rows(x)), (None, objective(x), -48.4)]

    result = solve_unscaled(tmp_path, "robust_sqp", ROSEN_SUZUKI | {"rows": cut}, max_iter=150)
    assert result.status is Status.INFEASIBLE
    assert result.history[-1].details["penalty"] > 1


@pytest.mark.parametrize("is_incumbent", [False, True])
def test_the_first_step_from_an_incumbent_stays_near_feasibility(tmp_path, is_incumbent):
    """Outside the sphere the objective falls faster than the violation grows."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: -x[0] * x[1] * x[2],
        rows=lambda x: [(None, total(v**2 for v in x), 30)],
        start=[0.1, 0.1, 0.1],
    )
    start = Start(model.start, is_incumbent=is_incumbent)
    with np.errstate(all="ignore"):
        _, first = islice(robust.iterates(model, start, make_options({})), 2)
    assert (model.violation(first.point) == 0) == is_incumbent
