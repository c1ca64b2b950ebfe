"""`steered_sqp` against Algorithms I and II of Byrd, Curtis and Nocedal, and their examples."""

from itertools import pairwise

import numpy as np
import pytest
from collection import problem_set
from nl_writer import cos, exp, sin, total, write_model
from runs import column, history, points, solve_unscaled, unscaled_model
from textbook import MARATOS, OVERSHOOT

import nlsolve
from nlsolve import Status

EXAMPLES = {
    "unique": {
        "objective": lambda x: x[0] + x[1],
        "rows": lambda x: [(0, x[1] - x[0] ** 2 - 1, None), (0, 0.3 * (1 - exp(x[1])), None)],
        "start": [3, 2],
    },
    "isolated": {
        "objective": lambda x: x[0] + x[1],
        "rows": lambda x: [
            (0, sign * x[j] - x[1 - j] ** 2 - 1, None) for j in (1, 0) for sign in (1, -1)
        ],
        "start": [3, 2],
    },
    "nactive": {
        "objective": lambda x: x[0],
        "rows": lambda x: [
            (0, 0.5 * (-x[0] - x[1] ** 2 - 1), None),
            (0, x[0] - x[1] ** 2, None),
            (0, x[1] ** 2 - x[0], None),
        ],
        "start": [-20, 10],
    },
}
LEAST_VIOLATED = {"unique": [0, 1], "isolated": [0, 0], "nactive": [0, 0]}


def robot_rows(angles):
    """An arm of six links and a half reaches for (4, 4), and the paper adds c1 = c1^2 + 1."""
    c1, c2 = (total(map(part, angles[:6])) + 0.5 * part(angles[6]) - 4 for part in (cos, sin))
    return [(0, c1, 0), (0, c2, 0), (0, c1 - c1**2 - 1, 0)]


ROBOT = {"objective": lambda x: total(a**2 for a in x), "rows": robot_rows, "start": [0] * 7}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_are_infeasible_at_the_papers_points(tmp_path, name):
    result = solve_unscaled(tmp_path, "steered_sqp", EXAMPLES[name])
    assert result.status == Status.INFEASIBLE
    assert result.x == pytest.approx(LEAST_VIOLATED[name], abs=1e-6)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_tail_is_quadratic(tmp_path, name):
    """Theorem 3.6 is about x and lambda together. E(0) is of the order of their error."""
    iterates = history(unscaled_model(tmp_path, **EXAMPLES[name]), "steered_sqp")
    errors = column(iterates[-3:], "E(0)")
    assert errors[0] > 1e-4
    assert errors[-1] < 1e-7
    for error, following in pairwise(errors):
        assert following <= 10 * error**2
    for x, rho, error in zip(
        points(iterates)[-3:], column(iterates, "rho")[-3:], errors, strict=True
    ):
        assert np.abs(x - LEAST_VIOLATED[name]).max() <= 2 * error
        assert rho <= max(5 * error**2, 1e-15)  # step f, with v near 1/2 or more


def test_the_robot_ends_with_the_violation_of_table_2(tmp_path):
    result = solve_unscaled(tmp_path, "steered_sqp", ROBOT)
    assert result.status == Status.INFEASIBLE
    model = unscaled_model(tmp_path, **ROBOT)
    assert np.abs(model.start.c).sum() == pytest.approx(11.25)
    assert np.abs(model.at(result.x).c).sum() == pytest.approx(1, abs=1e-5)


def test_the_examples_take_no_more_iterations_than_in_the_paper(tmp_path):
    """As a user runs them: with default options, and counting the whole solve."""
    paths = (write_model(tmp_path / "m.nl", **model) for model in (*EXAMPLES.values(), ROBOT))
    results = [nlsolve.solve(path, method="steered_sqp") for path in paths]
    assert {result.status for result in results} == {Status.INFEASIBLE}
    assert sum(result.iterations for result in results) <= 9 + 7 + 6 + 13


def test_example_4_whose_data_the_paper_does_not_give():
    paths = problem_set("infeasible") | problem_set("small")
    batch, batch1 = (
        nlsolve.solve(paths[name], method="steered_sqp") for name in ("batch", "batch1")
    )
    assert (batch.status, batch1.status) == (Status.OPTIMAL, Status.INFEASIBLE)
    assert batch.iterations + batch1.iterations <= 11 + 15


def first_step(folder, objective, rows):
    """The rho that steering leaves at x = 0, and the length of its step."""
    model = unscaled_model(folder, objective=objective, rows=rows, start=[0])
    iterates = history(model, "steered_sqp", most=1)
    return column(iterates, "rho")[0], column(iterates, "|d|")[0]


def consistent(x):
    return [(1, x[0], None)]


def inconsistent(x):
    """v falls from 2 at x = 0 to its least value, 1 at x = 1. At x = 0, E(0) is 1."""
    return [(2, 2 * x[0], None), (None, x[0], 0)]


def test_step_b_keeps_rho_for_a_feasible_step(tmp_path):
    """Even though q falls by only 0.05, which (4.4) would refuse."""
    assert first_step(tmp_path, lambda x: 0.95 * x[0], consistent) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    ("objective", "rho"), [(lambda x: x[0] ** 2, 0.1), (lambda x: 500 * x[0], 1e-3)]
)
def test_step_d_cuts_rho_until_the_step_is_feasible(tmp_path, objective, rho):
    """The multipliers are 2 and 500. With x^2, rho = 1 goes half way, and so would pass (4.3)."""
    assert first_step(tmp_path, objective, consistent) == pytest.approx((rho, 1))


def test_condition_4_3_cuts_rho_until_the_step_nears_feasibility(tmp_path):
    """With rho = 1 the step leads away from the rows, and q falls by far more than (4.4) asks."""
    assert first_step(tmp_path, lambda x: 5 * x[0], inconsistent) == pytest.approx((0.1, 1))


def test_condition_4_4_cuts_rho_until_the_model_falls_enough(tmp_path):
    """With rho = 1 the step is the best for v, but the objective takes back 0.95 of its gain."""
    assert first_step(tmp_path, lambda x: 0.95 * x[0], inconsistent) == pytest.approx((0.1, 1))


def test_step_f_ties_rho_to_the_square_of_the_feasibility_error(tmp_path):
    """rho = 1 passes steps d and e, and then falls to (E(0) / v)^2."""
    assert first_step(tmp_path, lambda x: 0.5 * x[0], inconsistent) == pytest.approx((0.25, 1))


def test_the_search_2_7_halves_a_step_until_the_penalty_function_falls(tmp_path):
    iterates = history(unscaled_model(tmp_path, **OVERSHOOT), "steered_sqp")
    assert points(iterates)[[1, -1], 0] == pytest.approx([-0.5, 0], abs=1e-6)


def test_unit_steps_are_taken_near_a_solution_as_section_3_assumes(tmp_path):
    iterates = history(unscaled_model(tmp_path, **MARATOS), "steered_sqp", y=np.array([-0.15]))
    assert points(iterates)[-1] == pytest.approx([1, 0], abs=1e-6)
    assert set(column(iterates[1:], "alpha")) == {1}
