"""Points that pass the first-order test and are no minimum."""

import pytest
from executable import run
from nl_writer import exp, log, maximum, minimum, sqrt, total, write_model

import nlsolve
from nlsolve import Status


def solve(folder, **model):
    return nlsolve.solve(write_model(folder / "m.nl", **model))


ENDLESS = {
    "root": (lambda x: sqrt(x[0]), (0, None), "run away"),
    "logarithm": (lambda x: log(x[0]), (0, None), "run away"),
    "pole": (lambda x: 3 / x[0], (0, 5), "near a pole"),
}


@pytest.mark.parametrize("name", ENDLESS)
def test_a_slow_ray_or_a_pole_is_unbounded_and_check_agrees(tmp_path, name):
    objective, bounds, words = ENDLESS[name]
    path = write_model(tmp_path / "m.nl", objective, None, [1], [bounds], maximize=True)
    result = nlsolve.solve(path)
    assert result.status is Status.UNBOUNDED
    assert f"{words}:\n  _svar[1] =" in result.message
    run(path)
    assert run("check", path).returncode == 0


POLES = {
    "a pole inside the bounds": (lambda x: -1 / x[0] ** 2, [1], [(-1, 2)]),
    "a pole of two variables": (lambda x: 1 / (x[0] * x[1]), [-1, 1], [(-2, 0), (0, 2)]),
    "a logarithm on a kink": (lambda x: log(abs(x[0] - 3)), [1], [(None, None)]),
}


@pytest.mark.parametrize("name", POLES)
def test_a_pole_is_unbounded_wherever_it_lies(tmp_path, name):
    objective, start, bounds = POLES[name]
    assert solve(tmp_path, objective=objective, start=start, bounds=bounds).status // 100 == 3


def test_a_pole_behind_a_bound_is_not_unbounded(tmp_path):
    result = solve(tmp_path, objective=lambda x: log(x[0]), start=[1], bounds=[(1e-200, 2)])
    assert result.status // 100 != 3


def test_a_fall_slower_than_a_logarithm_is_not_an_optimum(tmp_path):
    path = write_model(tmp_path / "m.nl", lambda x: -log(log(x[0])), None, [3], [(2, None)])
    assert not nlsolve.solve(path, max_iter=600).solved


def test_an_asymptote_is_not_a_ray(tmp_path):
    result = solve(tmp_path, objective=lambda x: exp(-x[0]), start=[0])
    assert result.status is not Status.UNBOUNDED


FALSE_MINIMA = {
    "weakly active rows": (
        {
            "objective": lambda x: -x[0] * x[1],
            "rows": lambda x: [(0, x[0], None), (0, x[1], None), (None, x[0] + x[1], 2)],
            "start": [0, 0],
        },
        -1,
    ),
    "plateau": ({"objective": lambda x: (1 / (1 + exp(-x[0])) - 0.3) ** 2, "start": [25]}, 0),
    "inflection": ({"objective": lambda x: x[0] ** 3, "bounds": [(-2, 2)]}, -8),
    "flat to second order": (
        {"objective": lambda x: x[0] * x[1] * x[2], "bounds": 3 * [(-1, 1)]},
        -1,
    ),
    "flat to third order": (
        {"objective": lambda x: (x[0] * x[1] * x[2] * x[3] + 3) ** 2, "start": 4 * [0]},
        0,
    ),
    "inflection of a row": (
        {
            "objective": lambda x: x[1],
            "rows": lambda x: [(0, x[1] - x[0] ** 3, None)],
            "start": [1, 2],
            "bounds": [(-1, None), (None, None)],
        },
        -1,
    ),
    "a crest between kinks": ({"objective": lambda x: abs(x[0] ** 2 - 2), "start": [0]}, 0),
    "a saddle on a kink": (
        {"objective": lambda x: abs(x[0] * x[1] - 1) + abs(x[0] - x[1]), "start": [0, 0]},
        0,
    ),
    "a flat piece": (
        {"objective": lambda x: (minimum(maximum(x[0], 0), 1) - 0.5) ** 2, "start": [7]},
        0,
    ),
    "a corner where a row has no slope": (
        {
            "objective": lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
            "rows": lambda x: [(None, x[0] * x[1], 0)],
            "bounds": 2 * [(0, None)],
        },
        1,
    ),
    "a crossing where a row has no slope": (
        {
            "objective": lambda x: x[0],
            "rows": lambda x: [(0, x[0] ** 2 - x[1] ** 2, 0)],
            "bounds": [(-1, 1), (None, None)],
        },
        -1,
    ),
}


@pytest.mark.parametrize("presolve", ["yes", "no"])
@pytest.mark.parametrize("name", FALSE_MINIMA)
def test_it_is_left_for_the_minimum(tmp_path, name, presolve):
    model, optimum = FALSE_MINIMA[name]
    result = nlsolve.solve(write_model(tmp_path / "m.nl", **model), presolve=presolve)
    assert (result.solved, result.objective) == (True, pytest.approx(optimum, abs=1e-6))


def test_a_strict_minimum_costs_no_further_evaluations(tmp_path):
    result = solve(tmp_path, objective=lambda x: total((v - 1) ** 2 for v in x), start=5 * [0])
    assert (result.iterations, result.evaluations) == (1, 2)


def test_a_thin_branch_of_the_feasible_set_is_left_for_its_body(tmp_path):
    """A stirred tank: without flow, any concentration of the product is a steady state."""
    result = solve(
        tmp_path,
        objective=lambda x: (x[3] - 0.3) ** 2,
        rows=lambda x: [
            (0, 5 * x[3] - x[0] * x[1] - x[1], 0),
            (0, 0.01 * x[3] - x[0] * x[2] + x[1], 0),
            (0, x[3] - x[0], 0),
        ],
        start=[0, 0, 0, 0.1],
        bounds=4 * [(0, None)],
    )
    assert (result.solved, result.objective) == (True, pytest.approx(0, abs=1e-9))
