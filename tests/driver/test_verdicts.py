"""Models without a regular optimum: conflicts, rays and Fritz John points, by default options."""

import math
from itertools import islice

import numpy as np
import pytest
from nl_writer import Complements, cos, exp, log, sqrt, total, write_model
from runs import unscaled_model

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.methods import ipm
from nlsolve.methods.shared.protocol import Ending
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.point import Point
from nlsolve.model.residuals import residuals
from nlsolve.options import METHODS, Options


def solve(tmp_path, options=(), **model):
    return nlsolve.solve(write_model(tmp_path / "m.nl", **model), **dict(options))


def named(result):
    return {(member.kind, member.position, member.side) for member in result.conflicts}


def harmless_rows(x, nonlinear, random):
    """Rows that share the variables of a conflict, but that others can always satisfy."""
    rows = []
    for k in range(3, len(x)):
        other = x[random.integers(k)] * random.uniform(-0.5, 0.5)
        body = x[k] + (cos(other) if nonlinear else other)
        bound = random.uniform(-1, 1)
        rows.append([(bound, body, bound), (bound, body, None), (bound - 1, body, bound)][k % 3])
    return rows


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("nonlinear", [False, True])
def test_three_planted_rows_are_named_among_hundreds(tmp_path, nonlinear, seed):
    random = np.random.default_rng(seed)
    places = sorted(random.choice(300, 3, replace=False).tolist())

    def rows(x):
        if nonlinear:
            planted = [x[0] ** 2 + x[2] ** 2 - 1, exp(x[1] - x[2]) - 1, 2.5 - x[0] - x[1]]
        else:
            planted = [x[0] - x[1] + 1, x[1] - x[2] + 1, x[2] - x[0] - 1]
        everything = harmless_rows(x, nonlinear, random)
        for place, body in zip(places, planted, strict=True):
            everything.insert(place, (None, body, 0))
        return everything

    result = solve(
        tmp_path, objective=lambda x: total(v**2 for v in x), rows=rows, start=[0.5] * 303
    )
    assert result.status is Status.INFEASIBLE
    assert named(result) == {("row", place, "upper") for place in places}
    assert f"the conflict is {'convex' if nonlinear else 'linear'}" in result.message
    assert "no feasible point anywhere" in result.message


def test_relaxing_the_cheapest_bound_by_the_stated_amount_ends_a_linear_conflict(tmp_path):
    def attempt(capacity):
        rows = lambda x: [(10, x[0] + 20 * x[1], None), (None, x[0], 1)]  # noqa: E731
        return solve(tmp_path, rows=rows, bounds=[(None, None), (0, capacity)])

    result = attempt(0.2)
    assert named(result) == {("row", 0, "lower"), ("row", 1, "upper"), ("variable", 1, "upper")}
    assert "cheapest to relax: variable _svar[2] <= 0.2, by about 0.25" in result.message
    assert attempt(0.2 + 0.251).solved
    assert attempt(0.2 + 0.249).status is Status.INFEASIBLE


def test_long_lists_are_cut_and_separate_conflicts_counted(tmp_path):
    def rows(x):
        return [row for k, v in enumerate(x) for row in ((k + 1, v, None), (None, v, 0))]

    result = solve(tmp_path, rows=rows, start=[0] * 20)
    assert len(result.conflicts) == 40
    assert "and 32 more" in result.message
    assert "worst of 20 separate conflicts" in result.message
    assert "_scon[40] <= 0: violated by 20" in result.message


