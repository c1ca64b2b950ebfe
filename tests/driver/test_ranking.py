import numpy as np
import pytest
from nl_writer import write_model

from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.driver.ranking import is_better
from nlsolve.options import Options
from nlsolve.verify import verify


@pytest.fixture
def verdicts(tmp_path):
    def at(points, **model):
        problem = read_nl(write_model(tmp_path / "m.nl", start=[2], **model))[0]
        with np.errstate(all="ignore"):
            found = [verify(problem, np.array([x]), None, Options().tolerances) for x in points]
        return problem, *found

    return at


def test_a_clearly_lower_point_outranks_an_optimum(verdicts):
    def wells(x):
        return 3 * (x[0] ** 2 - 1) ** 2 + x[0] ** 3 - 3 * x[0]

    problem, optimum, lower = verdicts([-1.0, 0.9], objective=wells)
    assert (optimum.status, lower.status) == (Status.OPTIMAL, Status.STALLED)
    assert is_better(problem, lower, optimum) and not is_better(problem, optimum, lower)


def test_a_point_that_is_lower_by_rounding_does_not(verdicts):
    def expanded(x):
        return x[0] ** 2 - 2e3 * x[0] + 1e6

    problem, optimum, *near = verdicts(1e3 + 1e-7 * np.arange(40), objective=expanded)
    lowest = min(near, key=lambda verdict: verdict.point.f)._replace(status=Status.STALLED)
    assert optimum.is_claim and lowest.point.f < optimum.point.f
    assert not is_better(problem, lowest, optimum._replace(objective_size=1e-12))


def test_a_feasible_point_outranks_a_conflict_and_that_any_other_point(verdicts):
    def cubic(x):
        return [(None, x[0] ** 3 - 2 * x[0] + 2, 0)]

    problem, conflict, feasible, between = verdicts([(2 / 3) ** 0.5, -3.0, -1.75], rows=cubic)
    assert between.residuals.absolute_violation < conflict.residuals.absolute_violation
    assert is_better(problem, feasible, conflict) and is_better(problem, conflict, between)
