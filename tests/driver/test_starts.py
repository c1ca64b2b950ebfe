"""Models that come without a start, or with one that leads to an infeasible stationary point."""

import itertools

import numpy as np
import pytest
from nl_writer import exp, total, write_model

import nlsolve
from nlsolve import Status, methods

FREE = (None, None)


def solve(tmp_path, options=(), **model):
    return nlsolve.solve(write_model(tmp_path / "m.nl", **model), **dict(options))


def first_point(tmp_path, **model):
    points, path = [], write_model(tmp_path / "m.nl", **model)
    result = nlsolve.solve(path, callback=lambda _, x: points.append(x.copy()))
    return result, points[0]


PRODUCT = {
    "objective": lambda x: x[0] ** 2 + x[1] ** 2, "rows": lambda x: [(4, x[0] * x[1], None)],
    "bounds": 2 * [FREE],
}  # fmt: skip


def test_a_start_without_slopes_is_left_before_the_first_iteration(tmp_path):
    result, x = first_point(tmp_path, **PRODUCT)
    assert (result.objective, result.history[0].phase) == (pytest.approx(8), "penalty_ipm")
    assert x == pytest.approx([x[0], x[0]], rel=0.1) and x[0] > 0


def test_variables_that_have_no_slope_while_equal_are_set_apart(tmp_path):
    rows = lambda x: [(1, (x[0] - x[1]) ** 2, None)]  # noqa: E731
    result, x = first_point(tmp_path, **PRODUCT | {"rows": rows})
    assert (result.objective, x[0] != x[1]) == (pytest.approx(0.5), True)


def test_a_start_that_was_given_is_tried_first_even_without_slopes(tmp_path):
    result, x = first_point(tmp_path, start=[0, 0], **PRODUCT)
    assert (result.objective, list(x)) == (pytest.approx(8), [0, 0])


def test_equalities_that_each_have_some_slope_begin_at_zero_with_ipm(tmp_path):
    rows = lambda x: [(4, x[0] * x[1] + x[2], 4)]  # noqa: E731
    result, x = first_point(
        tmp_path, objective=lambda x: total(v**2 for v in x), rows=rows, bounds=3 * [FREE]
    )
    assert (result.objective, result.history[0].phase) == (pytest.approx(7), "ipm")
    assert not x.any()


def test_an_equality_without_any_slope_does_not(tmp_path):
    result, x = first_point(tmp_path, **PRODUCT | {"rows": lambda x: [(4, x[0] * x[1], 4)]})
    assert (result.objective, x.all()) == (pytest.approx(8), True)


def test_a_row_without_a_slope_is_no_conflict(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: x[0] ** 2 + x[2] ** 3,
        rows=lambda x: [(2, x[1] ** 2, 2)],
        bounds=[FREE, FREE, (-1, None)],
    )
    assert (result.solved, abs(result.x[1])) == (True, pytest.approx(2**0.5))


def test_pipes_are_sized_from_a_plateau_of_the_violation(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: x[0] + x[1],
        rows=lambda x: [
            (4e9, x[0] ** 2 * (x[2] - x[3]), 4e9),
            (9e9, x[1] ** 2 * (x[3] - x[4]), 9e9),
        ],
        bounds=2 * [(0.01, 5000)] + 3 * [(1e5, 9e5)],
    )
    least = (4e9 ** (1 / 3) + 9e9 ** (1 / 3)) ** 1.5 / 8e5**0.5
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(least))


def cubics(x):
    """From 1, each is stuck at an infeasible stationary point."""
    return [(0, v**3 - 2 * v + 2, 0) for v in x]


def test_only_the_variables_of_violated_rows_start_elsewhere(tmp_path):
    """No draw of all the variables would put each of so many on the side of its root."""
    result = solve(tmp_path, rows=cubics, start=[1, 1] + 60 * [-2], bounds=62 * [(-3, 3)])
    assert result.status is Status.OPTIMAL


def test_the_effort_against_a_local_conflict_is_an_option(tmp_path):
    rows = lambda x: [(0, x[0] * x[1] - x[0] ** 2 - x[1] ** 2 - 1 + x[0] ** 3 / (9 + x[0] ** 4), 0)]  # noqa: E731
    none, some = (
        solve(tmp_path, {"infeasibility_effort": effort}, rows=rows, start=[1, 2])
        for effort in (0, 1)
    )
    assert (none.evidence, some.evidence) == ("local", "local")
    assert none.iterations < some.iterations <= none.iterations + 60


def test_a_proven_conflict_gets_no_further_effort(tmp_path):
    model = {"rows": lambda x: [(None, x[0] * x[1], -1), (None, exp(x[0] - x[1]), 9)]}
    model |= {"start": [1, 2], "bounds": 2 * [(0, None)]}
    none, some = (solve(tmp_path, {"infeasibility_effort": e}, **model) for e in (0, 10))
    assert (some.evidence, some.iterations) == ("intervals", none.iterations)
    assert "proven by bound propagation" in some.message


def test_a_local_conflict_stands_when_the_iterations_run_out_in_doubting_it(tmp_path):
    result = solve(tmp_path, {"max_iter": 40}, rows=lambda x: cubics(x), start=[1], bounds=[(0, 9)])
    assert result.status is Status.INFEASIBLE


def test_circles_are_packed_without_a_start(tmp_path):
    def apart(x):
        centres = zip(x[:6], x[6:], strict=True)
        pairs = itertools.combinations(centres, 2)
        return [(0.33, (a - c) ** 2 + (b - d) ** 2, None) for (a, b), (c, d) in pairs]

    result = solve(tmp_path, objective=lambda x: total(x), rows=apart, bounds=12 * [(0, 1)])
    assert result.solved


def test_a_power_with_a_whole_exponent_does_not_end_at_a_base_of_zero(tmp_path):
    """x^y + x falls on below x = 0, since y is 2."""
    result = solve(
        tmp_path,
        objective=lambda x: x[0] ** x[1] + x[0],
        rows=lambda x: [(4, x[1] ** 2, 4)],
        start=[1, 1],
        bounds=[FREE, (0, None)],
    )
    assert not result.solved or result.objective == pytest.approx(-0.25)


def test_another_start_keeps_the_bases_of_powers_positive(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: total(v ** (2 + w**2) for v, w in itertools.pairwise(x)),
        rows=lambda x: [(0, (v - 1) * (v + 1) + 3 * v, 0) for v in x],
        start=np.zeros(20),
    )
    assert (result.solved, result.x) == (True, pytest.approx(20 * [(13**0.5 - 3) / 2]))


def test_a_proof_without_a_least_violation_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(
        methods, "load", lambda _: lambda model, start, _: methods.only(start, model)
    )
    rows = lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (4, x[0] * x[1], None)]  # noqa: E731
    result = solve(tmp_path, {"method": "ipm"}, rows=rows, start=[5, 4])
    assert (result.status, result.evidence) == (Status.INFEASIBLE, "intervals")
    assert "no point of least violation was reached" in result.message
    assert "least violation" not in result.message.splitlines()[0]
