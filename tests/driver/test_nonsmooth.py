"""Models with kinks, as their authors see them: answers, duals, conflicts and logs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import if_then_else, maximum, minimum, total, write_model
from nonsmooth_models import DATA, MODELS, norm, relu
from scipy.optimize import linprog

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.options import METHODS


def written(folder, name, **changes):
    return write_model(folder / "m.nl", **MODELS[name][1] | changes)


@pytest.mark.parametrize("name", MODELS)
def test_known_answers_are_found(tmp_path, name):
    best, path = MODELS[name][0], written(tmp_path, name)
    result, problem = nlsolve.solve(path), read_nl(path)[0]
    assert (len(result.x), len(result.duals)) == (problem.n, problem.m)
    assert result.objective == problem.functions.values(result.x)[0]
    if isinstance(best, Status):
        assert result.status is best
        return
    assert result.status in (Status.OPTIMAL, Status.ACCEPTABLE)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)


@given(st.integers(0, 2**32))
def test_a_constrained_fit_has_the_duals_of_its_linear_program(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    a, b, row = random.normal(size=(9, 3)), random.normal(size=9), random.normal(size=3)

    def dot(weights, x):
        return total([weight * v for weight, v in zip(weights, x, strict=True)])

    path = write_model(
        tmp_path_factory.mktemp("fit") / "m.nl",
        lambda x: total([abs(dot(a[i], x) - b[i]) for i in range(9)]),
        lambda x: [(0.2, dot(row, x), 0.2)],
        bounds=[(None, None), (0, None), (None, 0.1)],
    )
    exact = linprog(
        np.r_[np.zeros(3), np.ones(18)],
        A_eq=np.block([[a, -np.eye(9), np.eye(9)], [row, np.zeros(18)]]),
        b_eq=np.r_[b, 0.2],
        bounds=[(None, None), (0, None), (None, 0.1)] + [(0, None)] * 18,
    )
    result = nlsolve.solve(path)
    assert result.objective == pytest.approx(exact.fun, abs=1e-6)
    assert result.duals == pytest.approx(exact.eqlin.marginals[-1:], abs=1e-4)
    assert result.lower_duals == pytest.approx(exact.lower.marginals[:3], abs=1e-4)
    assert result.upper_duals == pytest.approx(exact.upper.marginals[:3], abs=1e-4)


def random_kinks(random, x, depth):
    if depth == 0:
        weights = random.integers(-2, 3, len(x) + 1).astype(float)
        return total([weights[-1], *(w * v for w, v in zip(weights, x, strict=False))])
    a, b = (random_kinks(random, x, random.integers(depth)) for _ in range(2))
    forms = [
        abs(a) + b, b - abs(a), maximum(a, b), minimum(a, b), relu(a) - relu(b), 0.3 * a * abs(b),
        if_then_else(a <= 0, b + 2 * a, b - a), if_then_else(a > 0, b + 0.3 * a * a + a, b),
        norm(a, b) if depth == 1 else a + b,
    ]  # fmt: skip
    return forms[random.integers(len(forms))]


@given(st.integers(0, 2**32))
def test_nothing_near_a_claimed_optimum_is_better(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    path = write_model(
        tmp_path_factory.mktemp("random") / "m.nl",
        lambda x: total([random_kinks(random, x, 3), random_kinks(random, x, 2), x[0] ** 2]),
        lambda x: [(None, random_kinks(random, x, 1), 3)][: seed % 2],
        bounds=[(-3, 3)] * 2,
    )
    result, functions = nlsolve.solve(path), read_nl(path)[0].functions
    assert result.solved
    for step in random.normal(size=(300, 2)) * 1e-3:
        f, c = functions.values(np.clip(result.x + step, -3, 3))
        assert (c > 3).any() or f >= result.objective - 2e-5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["lasso", "tariff", "relu_fit"])
def test_every_method_gets_the_smooth_view(tmp_path, name, method):
    result = nlsolve.solve(written(tmp_path, name), method=method)
    assert result.solved
    assert result.objective == pytest.approx(MODELS[name][0], abs=1e-5)


def test_watchers_see_only_the_stated_model(tmp_path, capsys):
    seen = []
    result = nlsolve.solve(
        written(tmp_path, "deviations"), outlev=2, callback=lambda _, x: seen.append(x.copy())
    )
    assert "over 2 variables, 0 rows" in capsys.readouterr().out
    stated = [sum(abs(a + b * t - v) for t, v in DATA) for a, b in seen]
    assert [iteration.objective for iteration in result.history] == pytest.approx(stated)
    assert "optimum is global" in result.message


def test_a_conflict_names_only_stated_rows(tmp_path):
    result = nlsolve.solve(written(tmp_path, "far_diamond"))
    members = {(member.kind, member.position, member.side) for member in result.conflicts}
    assert members == {("row", 0, "upper"), ("row", 1, "lower")}
    assert "the conflict is convex" in result.message


@pytest.mark.parametrize("factor", [0.01, 1, 100])
def test_the_least_violation_is_that_of_the_stated_rows(tmp_path, factor):
    def rows(x):
        return [(None, factor * maximum(1 + x[0], 1 - 3 * x[0]), 0)]

    result = nlsolve.solve(write_model(tmp_path / "m.nl", rows=rows, start=[2]))
    assert result.status is Status.INFEASIBLE
    assert result.x == pytest.approx([0], abs=1e-5)


def test_a_kink_of_the_objective_does_not_stop_the_way_to_the_least_violation(tmp_path):
    path = write_model(
        tmp_path / "m.nl",
        lambda x: -abs(x[0] + 1),
        lambda x: [(5, abs(x[0] - 9), 5)],
        start=[-2],
        bounds=[(-3, 3)],
    )
    result = nlsolve.solve(path)
    assert result.status is Status.INFEASIBLE
    assert result.x == pytest.approx([3], abs=1e-5)


def test_the_edge_of_a_piece_is_no_bound(tmp_path):
    result = nlsolve.solve(written(tmp_path, "if_curved", bounds=[(-9, 9)]))
    assert result.x == pytest.approx([1])
    assert [*result.lower_duals, *result.upper_duals] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("name", ["deviations", "peaks", "huber", "weber"])
def test_limits_and_callbacks_stop_the_whole_solve(tmp_path, name):
    path = written(tmp_path, name)
    result = nlsolve.solve(path, max_iter=2)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 2)
    result = nlsolve.solve(path, callback=lambda iteration, _: iteration.number == 2)
    assert (result.status, result.iterations) == (Status.INTERRUPTED, 2)


def test_a_warm_start_takes_the_stated_duals(tmp_path):
    cold = nlsolve.solve(written(tmp_path, "box_row"))
    path = written(tmp_path, "box_row", start=cold.x, duals=cold.duals)
    warm = nlsolve.solve(path, warm_start_init_point="yes")
    assert warm.duals == pytest.approx(cold.duals)
    assert warm.iterations <= cold.iterations
