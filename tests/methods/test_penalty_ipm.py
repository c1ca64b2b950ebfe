"""What `penalty_ipm` adds to its paper."""

from itertools import islice

import numpy as np
import pytest
from nl_writer import exp, log, write_model
from runs import history, unscaled_model

import nlsolve
from nlsolve import Status
from nlsolve.methods import penalty_ipm
from nlsolve.methods.shared.protocol import Ending, Start
from nlsolve.options import make_options

POSITIVE = (0, None)


def solve(folder, model, **options):
    return nlsolve.solve(write_model(folder / "m.nl", **model), method="penalty_ipm", **options)


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize(("tops", "optimum"), [((20, 11, 42), -3300), ((42, 42, 42), -3456)])
def test_hs36_and_hs37_whose_penalty_function_is_unbounded(tmp_path, tops, optimum, as_rows):
    def rows(x):
        box = [(0, x[j], top) for j, top in enumerate(tops)] if as_rows else []
        return [(0, x[0] + 2 * x[1] + 2 * x[2], 72), *box]

    bounds = None if as_rows else [(0, top) for top in tops]
    model = {"objective": lambda x: -x[0] * x[1] * x[2], "rows": rows, "start": [10] * 3}
    result = solve(tmp_path, model | {"bounds": bounds})
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(optimum)


def test_penalties_rise_to_a_large_multiplier(tmp_path):
    model = {"objective": lambda x: x[0], "rows": lambda x: [(1e-5, 1e-5 * x[0], None)]}
    result = solve(tmp_path, model | {"start": [3]})
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx([1], abs=1e-3)
    assert result.duals == pytest.approx([1e5])


def test_an_infeasible_model_ends_at_the_least_l1_violation(tmp_path):
    model = {
        "objective": lambda x: -5 * x[0] + x[1] ** 2,
        "rows": lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] + x[1], None)],
        "start": [0, 0],
    }
    result = solve(tmp_path, model)
    assert result.status is Status.INFEASIBLE
    assert result.x == pytest.approx([0.5**0.5] * 2, abs=1e-4)
    assert result.history[-1].phase == "feasibility"


def test_a_maximum_of_the_violation_is_not_called_infeasible(tmp_path):
    model = {
        "objective": lambda x: x[0] ** 2 + 2 * x[1] ** 2,
        "rows": lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)],
        "start": [0, 0],
    }
    result = solve(tmp_path, model)
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(1)


def test_a_pole_outside_the_feasible_set_is_left(tmp_path):
    model = {
        "objective": lambda x: x[0] - 1 / x[0] ** 2 + log(x[0]),
        "rows": lambda x: [(1, x[0], None)],
        "start": [0.05],
    }
    result = solve(tmp_path, model, scaling="none")
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize("y", [0.0, 5.0, -1e15, np.nan])
def test_a_warm_start_survives_any_multipliers(tmp_path, y):
    rows = [(2, 2), (2, 2), (None, 1)]
    model = unscaled_model(
        tmp_path,
        objective=lambda x: x[0] ** 2 + x[1] ** 2,
        rows=lambda x: [(low, x[0] + x[1] * bool(low), high) for low, high in rows],
        bounds=[POSITIVE] * 2,
    )
    last = history(model, "penalty_ipm", y=np.full(3, y))[-1]
    assert model.residuals(last.point, last.y).error <= 1e-8
    assert last.point.x == pytest.approx([1, 1], abs=1e-3)


def test_the_method_stops_by_itself_when_nothing_is_left_to_gain(tmp_path):
    model = unscaled_model(tmp_path, objective=lambda x: x[0], bounds=[(1, 2)])
    run = penalty_ipm.iterates(model, Start(model.start), make_options({}))
    with pytest.raises(StopIteration) as stop:
        for _ in range(100):
            next(run)
    assert stop.value.value is Ending.STALLED


def test_null_steps_at_a_nonsmooth_point_end_the_run_early(tmp_path):
    model = {"objective": lambda x: abs(x[0] - 1) + 0.05 * x[0] ** 2, "start": [3]}
    iterates = history(unscaled_model(tmp_path, **model), "penalty_ipm", 500)
    assert len(iterates) < 500
    assert iterates[-1].point.x == pytest.approx([1])


@pytest.mark.parametrize(("is_incumbent", "end"), [(False, 0.77), (True, 0.01)])
def test_an_incumbent_is_not_centred_out_of_its_basin(tmp_path, is_incumbent, end):
    """A narrow well lies next to a bound, from which the first barrier pushes x away."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: 0.01 * ((x[0] - 0.77) ** 2 - exp(-1e4 * (x[0] - 0.01) ** 2)),
        bounds=[(0, 1)],
        start=[0.012],
    )
    start = Start(model.start, is_incumbent=is_incumbent)
    with np.errstate(all="ignore"):
        *_, last = islice(penalty_ipm.iterates(model, start, make_options({})), 30)
    assert last.point.x == pytest.approx([end], abs=1e-3)
