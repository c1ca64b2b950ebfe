"""What is particular to `ipm`, and to the hybrid that starts with it."""

import numpy as np
import pytest
from collection import problem_set
from executable import MODELS
from nl_writer import total, write_model

import nlsolve
from nlsolve import Status
from nlsolve.autodiff.evaluator import Evaluator


def phases(result):
    return {iteration.phase for iteration in result.history}


def test_the_barrier_can_be_monotone():
    result = nlsolve.solve(MODELS / "hs071.nl", mu_strategy="monotone", mu_init=0.5)
    barriers = [iteration.details["mu"] for iteration in result.history]
    assert result.solved
    assert barriers[0] == 0.5
    assert barriers == sorted(barriers, reverse=True)


def test_bounds_with_an_interior_hold_exactly():
    problem = nlsolve.read(MODELS / "hs071.nl")
    assert (problem.solve().x >= problem.x_lower).all()


@pytest.mark.parametrize("n", [5, 400], ids=["whole matrix", "few updates"])
def test_limited_memory_needs_no_second_derivatives(tmp_path, monkeypatch, n):
    path = write_model(
        tmp_path / "m.nl",
        lambda x: total((v - k / n) ** 2 + v**4 for k, v in enumerate(x)),
        lambda x: [(None, x[k] ** 2 + x[k + 1], 0.5) for k in range(n - 1)],
        bounds=n * [(0.1, None)],
    )
    exact = nlsolve.solve(path)
    monkeypatch.delattr(Evaluator, "hessian")
    monkeypatch.delattr(Evaluator, "hessian_pattern")
    result = nlsolve.solve(path, hessian_approximation="limited-memory")
    assert result.solved
    assert result.objective == pytest.approx(exact.objective, rel=1e-6)


def test_warm_starts_take_a_third_of_the_iterations():
    random, ratios = np.random.default_rng(0), []
    for path in list(problem_set("hs").values())[::3]:
        problem = nlsolve.read(path)
        before = problem.solve()
        for lower, upper in (
            (problem.x_lower, problem.x_upper),
            (problem.c_lower, problem.c_upper),
        ):
            change = random.uniform(0.99, 1.01, len(lower))
            lower *= change
            upper *= change
        cold, warm = problem.solve(), problem.solve(warm_start=before)
        if cold.solved and cold.iterations:
            assert warm.solved
            ratios.append(warm.iterations / cold.iterations)
    assert np.median(ratios) <= 1 / 3


def test_auto_takes_the_steps_of_ipm_where_ipm_does_well():
    auto, ipm = (nlsolve.solve(MODELS / "chain.nl", method=name) for name in ("auto", "ipm"))
    assert (auto.x.tolist(), auto.evaluations) == (ipm.x.tolist(), ipm.evaluations)


@pytest.fixture
def troubled():
    """A model whose constraints all lose their gradient at the solution."""
    return nlsolve.read(problem_set("small")["orthrds2"])


def test_auto_rescues_ipm_and_says_why(troubled, capsys):
    result = troubled.solve(outlev=2)
    assert result.solved
    assert "leaving ipm, as " in capsys.readouterr().out
    assert result.x.tolist() == troubled.solve().x.tolist()


def test_one_iteration_limit_covers_all_stages(troubled):
    limit = troubled.solve().iterations - 10
    result = troubled.solve(max_iter=limit)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, limit)
    assert phases(result) - {"ipm", "ipm, mu fixed", "restoration"}


def test_a_merely_singular_hessian_does_not_slow_the_barrier(tmp_path):
    path = write_model(
        tmp_path / "m.nl", lambda x: x[0] + x[1], lambda x: [(1, x[0] + x[1], None)], start=[0, 0]
    )
    result = nlsolve.solve(path)
    assert result.solved
    assert result.iterations <= 10


def test_the_multipliers_of_dependent_rows_stay_bounded(tmp_path):
    """The third row repeats the first, but their linearisations disagree until both hold."""

    def rows(x):
        first = x[1] - x[0] ** 3
        return [(0, c, 0) for c in (first, x[0] ** 2 - x[1], first - first**2)]

    path = write_model(tmp_path / "m.nl", lambda x: -x[0], rows, start=[2, 2])
    result = nlsolve.solve(path, method="ipm")
    assert result.status is Status.OPTIMAL
    assert result.x == pytest.approx([1, 1])
    assert max(iteration.stationarity for iteration in result.history) < 1e8
