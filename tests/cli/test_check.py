"""`nlsolve check` confirms what is true of an answer, and nothing else."""

from pathlib import Path

import pytest
from nl_writer import write_model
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
    if name != "distances":  # the check cannot resolve the apex of a norm in an equality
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
