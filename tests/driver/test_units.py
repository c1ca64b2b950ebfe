"""True answers in any units."""

import math

import numpy as np
import pytest
from executable import run
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import exp, log, total, write_model

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.model.start import usable_start
from nlsolve.model.units import estimate_units
from nlsolve.options import METHODS
from nlsolve.reformulate.scaling import unit_scaling


def solve(folder, options=(), **model):
    return nlsolve.solve(write_model(folder / "m.nl", **model), **dict(options))


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


TIMES = np.arange(8.0)
READINGS = 1e8 + 3 * TIMES + np.array([1, -1, 0, 2, -2, 1, 0, -1.0])
ODD = {
    "a budget": (
        {
            "objective": lambda x: x[0] ** 2 + x[1] ** 2,
            "rows": lambda x: [(1e7, x[0] + x[1], None)],
            "bounds": 2 * [(0, None)],
        },
        [5e6, 5e6],
    ),
    "a large product": (
        {"rows": lambda x: [(1e6, x[0] * x[1], 1e6), (2, x[1], 2)], "start": [0, 0]},
        [5e5, 2],
    ),
    "a steep term that is held": (
        {
            "objective": lambda x: 1e9 * x[2] + rosenbrock(x) + 1e9 * x[3],
            "rows": lambda x: [(0, x[2] + x[3], 0)],
            "start": [-1.2, 1, 0, 0],
            "bounds": [(None, None), (None, None), (0, None), (0, None)],
        },
        [1, 1],
    ),
    "a bounded exponential": (
        {"objective": lambda x: exp(x[0]), "bounds": [(0, 50)], "maximize": True},
        [50],
    ),
    "a faint objective": (
        {"objective": lambda x: 1e-12 * rosenbrock(x), "start": [-1.2, 1]},
        [1, 1],
    ),
    "a solubility product": (
        {
            "rows": lambda x: [(1.8e-10, x[0] * x[1], 1.8e-10), (0, x[0] - x[1], 0)],
            "start": [1, 1],
            "bounds": 2 * [(0, None)],
        },
        2 * [math.sqrt(1.8e-10)],
    ),
    "a line through large values": (
        {
            "objective": lambda x: total(
                (x[0] * t + x[1] - v) ** 2 for t, v in zip(TIMES, READINGS, strict=True)
            ),
            "start": [0, 0],
        },
        np.polyfit(TIMES, READINGS - 1e8, 1) + np.array([0, 1e8]),
    ),
}


# The start lies many e-foldings from the answer, so its slopes say nothing of the sizes.
EXPONENTIAL = {
    "a diode": (
        {"rows": lambda x: [(1e-3, 1e-12 * (exp(x[0] / 0.026) - 1), 1e-3)], "start": [0]},
        [0.026 * math.log(1e9 + 1)],
    ),
    "a threshold": (
        {
            "objective": lambda x: x[0],
            "rows": lambda x: [(1e-3, 1e-12 * exp(40 * x[0]), None)],
            "start": [0],
        },
        [math.log(1e9) / 40],
    ),
    "a far switch": (
        {"rows": lambda x: [(0.9, 1 / (1 + exp(-(x[0] - 5e4) / 1e3)), 0.9)], "start": [0]},
        [5e4 + 1e3 * math.log(9)],
    ),
    "a narrow bell": (
        {
            "rows": lambda x: [(0.5, exp(-((x[0] / 1e-6) ** 2)), 0.5)],
            "start": [1],
            "bounds": [(0, None)],
        },
        [1e-6 * math.sqrt(math.log(2))],
    ),
    "a narrow peak": (
        {"objective": lambda x: -x[0] * exp(-1e7 * x[0]), "start": [1], "bounds": [(0, None)]},
        [1e-7],
    ),
}


@pytest.mark.parametrize("name", ODD | EXPONENTIAL)
def test_an_ordinary_model_in_odd_units_is_solved(tmp_path, name):
    model, x = (ODD | EXPONENTIAL)[name]
    result = solve(tmp_path, **model)
    assert result.solved
    assert result.x[: len(x)] == pytest.approx(x, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ODD)
def test_no_method_makes_a_false_claim_on_it(tmp_path, name, method):
    model, x = ODD[name]
    result = solve(tmp_path, {"method": method, "max_iter": 150}, **model)
    assert result.status >= 400 or result.solved
    assert not result.solved or result.x[: len(x)] == pytest.approx(x, rel=1e-3)


ORDINARY = [
    (  # Hock and Schittkowski's problem 71
        lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
        lambda x: [(25, math.prod(x), math.inf), (40, total(v**2 for v in x), 40)],
        [1, 5, 5, 1],
        4 * [(1, 5)],
    ),
    (rosenbrock, lambda x: [(-math.inf, x[0] + x[1], 1)], [-1.2, 1], 2 * [(-math.inf, math.inf)]),
    (
        lambda x: x[0] + x[1],
        lambda x: [(-math.inf, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] + x[1], math.inf)],
        [1, 2],
        2 * [(0, math.inf)],
    ),
    (lambda x: (x[1] - 2) ** 2 - log(x[0]), lambda x: [], [1, 1], 2 * [(0, math.inf)]),
]


