"""`nlsolve check` confirms what is true of an answer, and nothing else."""

from pathlib import Path

import pytest
from nl_writer import exp, total, write_model
from nonsmooth_models import MODELS

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.cli import main


def written(folder, name, **changes):
    return write_model(folder / "m.nl", **MODELS[name][1] | changes)


def is_confirmed(path, x, duals=(), code=0):
    m = read_nl(path)[0].m
    lines = ["someone", "", "Options", 3, 1, 1, 0, m, len(duals), len(x), len(x), *duals, *x]
    text = "\n".join(map(str, [*lines, f"objno 0 {code}", ""]))
    Path(path).with_suffix(".sol").write_text(text)
    return main(["check", path]) == 0


@pytest.mark.parametrize("name", [n for n in MODELS if not isinstance(MODELS[n][0], Status)])
def test_our_answers_to_nonsmooth_models_pass(tmp_path, name):
    path = written(tmp_path, name)
    result = nlsolve.solve(path)
    assert is_confirmed(path, result.x, result.duals)
    assert is_confirmed(path, result.x)


@pytest.mark.parametrize(
    ("name", "x", "optimal"),
    [
        ("deviations", [1, 2], True), ("deviations", [1, 2.1], False),
        ("lasso", [0, 2.5], True), ("lasso", [0, 0], False),
        ("apex", [1, 2], True), ("weber", [0, 0], True), ("weber", [3, 0], False),
        ("from_apex", [0, 0], False), ("cone_apex", [0, 0, 0], True),
        ("cone_apex", [-1e-4, 0, 0], False),
        ("max_hinge", [0], False), ("relu_fit", [0], False), ("if_relu", [0], False),
        ("cancelling", [0], False), ("twice", [0], True), ("two_ways", [0], True),
        ("if_curved", [1], True), ("if_peak", [0], False), ("tariff", [5, 3], True),
        ("jump_up", [1], True), ("jump_down", [1], False), ("max_hinge", [1.5], False),
    ],
)  # fmt: skip
def test_the_check_tells_true_from_false_on_a_kink(tmp_path, name, x, optimal):
    assert is_confirmed(written(tmp_path, name), x) == optimal


def test_the_check_holds_duals_and_conflicts_to_account(tmp_path):
    path = written(tmp_path, "tariff")
    assert is_confirmed(path, [5, 3], [4])
    assert not is_confirmed(path, [4, 4], [4])
    path = written(tmp_path, "negative_abs")
    assert is_confirmed(path, [1], code=200)
    assert is_confirmed(path, [2], code=200)  # which is proven, at whatever point
    assert not is_confirmed(written(tmp_path, "outside"), [0, 0], code=200)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


NEAR_A_BOUND = {
    "objective": lambda x: x[1] + 1e-5 * (x[1] - x[0]) ** 2,
    "start": [10, 1],
    "bounds": [(None, None), (0, None)],
}
QUARTIC = {"objective": lambda x: (x[0] - 1) ** 4 + (x[1] - 2) ** 2, "start": [10, 7]}


@pytest.mark.parametrize(
    ("statement", "x"), [(NEAR_A_BOUND, [-7.5e-9, -7.5e-9]), (QUARTIC, [1.002, 2])]
)
def test_an_answer_within_absolute_tolerances_is_confirmed_with_its_accuracy(
    tmp_path, capsys, statement, x
):
    assert is_confirmed(write_model(tmp_path / "m.nl", **statement), x)
    assert "accuracy      a verified optimum differs by" in capsys.readouterr().out


def test_an_exact_answer_has_its_accuracy_too(tmp_path, capsys):
    assert is_confirmed(write_model(tmp_path / "m.nl", rosenbrock, start=[-1, 1]), [1, 1])
    assert "error in the KKT conditions is 0.0e+00" in capsys.readouterr().out


WRONG = {
    "saddle": (lambda x: x[0] * x[1] + x[0] ** 4 + x[1] ** 4, [1, 1], [0, 0]),
    "near a saddle": (lambda x: x[0] * x[1] + x[0] ** 4 + x[1] ** 4, [1, 1], [1e-5, 0]),
    "inflection": (lambda x: (x[0] - 1) ** 3 + (x[0] - 1) ** 4, [3], [1.0001]),
    "maximum": (lambda x: ((x[0] - 100) ** 2 - 1) ** 2, [0], [100]),
    "near a shallow maximum": (lambda x: ((x[0] - 100) ** 2 - 1e-4) ** 2, [0], [100.0001]),
    "in a valley": (rosenbrock, [-1, 1], [0.99, 0.9801]),
    "small objective": (lambda x: 1e-12 * (x[0] - 1) ** 2, [3], [1.005]),
    "small variable": (lambda x: (x[0] - 1e-6) ** 2, [3e-6], [2e-6]),
    "far origin": (lambda x: (x[0] - 1e4) ** 2, [0], [1e4 + 0.1]),
    "large constant": (lambda x: 1e9 + (x[0] - 1) ** 2, [3], [1.5]),
    "plateau": (lambda x: -exp(-(x[0] ** 2)), [1], [6]),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_point_is_not_confirmed(tmp_path, name):
    objective, start, x = WRONG[name]
    assert not is_confirmed(write_model(tmp_path / "m.nl", objective, start=start), x)


def test_a_violation_in_small_units_is_not_confirmed(tmp_path):
    path = write_model(tmp_path / "m.nl", rows=lambda x: [(3e-8, x[0], 3e-8)], start=[1e-8])
    assert is_confirmed(path, [3e-8])
    assert not is_confirmed(path, [2e-8])


@pytest.mark.parametrize("dual", [-2, 0, 1.9, 5])
def test_a_wrong_dual_is_not_confirmed(tmp_path, capsys, dual):
    path = write_model(
        tmp_path / "m.nl", lambda x: x[0] ** 2 + x[1] ** 2, lambda x: [(2, x[0] + x[1], 2)], [0, 0]
    )
    assert is_confirmed(path, [1, 1], [2])
    assert not is_confirmed(path, [1, 1], [dual])
    assert f"its dual is {dual}, where 2 fits" in capsys.readouterr().out


def test_ignored_integers_are_mentioned(tmp_path, capsys):
    path = write_model(tmp_path / "m.nl", lambda x: (x[0] - 0.5) ** 2, start=[0], integers=1)
    assert is_confirmed(path, [0.5])
    assert "1 integer variable is taken as continuous, 1 fractional" in capsys.readouterr().out


def test_a_plateau_that_is_worse_than_the_start_is_not_confirmed(tmp_path, capsys):
    def objective(x):
        return total((x[0] * exp(-x[1] * t) - 9 * 0.5 ** (t / 1e8)) ** 2 for t in (0, 1e8, 2e8))

    path = write_model(tmp_path / "m.nl", objective, start=[8, 5e-9], bounds=[(0, None), (0, 1)])
    assert not is_confirmed(path, [9, 0.5])
    assert "in doubt" in capsys.readouterr().out


@pytest.mark.parametrize("value", ["nan", "inf", "-inf", "1e308"])
@pytest.mark.parametrize("name", ["weber", "tariff"])
def test_numbers_out_of_range_are_not_confirmed(tmp_path, name, value):
    assert not is_confirmed(written(tmp_path, name), [value, 1])