@pytest.mark.parametrize(
    ("model", "conflict", "x"),
    [
        ({"bounds": [(3, 1)]}, {("variable", 0, "lower"), ("variable", 0, "upper")}, 2),
        (
            {"rows": lambda x: [(3, x[0], 1)], "start": [0]},
            {("row", 0, "lower"), ("row", 0, "upper")},
            2,
        ),
        (
            {"rows": lambda x: [(1, x[0], 1), (1, 0, None)], "start": [0]},
            {("row", 1, "lower")},
            1,
        ),
        (
            {"rows": lambda x: [(5, 2 * x[0], None)], "bounds": [(1, 1)]},
            {("row", 0, "lower"), ("variable", 0, "both")},
            1,
        ),
    ],
    ids=["crossed bounds", "crossed range", "constant row", "row of fixed variables"],
)
def test_contradictions_in_the_data(tmp_path, model, conflict, x):
    result = solve(tmp_path, objective=lambda x: x[0] ** 2, **model)
    assert (result.status, named(result)) == (Status.INFEASIBLE, conflict)
    assert result.x == pytest.approx([x], abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("gap", "tolerances", "solvable"),
    [
        (3e-5, {"tol": 1e-4}, True),
        (3e-5, {}, False),
        (5e-8, {"tol": 1e-10, "acceptable_tol": 1e-10}, False),
        (5e-8, {}, True),
    ],
)
def test_a_narrow_conflict_is_decided_by_the_tolerances(
    tmp_path, method, gap, tolerances, solvable
):
    result = solve(
        tmp_path,
        {"method": method, **tolerances},
        objective=lambda x: (x[0] - 3) ** 2 + x[1] ** 2,
        rows=lambda x: [(1 + gap, x[0] + x[1], None), (None, x[0] + x[1], 1)],
        start=[0, 0],
    )
    assert result.solved if solvable else result.status is Status.INFEASIBLE


def test_a_local_minimum_of_the_violation_gets_a_second_attempt(tmp_path):
    # The only root is near -2.1, and the violation has a local minimum at 1.
    model = {
        "rows": lambda x: [(0, x[0] ** 3 - 3 * x[0] + 3, 0)],
        "bounds": [(-5, 1.5)],
        "start": [1.2],
    }
    assert solve(tmp_path, **model).x == pytest.approx([-2.1038034])


def test_a_start_at_which_the_violation_is_greatest_is_left(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: x[0] ** 2 + 2 * x[1] ** 2,
        rows=lambda x: [(1, x[0] ** 2 + x[1] ** 2, 1)],
        start=[0, 0],
    )
    assert (result.solved, result.objective) == (True, pytest.approx(1))


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_domain_is_found_in_any_direction_from_the_start(tmp_path, a, b):
    result = solve(
        tmp_path, objective=lambda x: x[0] ** 2 + x[1] ** 2 - log(a * x[0] + b * x[1]), start=[0, 0]
    )
    assert (result.solved, result.x) == (True, pytest.approx([a / 2, b / 2]))


def test_a_plateau_of_the_violation_is_crossed(tmp_path):
    result = solve(
        tmp_path,
        objective=total,
        rows=lambda x: [(1, 1e-3 * math.prod(x), None), (None, total(v**4 for v in x), 750)],
        bounds=8 * [(0, None)],
        start=8 * [0],
    )
    assert (result.solved, result.objective) == (True, pytest.approx(8 * 1e3 ** (1 / 8)))


def test_an_infeasible_stationary_point_is_not_returned_when_far_less_violation_was_seen(tmp_path):
    # The violation is 5 at the start, where it is greatest, and 1 on the circle of radius 2.
    result = solve(
        tmp_path,
        rows=lambda x: [(None, (x[0] ** 2 + x[1] ** 2 - 4) ** 2 / 4, -1)],
        start=[0, 0],
    )
    assert (result.status, np.hypot(*result.x)) == (Status.INFEASIBLE, pytest.approx(2, abs=1e-3))


@pytest.mark.parametrize("bounds", [None, [(0, 50), (0, None)]])
def test_a_narrow_curved_valley_is_crossed_by_continuation(tmp_path, bounds):
    model = {
        "objective": lambda x: 1e8 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 30) ** 2,
        "start": [1, 1],
        "bounds": bounds,
    }
    result = solve(tmp_path, {"max_iter": 500}, **model)
    assert (result.solved, result.x) == (True, pytest.approx([30, 900]))
    assert "continuation" in {iteration.phase for iteration in result.history}