def solved_in_units(folder, model, variables, row_units, objective_unit):
    objective, rows, start, bounds = model
    units = 10.0 ** np.array(variables[: len(start)])

    def stated(x):
        return [v * unit for v, unit in zip(x, units, strict=True)]

    result = solve(
        folder,
        objective=lambda x: objective(stated(x)) * 10.0**objective_unit,
        rows=lambda x: [
            tuple(part * 10.0**power for part in row)
            for row, power in zip(rows(stated(x)), row_units, strict=False)
        ],
        start=start / units,
        bounds=[tuple(pair) for pair in np.array(bounds) / units[:, None]],
    )
    return result.status // 100, result.x * units


def powers(most, count):
    return st.lists(st.integers(-most, most), min_size=count, max_size=count)


@given(st.sampled_from(ORDINARY), powers(5, 4), powers(6, 2), st.integers(-8, 8))
def test_a_change_of_units_changes_neither_verdict_nor_answer(
    tmp_path_factory, model, variables, rows, objective
):
    folder = tmp_path_factory.mktemp("units")
    verdict, x = solved_in_units(folder, model, 4 * [0], 2 * [0], 0)
    other_verdict, other_x = solved_in_units(folder, model, variables, rows, objective)
    assert other_verdict == verdict
    assert verdict != 0 or other_x == pytest.approx(x, rel=1e-5)


def test_a_point_that_only_small_numbers_make_look_solved_is_in_doubt(tmp_path):
    result = solve(tmp_path, {"max_iter": 0}, **ODD["a faint objective"][0])
    assert result.status is Status.ITERATION_LIMIT
    assert "in doubt: variable _svar[" in result.message


def test_check_doubts_such_a_point_too(tmp_path):
    path = write_model(tmp_path / "m.nl", **ODD["a faint objective"][0])
    run(path, "max_iter=0")
    answer = tmp_path / "m.sol"
    answer.write_text(answer.read_text().replace("objno 0 400", "objno 0 0"))
    checked = run("check", path)
    assert (checked.returncode, "in doubt" in checked.stdout) == (3, True)


def test_a_huge_bound_gets_a_notice(tmp_path):
    path = write_model(tmp_path / "m.nl", lambda x: (x[0] - 1) ** 2, bounds=[(0, 1e20)])
    notice = "a huge bound is taken as infinite, on _svar[1]"
    assert notice in run(path).stdout
    assert notice in run("check", path).stdout


def test_nearly_parallel_rows_prove_no_conflict(tmp_path):
    result = solve(
        tmp_path,
        rows=lambda x: [(1, x[0] - x[1], None), (None, x[0] - (1 + 1e-7) * x[1], 0)],
        start=[0, 0],
    )
    assert result.status is not Status.INFEASIBLE


def test_what_an_earlier_solve_left_of_zeros_tells_no_size(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: total((v - 0.03) ** 2 for v in x),
        rows=lambda x: [(0, x[j] * x[-1] - 0.03 * x[j + 1], 0) for j in range(8)],
        start=[*9 * [1e-12], 0.015],
    )
    assert (result.solved, result.iterations < 15) == (True, True)
    assert result.x == pytest.approx(10 * [0.03])


def test_a_constant_row_that_is_missed_by_a_hair_is_no_obstacle(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: (x[1] - x[0]) ** 2,
        rows=lambda x: [(0.5, x[0], 0.5)],
        bounds=[(0.5 - 1e-11, 0.5 - 1e-11), (0, None)],
    )
    assert (result.status, result.iterations < 15) == (Status.OPTIMAL, True)


@pytest.mark.parametrize("size", [1e-8, 1.0, 1e8])
def test_an_exact_fit_is_confirmed_after_a_start_on_a_plateau(tmp_path, size):
    """Hock and Schittkowski's problem 25, in units that leave next to no slope at the start."""
    shares = np.arange(1, 100) / 100
    places = 25 + (-50 * np.log(shares)) ** (2 / 3)

    def misfit(x):
        width, centre, power = x[0] / 1e4, x[1] * 1e4, x[2] / 1e5
        pairs = zip(places.tolist(), shares.tolist(), strict=True)
        return size * total([(exp(-((u - centre) ** power) / width) - s) ** 2 for u, s in pairs])

    bounds = [(1e3, 1e6), (0, 2.56e-3), (0, 5e5)]
    result = solve(tmp_path, objective=misfit, start=[1e6, 1.25e-3, 3e5], bounds=bounds)
    assert result.solved
    assert result.x == pytest.approx([5e5, 2.5e-3, 1.5e5], rel=1e-6)


def test_a_row_whose_slopes_are_rounding_at_the_start_is_not_scaled_up(tmp_path):
    rows = lambda x: [(None, -((0.1 * x[0] + 0.2 * x[1] - 0.3) ** 2), 0), (1, x[0] * x[1], None)]  # noqa: E731
    problem = read_nl(write_model(tmp_path / "m.nl", lambda x: x[0], rows, [1, 1]))[0]
    start = usable_start(problem)
    with np.errstate(all="ignore"):
        scaling = unit_scaling(problem, start, estimate_units(problem, start), 100.0)
    assert scaling.rows[0] < 1e3
