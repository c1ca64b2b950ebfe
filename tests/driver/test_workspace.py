"""A structure is analysed once, whatever the stages, the starts and the bounds."""

import numpy as np
import pytest
from executable import MODELS
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import total, write_model

import nlsolve
from nlsolve.linalg import analysis
from nlsolve.linalg.analysis import Structure, Workspace
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.options import METHODS


@pytest.fixture
def orderings(monkeypatch):
    made, choose = [], analysis.choose_ordering
    monkeypatch.setattr(analysis, "choose_ordering", lambda *a: made.append(1) or choose(*a))
    return made


def ball(folder):
    return nlsolve.read(
        write_model(
            folder / "m.nl",
            lambda x: total((v - 2) ** 2 for v in x) + x[0] * x[1],
            lambda x: [(None, total(v**2 for v in x), 4), (1, x[0] + x[2], None)],
            bounds=4 * [(0, 5)],
        )
    )


def test_the_stages_of_auto_share_one_analysis(orderings):
    result = nlsolve.solve(MODELS / "crate.nl")
    assert len({iteration.phase for iteration in result.history}) > 1
    assert len(orderings) == 2  # the other is the verifier's, of the violation


@pytest.mark.parametrize("method", METHODS)
def test_new_starts_and_bounds_cost_no_analysis(tmp_path, orderings, method):
    problem = ball(tmp_path)
    assert problem.solve(method=method).solved
    orderings.clear()
    problem.x_start[:], problem.x_upper[3], problem.c_upper[0] = 0.1, 0.5, 4.1
    assert problem.solve(method=method).x[3] == pytest.approx(0.5)
    assert not orderings


def test_fixing_variables_and_dropping_rows_costs_no_analysis(tmp_path, orderings):
    problem = ball(tmp_path)
    problem.x_upper[3] = 0
    problem.solve()
    for j in range(3):
        problem.x_upper[:], problem.x_upper[j], problem.c_lower[1] = 5, 0, -np.inf if j else 1
        fresh = ball(tmp_path)
        fresh.x_upper[:], fresh.c_lower[:] = problem.x_upper, problem.c_lower
        expected = fresh.solve().x
        orderings.pop()
        assert problem.solve().x == pytest.approx(expected, abs=1e-6)
    assert len(orderings) == 2  # the first part, then the whole


@given(st.integers(0, 10**6))
def test_a_part_is_factored_within_the_analysis_of_the_whole(seed):
    random = np.random.default_rng(seed)
    n, m = 7, 4
    matrix = np.tril(random.normal(size=(n + m, n + m)) * (random.random((n + m, n + m)) < 0.5))
    matrix[n:, n:] = 0
    nodes = np.flatnonzero(np.append(True, random.random(n + m - 1) < 0.7))
    workspace = Workspace()
    for labels in (np.arange(n + m), nodes):
        part, k = matrix[np.ix_(labels, labels)], np.count_nonzero(labels < n)
        blocks = part[:k, :k], part[k:, :k]
        patterns = [Pattern.from_sorted(*block.nonzero(), *block.shape) for block in blocks]
        system = KktSystem(Structure(*patterns, labels=labels), workspace)
        hessian, jacobian = (block[block != 0] for block in blocks)
        inertia = system.factor(hessian, np.full(k, 0.3), jacobian, np.full(len(labels) - k, 0.2))
    dense = part + np.tril(part, -1).T + np.diag(np.where(nodes < n, 0.3, -0.2))
    rhs = random.normal(size=len(nodes))
    assert inertia.negative == np.count_nonzero(np.linalg.eigvalsh(dense) < 0)
    assert system.solve(rhs) == pytest.approx(np.linalg.solve(dense, rhs), rel=1e-6, abs=1e-8)
    assert len(workspace._kept) == 1