def test_a_corrector_that_ends_at_once_hands_over(tmp_path, monkeypatch):
    whole = ipm.with_continuation

    def with_short_correctors(begin, termination, start):
        def cut_short_if_warm(start):
            yield from islice(begin(start), None if start.y is None else 15)
            return Ending.STALLED

        return whole(cut_short_if_warm, termination, start)

    monkeypatch.setattr(ipm, "with_continuation", with_short_correctors)
    result = solve(
        tmp_path,
        {"max_iter": 400},
        objective=lambda x: 1e8 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1e4) ** 2 / 1e4,
        start=[1, 1],
    )
    assert "penalty_ipm" in {iteration.phase for iteration in result.history}


def test_a_valley_too_narrow_for_the_arithmetic_holds_no_optimum(tmp_path):
    result = solve(
        tmp_path,
        {"max_iter": 500},
        objective=lambda x: 1e8 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1e4) ** 2 / 1e4,
        start=[1, 1],
    )
    assert not result.solved or result.objective < 1e-3


SADDLES = {
    "maximum": ({"objective": lambda x: (x[0] ** 2 + x[1] ** 2 - 1) ** 2}, 0),
    "rows": (
        {"objective": lambda x: x[0] * x[1], "rows": lambda x: [(-1, x[0], 2), (-1, x[1], 2)]},
        -2,
    ),
    "symmetry": (
        {
            "objective": lambda x: (x[0] - 1) ** 2 * x[0] ** 2 + (x[1] - 1) ** 2 * x[1] ** 2,
            "rows": lambda x: [(1, x[0] + x[1], 1)],
        },
        0,
    ),
    # The objective is convex: the curvature that leads down is that of the row.
    "curved row": (
        {
            "objective": lambda x: x[0] ** 2 + (x[1] - 3) ** 2,
            "rows": lambda x: [(0, x[1] - x[0] ** 2, 0)],
        },
        2.75,
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SADDLES)
def test_a_saddle_is_not_the_answer(tmp_path, name, method):
    model, optimum = SADDLES[name]
    result = solve(tmp_path, {"method": method}, start=[0, 0], **model)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(optimum, abs=1e-6))


def test_curvature_across_an_active_row_leads_nowhere(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: x[0] ** 2 - x[1] ** 2,
        rows=lambda x: [(0, x[1], 0)],
        start=[0, 0],
    )
    assert (result.status, result.iterations) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize(
    ("objective", "rows"),
    [
        (lambda x: -x[0] + x[2] ** 2, lambda x: [(0, x[0] - x[1], 0)]),
        (lambda x: -x[0] * x[1] + x[2] ** 2, lambda x: [(0, x[0] - 2 * x[1], 1)]),
        (lambda x: -sqrt(x[0]) + x[2] ** 2, lambda x: [(None, x[0] - x[1], 3)]),
    ],
    ids=["linear", "quadratic", "flattening"],
)
def test_an_unbounded_model_gives_a_far_feasible_point(tmp_path, objective, rows):
    path = write_model(tmp_path / "m.nl", objective, rows, [1, 1, 1], 3 * [(0, None)])
    problem = nlsolve.read(path)
    result = problem.solve()
    assert result.status is Status.UNBOUNDED
    assert problem.objective(result.x) <= -1e20
    slack = 1e-12 * result.x.max()
    assert problem.c_lower - slack <= problem.constraints(result.x) <= problem.c_upper + slack
    assert [f"_svar[{j}] =" in result.message for j in (1, 2, 3)] == [True, True, False]


def test_a_far_optimum_is_not_taken_for_a_ray(tmp_path):
    result = solve(tmp_path, objective=lambda x: -x[0], bounds=[(0, 1e12)])
    assert (result.solved, result.objective) == (True, pytest.approx(-1e12))


def test_an_optimum_without_multipliers_is_a_fritz_john_point(tmp_path):
    # Problem 13 of Hock and Schittkowski: the optimum is at a cusp.
    result = solve(
        tmp_path,
        objective=lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        rows=lambda x: [(0, (1 - x[0]) ** 3 - x[1], None)],
        bounds=2 * [(0, None)],
    )
    assert result.status is Status.FRITZ_JOHN
    assert result.x == pytest.approx([1, 0], abs=5e-3)
    assert "duals are not meaningful" in result.message


