"""Starts outside a model's domain, and optima on its edge."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import (
    acos,
    acosh,
    asin,
    atanh,
    cosh,
    exp,
    if_then_else,
    log,
    sin,
    sqrt,
    total,
    write_model,
)  # fmt: skip

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.cli import main
from nlsolve.model.domain import within_domain

LN2, MANY = math.log(2), 2000

OUTSIDE = {
    "far": (lambda x: x[0] - log(x[0] - 1e6), [0], 1e6 + 1),
    "tiny": (lambda x: -log(1e9 * x[0] - 1) - log(2 - 1e9 * x[0]), [0], 2 * LN2),
    "narrow": (lambda x: -log(x[0] - 1000) - log(1000.001 - x[0]), [0], -2 * math.log(5e-4)),
    "nested": (lambda x: (log(log(log(x[0]))) - 0.5) ** 2, [-3], 0),
    "nested sum": (lambda x: (log(sqrt(x[0] - x[1] - 10) - 5) - 1) ** 2 + x[1] ** 2, [0, 0], 0),
    "disc": (lambda x: -log(1 - 1e4 * ((x[0] - 30) ** 2 + (x[1] + 40) ** 2)), [0, 0], 0),
    "no slope": (lambda x: x[0] ** 2 + x[1] ** 2 - 2 * log(x[0] * x[1] - 100), [0, 0], 202),
    "acos": (lambda x: (acos(x[0] + x[1] - 50) - 1) ** 2 + (x[0] - x[1]) ** 2, [0, 0], 0),
    "asin": (lambda x: (asin(x[0] * x[1]) - 0.5) ** 2 + (x[0] - 2) ** 2, [30, 40], 0),
    "acosh": (lambda x: (acosh(x[0] - x[1]) - 2) ** 2 + x[1] ** 2, [0, 100], 0),
    "atanh": (lambda x: (atanh(1e4 * (x[0] - x[1]) - 7) - 1) ** 2 + x[1] ** 2, [5, 100], 0),
    "base": (lambda x: ((x[0] - 20) ** x[1] - 8) ** 2 + (x[1] - 3) ** 2, [0, 0.5], 0),
    "periodic": (lambda x: -log(100 * (sin(x[0]) - 0.99)), [4], 0),
    "overflow": (lambda x: exp(x[0]) - 2 * x[0], [1e8], 2 - 2 * LN2),
    "cosh": (lambda x: cosh(x[0] - 5000), [0], 1),
    "power of ten": (lambda x: 10 ** x[0] + 10 ** (-x[0]), [2000], 2),
    "product overflows": (lambda x: exp(x[0]) * exp(x[0]) + exp(-2 * x[0]), [400], 2),
    "power overflows": (lambda x: x[0] ** x[0], [1000], math.exp(-1 / math.e)),
    "underflow": (lambda x: -log(exp(-((x[0] - 100) ** 2))), [0], 0),
    "saturated": (lambda x: log(1 + exp(-x[0])) - log(1 - 1 / (1 + exp(-x[0]))), [100], 2 * LN2),
    "next to a pole": (lambda x: log(-1 / x[0] - 500) ** 2, [0], 0),
    "beyond a pole": (lambda x: log(1 / x[0] - 5) ** 2, [-1], 0),
    "many": (
        lambda x: total(v - k - log(v - k) for k, v in enumerate(x)),
        [0] * MANY,
        MANY,
    ),
    "ordered": (
        lambda x: -total(log(b - a) for a, b in zip([0, *x], [*x, MANY + 1], strict=True)),
        [0] * MANY,
        0,
    ),
    "simplex": (lambda x: -total(log(1e3 * v) for v in [*x, 0.031 - total(x)]), [0] * 30, 0),
}


@pytest.mark.parametrize("name", OUTSIDE)
def test_a_start_outside_the_domain(tmp_path, name):
    objective, start, best = OUTSIDE[name]
    result = nlsolve.solve(write_model(tmp_path / "m.nl", objective, start=start))
    assert result.solved
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-6)


@given(st.integers(0, 2**32), st.sampled_from([0, 3]))
def test_a_polytope_is_found_wherever_it_lies(tmp_path_factory, seed, decades):
    random = np.random.default_rng(seed)
    n = random.integers(1, 6)
    units = 10 ** random.uniform(-2 * decades, 2 * decades, n)
    normals, centre = random.normal(size=(2 * n, n)), random.normal(size=n) * 1e3
    factors = 10 ** random.uniform(-decades, decades, 2 * n)

    def objective(x):
        offsets = [unit * v - c for unit, v, c in zip(units, x, centre, strict=True)]
        heights = (total(a * d for a, d in zip(row, offsets, strict=True)) for row in normals)
        return total(
            log(factor * (1 + side * height))
            for height, factor in zip(heights, factors, strict=True)
            for side in (-1, 1)
        )

    path = write_model(tmp_path_factory.mktemp("polytope") / "m.nl", objective, start=[0] * n)
    result = nlsolve.solve(path, max_iter=0)
    assert np.abs(normals @ (units * result.x - centre)).max() < 1


def test_the_search_moves_only_what_it_must_and_is_not_counted(tmp_path):
    def objective(x):
        return x[0] - log(x[0] - 100) + log(x[1]) ** 2 + x[2] ** 2

    result = nlsolve.solve(write_model(tmp_path / "m.nl", objective, start=[0, 7, 9]), max_iter=0)
    assert 100 < result.x[0] < 1000
    assert (*result.x[1:], result.iterations, len(result.history)) == (7, 9, 0, 1)


@pytest.mark.parametrize(
    ("body", "bounds", "operation"),
    [
        (lambda x: sqrt(-1 - x[0] ** 2), None, "sqrt("),
        (lambda x: log(x[0] - x[1]) + log(x[1] - x[0] - 1), None, "log("),
        (lambda x: sqrt(x[0] - 5), [(0, 3), (None, None)], "sqrt("),
        (lambda x: 1 / x[0], [(0, 0), (None, None)], "1/0"),
    ],
)
def test_an_empty_domain_is_named(tmp_path, body, bounds, operation):
    def rows(x):
        return [(0, log(x[1] - 100), None), (0, body(x), None)]

    result = nlsolve.solve(write_model(tmp_path / "m.nl", None, rows, [3, 0], bounds))
    assert result.status == Status.EVALUATION_ERROR
    assert f"in row _scon[2]: cannot evaluate {operation}" in result.message


def pulled_apart(x):
    return x[0] ** 2 + (x[1] - 2) ** 2


ON_EDGES = {
    "power": (lambda x: x[0] ** 1.5 + x[0], None, [1], 0),
    "root": (lambda x: sqrt(x[0]) + (x[1] - 1) ** 2, None, [1, 0], 0),
    "root of a line": (lambda x: sqrt(0.7 - 0.3 * x[0]), None, [9], 0),
    "last float": (lambda x: (x[0] - 1) ** 0.1 + (x[1] - 1) ** 2, None, [2, 0], 0),
    "acos": (lambda x: acos(x[0]) - x[0], None, [0], -1),
    "circle": (lambda x: sqrt(1 - x[0] ** 2) - x[0], None, [0.1], -1),
    "sphere": (lambda x: sqrt(1 - x[0] ** 2 - x[1] ** 2) - 3 * x[0] - 4 * x[1], None, [0.1, 0], -5),
    "difference": (lambda x: (x[0] - x[1]) ** 1.5 + pulled_apart(x), None, [3, 0], 2),
    "steep difference": (lambda x: sqrt(x[0] - x[1]) + pulled_apart(x), None, [0, 5], 2),
    "marked by a row": (
        lambda x: sqrt(x[0] - x[1]) + pulled_apart(x), lambda x: [(0, x[0] - x[1], None)], [3, 0], 2
    ),
    "very steep": (lambda x: x[0] ** 0.1 + (x[1] - 1) ** 2, None, [1, 0], 0),
    "hyperbola": (lambda x: (x[0] * x[1] - 1) ** 1.5 + x[0] ** 2 + x[1] ** 2, None, [3, 2], 2),
    "nested": (lambda x: sqrt(log(x[0])) + x[0], None, [3], 1),
    "in a row": (
        lambda x: x[2] + pulled_apart(x),
        lambda x: [(0, x[2] - sqrt(x[0] - x[1]), 0), (-5, x[0], None)],
        [3, 0, 0],
        2,
    ),
    "chain": (
        lambda x: total((x[k + 1] - x[k]) ** 1.5 + (x[k] + k) ** 2 for k in range(9)) + x[9] ** 2
        + 18 * x[9] + 81,
        None,
        [0] * 10,
        82.5,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", ON_EDGES)
def test_an_optimum_on_a_boundary_is_reached_and_confirmed(tmp_path, name):
    objective, rows, start, best = ON_EDGES[name]
    path = write_model(tmp_path / "m.nl", objective, rows, start)
    result = nlsolve.solve(path)
    assert result.solved
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-5)
    assert len(result.x) == len(start)
    assert main([path, "outlev=0"]) == main(["check", path, "outlev=0"]) == 0


@pytest.mark.parametrize(
    ("objective", "x"),
    [
        (lambda x: (x[0] - x[1]) ** 1.5 + pulled_apart(x), [1.5, 1.5]),
        (lambda x: sqrt(x[0] - x[1]) + pulled_apart(x), [1.5, 1.5]),
        (lambda x: -sqrt(x[0] - x[1]) + pulled_apart(x), [1, 1]),
        (lambda x: -sqrt(x[0]) + pulled_apart(x), [0, 2]),
        (lambda x: sqrt(x[0]) + pulled_apart(x), [0, 2.1]),
    ],
)
def test_check_refuses_other_points_of_an_edge(tmp_path, objective, x):
    path = write_model(tmp_path / "m.nl", objective, start=x)
    answer = ["a claim", "", "Options", 3, 1, 1, 0, 0, 0, 2, 2, *x, "objno 0 0", ""]
    (tmp_path / "m.sol").write_text("\n".join(map(str, answer)))
    assert main(["check", path, "outlev=0"]) == 3


def test_an_implied_bound_has_no_dual_but_a_row_on_it_has(tmp_path):
    def objective(x):
        return total(v**1.5 + 3 * v for v in x)

    path = write_model(
        tmp_path / "m.nl", objective, lambda x: [(0, 2 * x[1], None)], bounds=[(-5, None)] * 2
    )
    result = nlsolve.solve(path)
    assert result.x == pytest.approx([0, 0], abs=1e-7)
    assert result.duals == pytest.approx([1.5], abs=1e-3)
    assert not result.lower_duals.any()


def test_a_conflict_with_the_domain_says_so(tmp_path):
    def rows(x):
        return [(None, x[0] + x[1], -3)]

    path = write_model(tmp_path / "m.nl", lambda x: sqrt(x[0]), rows, bounds=[(None, None), (0, 1)])
    result = nlsolve.solve(path)
    assert result.status == Status.INFEASIBLE
    assert "the bound on _svar[1] is where an operation's domain ends" in result.message


def test_a_guarded_operation_implies_no_bound(tmp_path):
    def objective(x):
        return if_then_else(x[0] > 0, x[0] ** 2.5, 0) + (x[0] + 1) ** 2 + asin(2 * x[1] - 3) ** 2

    path = write_model(tmp_path / "m.nl", objective, start=[3, 0])
    bounded = within_domain(read_nl(path)[0])
    assert (bounded.x_lower.tolist(), bounded.x_upper.tolist()) == ([-np.inf, 1], [np.inf, 2])
    assert nlsolve.solve(path).x == pytest.approx([-1, 1.5], abs=1e-6)
