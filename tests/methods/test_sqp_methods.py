"""What the three SQP methods have in common."""

import tracemalloc

import pytest
from nl_writer import total, write_model

import nlsolve
from nlsolve import Status

pytestmark = pytest.mark.parametrize("method", ["steered_sqp", "robust_sqp", "linf_sqp"])


def solve(folder, method, **statement):
    return nlsolve.solve(write_model(folder / "m.nl", **statement), method=method)


def test_5000_variables_need_no_dense_matrix(tmp_path, method):
    """Each pair is drawn onto a circle: (3k, 4k) to (0.6, 0.8)."""
    n = 5000
    path = write_model(
        tmp_path / "large.nl",
        objective=lambda x: total((x[j] - (3 + j % 2) * (1 + j // 2 % 3)) ** 2 for j in range(n)),
        rows=lambda x: [(None, x[j] ** 2 + x[j + 1] ** 2, 1) for j in range(0, n, 2)],
        start=[0.5] * n,
    )
    nlsolve.solve(path, method=method, max_iter=2)  # loading kernels would count as memory
    tracemalloc.start()
    result = nlsolve.solve(path, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == Status.OPTIMAL
    assert result.x == pytest.approx([0.6, 0.8] * (n // 2), abs=1e-6)
    assert peak < 2 * n * n  # bytes: half of a dense triangle


def test_a_maximum_of_the_violation_is_not_called_infeasible(tmp_path, method):
    result = solve(
        tmp_path,
        method,
        objective=lambda x: x[0] ** 2 + 2 * x[1] ** 2,
        rows=lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)],
        start=[0, 0],
    )
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(1)


def test_a_step_into_a_flat_corner_is_taken_back(tmp_path, method):
    """At the origin, where the objective leads at first, the row's gradient vanishes."""
    result = solve(
        tmp_path,
        method,
        objective=lambda x: 20 * total(x),
        rows=lambda x: [(0.01, 0.01 * x[0] * x[1] * x[2], None)],
        start=[2, 3, 4],
        bounds=[(0, None)] * 3,
    )
    assert result.status == Status.OPTIMAL
    assert result.x == pytest.approx([1, 1, 1], abs=1e-6)


def test_a_narrow_gap_is_infeasible_though_the_penalty_must_grow_for_long(tmp_path, method):
    result = solve(
        tmp_path,
        method,
        objective=lambda x: 30 * x[0] + x[1] ** 2,
        rows=lambda x: [(1.1, x[0] + x[1], None), (None, x[0] + x[1], 1)],
        start=[0, 0],
    )
    assert result.status == Status.INFEASIBLE


def test_a_named_method_takes_only_its_own_steps(tmp_path, method):
    result = solve(
        tmp_path,
        method,
        objective=lambda x: x[0] - x[1],
        rows=lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (3, x[0] * x[1], None)],
        start=[2, 0.5],
    )
    assert result.status == Status.INFEASIBLE
    assert {iteration.phase for iteration in result.history} == {method}