def test_a_model_without_an_interior(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + x[2],
        rows=lambda x: [(1, x[0] * x[1], None), (None, x[0] * x[1], 1), (0, x[2] + x[3], 0)],
        bounds=4 * [(0, None)],
        start=[2, 2, 1, 1],
    )
    assert result.solved
    assert result.x == pytest.approx([1.8667604, 0.5356874, 0, 0], abs=1e-4)


def test_complementarity_that_cannot_hold_is_infeasible(tmp_path):
    result = solve(
        tmp_path,
        rows=lambda x: [(Complements(0), x[1], None), (1, x[0], None), (1, x[1], None)],
        bounds=[(0, None), (None, None)],
    )
    assert result.status is Status.INFEASIBLE
    assert result.violation > 0.1


@pytest.mark.parametrize("method", ["auto", "exact_penalty"])
def test_a_steep_slope_at_one_bound_hides_no_error_elsewhere(tmp_path, method):
    model = {"objective": lambda x: sqrt(x[0]) + x[1] ** 2, "bounds": [(0, None), (None, None)]}
    result = solve(tmp_path, {"method": method}, start=[1, 1], **model)
    assert not result.solved or result.x == pytest.approx([0, 0], abs=1e-3)
    assert result.solved or method != "auto"


def test_huge_multipliers_prove_nothing(tmp_path):
    # The two rows are one equality, whose multipliers cancel at any size.
    path = write_model(
        tmp_path / "m.nl",
        lambda x: x[0],
        lambda x: [(1, x[0] + x[1], None), (None, x[0] + x[1], 1)],
        start=[0.5, 0.5],
    )
    problem = read_nl(path)[0]
    point = Point(problem.functions, problem.x_start)
    assert residuals(problem, point, np.array([-1e15, 1e15])).stationarity >= 1e-3


def test_a_bounded_objective_in_huge_units_is_not_called_unbounded(tmp_path):
    result = solve(tmp_path, objective=lambda x: -1e25 * x[0], bounds=[(0, 3)], start=[1])
    assert (result.solved, result.x) == (True, pytest.approx([3]))


@pytest.mark.parametrize("method", ["auto", "penalty_ipm", "steered_sqp"])
@pytest.mark.parametrize(
    "objective", [lambda x: log(x[0]), lambda x: -1 / x[0]], ids=["log", "1/x"]
)
def test_a_pole_at_a_bound_is_no_optimum(tmp_path, method, objective):
    options = {"method": method, "max_iter": 200}
    assert not solve(tmp_path, options, objective=objective, bounds=[(0, None)], start=[1]).solved


@pytest.mark.parametrize("method", ["auto", "penalty_ipm", "exact_penalty"])
def test_a_conflict_is_not_lost_in_rounding_far_along_a_ray(tmp_path, method):
    result = solve(
        tmp_path,
        {"method": method},
        objective=lambda x: -x[0],
        rows=lambda x: [(1, x[0] - x[1], None), (None, x[0] - x[1], 0)],
        start=[0, 0],
    )
    assert result.status is Status.INFEASIBLE


def test_a_linear_row_with_a_tiny_slope_proves_no_conflict(tmp_path):
    model = {"objective": lambda x: x[0], "rows": lambda x: [(1, 1e-9 * x[0], None)], "start": [0]}
    assert solve(tmp_path, **model).x == pytest.approx([1e9])
    assert "anywhere" not in solve(tmp_path, {"method": "steered_sqp"}, **model).message


def test_a_row_that_holds_to_the_tolerance_proves_no_conflict(tmp_path):
    model = unscaled_model(
        tmp_path,
        rows=lambda x: [(1, x[0], None), (1, x[1], None)],
        bounds=[(0, 1 - 1e-11), (None, None)],
        start=[1, 0],
    )
    termination = Termination(model, Options().tolerances)
    assert not termination.is_least_violation(model.start, np.array([-1e20, -1.0]))
