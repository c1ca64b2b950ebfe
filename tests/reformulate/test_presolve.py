"""Presolve changes how a model is solved, and nothing that is said of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import Complements, acos, atan2, defined, exp, log, sqrt, total, write_model

import nlsolve
from nlsolve import Status
from nlsolve.ampl.nl import read_nl
from nlsolve.cli import main
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.presolve import has_clashes, presolve

FREE, ZERO = (None, None), (0, 0)


def solve(tmp_path, options=None, **model):
    return nlsolve.solve(write_model(tmp_path / "m.nl", **model), **options or {})


def view_of(tmp_path, **model):
    return presolve(read_nl(write_model(tmp_path / "m.nl", **model))[0], 1e-6)


def rows_left(view):
    problem = view.problem
    return np.flatnonzero(np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)).tolist()


class Redundant:
    """A strictly convex model around a feasible point, full of rows that presolve removes."""

    def __init__(self, seed, decades=0, conflict=False):
        random = np.random.default_rng(seed)
        self.n = n = int(random.integers(3, 8))
        inside, order, rows = random.uniform(-2, 2, n), random.permutation(n), []

        def add(slopes, kind):
            slopes = slopes * random.choice([-1, 1]) * 10 ** random.uniform(-decades, decades)
            below, above = random.uniform(0.1, 1, 2) * np.abs(slopes).max()
            gaps = {"=": (0, 0), "<": (np.inf, above), ">": (below, np.inf), "<>": (below, above)}
            rows.append((slopes, slopes @ inside - gaps[kind][0], slopes @ inside + gaps[kind][1]))

        def on(columns):
            return np.isin(np.arange(n), columns) * random.uniform(0.5, 2, n)

        for k in range(random.integers(0, n - 1)):  # a cascade
            add(on(order[max(k - 2, 0) : k + 1]), "=")
        for _ in range(random.integers(1, 5)):
            add(on(random.integers(n)), random.choice(["<", ">", "<>"]))
        for _ in range(random.integers(1, 3)):
            slopes = on(random.choice(n, 3, replace=False)) * random.choice([-1, 1], n)
            for _ in range(random.integers(1, 4)):
                add(slopes, random.choice(["<", ">", "<>"]))
        rows.append((np.zeros(n), -1.0, 0.0))
        if conflict:
            slopes, lower, upper = rows[random.integers(len(rows) - 1)]
            miss = np.abs(slopes).max()
            beyond = (upper + miss, np.inf) if upper < np.inf else (-np.inf, lower - miss)
            rows.append((3 * slopes, *(3 * np.array(beyond))))
        shuffled = [rows[i] for i in random.permutation(len(rows))]
        self.slopes, self.lower, self.upper = map(np.array, zip(*shuffled, strict=True))
        self.x_lower = inside - random.choice([0.5, np.inf], n)
        self.target, self.sense = random.uniform(-4, 4, n), random.choice([-1, 1])

    def write(self, path):
        def objective(x):
            pairs = zip(x, self.target, strict=True)
            return self.sense * total((v - t) ** 2 + exp(v / 2) for v, t in pairs)

        def rows(x):
            for slopes, lower, upper in zip(self.slopes, self.lower, self.upper, strict=True):
                terms = [a * v for a, v in zip(slopes, x, strict=True) if a]
                yield lower, sum(terms, 0.0), upper

        bounds = [(lower, None) for lower in self.x_lower]
        return write_model(path, objective, rows, bounds=bounds, maximize=self.sense < 0)


@given(st.integers(0, 2**32), st.sampled_from([0, 3]))
def test_the_stated_optimality_conditions_hold(tmp_path_factory, seed, decades):
    model = Redundant(seed, decades)
    path = model.write(tmp_path_factory.mktemp("redundant") / "m.nl")
    on, off = nlsolve.solve(path), nlsolve.solve(path, presolve="no")
    assert on.solved
    assert off.solved
    assert on.objective == pytest.approx(off.objective, rel=1e-5)

    y, z, c = model.sense * on.duals, model.sense * on.lower_duals, model.slopes @ on.x
    gradient = 2 * (on.x - model.target) + np.exp(on.x / 2) / 2
    assert gradient == pytest.approx(y @ model.slopes + z, abs=1e-6)
    assert np.clip(c, model.lower, model.upper) == pytest.approx(c, rel=1e-7, abs=1e-8)
    slack = np.append(np.where(y > 0, c - model.lower, model.upper - c), on.x - model.x_lower)
    assert np.abs(np.append(y, z) * slack.clip(0, 1)).max() <= 1e-6
    assert z.min() >= 0


@given(st.integers(0, 2**32))
def test_the_weights_of_a_conflict_prove_it(tmp_path_factory, seed):
    model = Redundant(seed, conflict=True)
    path = model.write(tmp_path_factory.mktemp("conflict") / "m.nl")
    on = nlsolve.solve(path)
    assert on.status == nlsolve.solve(path, presolve="no").status == Status.INFEASIBLE

    y = model.sense * on.duals
    y[np.abs(y) < 1e-6] = 0.0
    pull = y @ model.slopes
    held = pull < -1e-5
    assert np.abs(pull[~held]).max(initial=0.0) <= 1e-5
    demanded = y[y > 0] @ model.lower[y > 0] + y[y < 0] @ model.upper[y < 0]
    assert demanded > pull[held] @ model.x_lower[held] + 1e-3
    assert {c.position for c in on.conflicts if c.kind == "row"} <= set(np.flatnonzero(y))
    assert "no feasible point anywhere" in on.message


@given(st.integers(0, 2**32))
def test_a_warm_start_is_carried_into_the_reduced_problem(tmp_path_factory, seed):
    path = Redundant(seed).write(tmp_path_factory.mktemp("warm") / "m.nl")
    problem, cold = read_nl(path)[0], nlsolve.solve(path, presolve="no")
    view = presolve(problem, 1e-6)
    z = problem.sense * (cold.lower_duals + cold.upper_duals)
    _, y, z, _ = view.forward(PrimalDual(cold.x, -problem.sense * cold.duals, z))
    assert not np.delete(y, rows_left(view)).any()
    gradient, jacobian = problem.functions.derivatives(cold.x)
    reduced = problem.sense * gradient + y @ problem.functions.jacobian_pattern.dense(jacobian)
    free = view.problem.x_lower < view.problem.x_upper
    assert reduced[free] == pytest.approx(z[free], abs=1e-6)
    assert nlsolve.solve(path, warm_start=cold).objective == pytest.approx(cold.objective)


@given(st.integers(0, 2**32))
def test_what_goes_does_not_depend_on_the_units_of_the_rows(tmp_path_factory, seed):
    path, views = tmp_path_factory.mktemp("units") / "m.nl", []
    for decades in (0, 12):
        views.append(presolve(read_nl(Redundant(seed, decades).write(path))[0], 1e-6))
    assert rows_left(views[0]) == rows_left(views[1])
    assert len(rows_left(views[0])) <= 2
    assert views[1].problem.x_lower == pytest.approx(views[0].problem.x_lower)
    assert not has_clashes(views[1])


def test_a_long_cascade_in_the_worst_order(tmp_path):
    n = 3000

    def rows(x):
        return [*((1, x[k] - x[k - 1], 1) for k in range(n - 1, 0, -1)), (0, x[0], 0)]

    result = solve(tmp_path, objective=total, rows=rows, start=[0] * n)
    assert (result.status, result.iterations) == (Status.OPTIMAL, 0)
    assert result.x.tolist() == list(range(n))
    assert result.duals.tolist() == list(range(1, n + 1))


def test_an_unstable_cascade_is_left_to_the_method(tmp_path):
    def rows(x):
        chain = [(-0.9, x[k + 1] - 10 * x[k], -0.9) for k in range(29)]
        return [(0.3, 3 * x[0], 0.3), *chain, (None, x[29], 0.2)]

    result = solve(tmp_path, objective=lambda x: (x[29] - 0.1) ** 2, rows=rows, start=[0] * 30)
    assert result.solved
    assert result.x == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_a_conflict_is_one_in_any_units(tmp_path, unit):
    result = solve(tmp_path, rows=lambda x: [(2 * unit, unit * x[0], None)], bounds=[(None, 1)])
    assert result.status == Status.INFEASIBLE
    assert [(c.kind, c.side, c.bound) for c in result.conflicts] == [
        ("row", "lower", 2 * unit),
        ("variable", "upper", 1),
    ]
    assert [c.relax_by for c in result.conflicts] == pytest.approx([unit, 1], rel=1e-9, abs=0)


def test_a_conflict_names_the_rows_of_its_cascade_and_no_others(tmp_path):
    def rows(x):
        return [(None, x[0] + x[1], 4), (2, x[0], 2), (0, x[2], 7), (0, 2 * x[0] - x[1], 0)]

    result = solve(tmp_path, rows=rows, start=[0, 0, 0])
    assert {c.position: c.relax_by for c in result.conflicts} == pytest.approx(
        {0: 2, 1: 2 / 3, 3: 2}
    )


@pytest.mark.parametrize(
    ("slope", "value", "bounds"),
    [
        (0.1, 0.3, (None, 3)),
        (0.1, 0.3, (3, None)),
        (0.1, 0.1 * 3, (None, 3)),
        (1e-13, 3e-13, (3, 3)),
    ],
)
def test_bounds_that_cross_by_rounding_are_closed(tmp_path, slope, value, bounds):
    view = view_of(tmp_path, rows=lambda x: [(value, slope * x[0], value)], bounds=[bounds])
    assert not has_clashes(view)
    assert view.problem.x_lower[0] == view.problem.x_upper[0] == 3


def test_a_violation_within_the_tolerance_is_left_to_the_verifier(tmp_path):
    model = {"rows": lambda x: [(1 + 1e-9, x[0], None)], "bounds": [(0, 1)]}
    assert rows_left(view_of(tmp_path, **model)) == [0]
    assert solve(tmp_path, objective=lambda x: x[0], **model).solved


def test_rows_that_are_nearly_proportional_both_stay(tmp_path):
    def rows(x):
        return [
            (1, x[0] + x[1], 1),
            (2, x[0] + (1 + 1e-12) * x[1], 2),
            (None, -3 * (x[0] + x[1]), 0),
        ]

    assert rows_left(view_of(tmp_path, rows=rows, start=[0, 0])) == [0, 1]


def test_the_bounds_of_a_pair_are_left_alone(tmp_path):
    # With x >= 1 as its bound, the pair would let y be positive.
    result = solve(
        tmp_path,
        objective=lambda x: x[0] + (x[1] - 2) ** 2 + x[2],
        rows=lambda x: [(Complements(0), x[1], None), (1, x[0], None), (6, 2 * x[2], None)],
        bounds=[(0, None), FREE, FREE],
    )
    assert result.solved
    assert result.x == pytest.approx([1, 0, 3], abs=1e-5)
    assert result.duals[2] == pytest.approx(0.5)


def fixing(*rows):
    return lambda x: [(value, body(x), value) for body, value in rows]


AT_EDGES = {
    "root": (lambda x: sqrt(x[1]), {"bounds": [FREE, ZERO]}),
    "product": (lambda x: x[0] ** 0.5 * x[1] ** 0.5, {"bounds": [FREE, ZERO]}),
    "root of a product": (lambda x: sqrt(x[0] * x[1]), {"bounds": [FREE, ZERO]}),
    "root of a ratio": (lambda x: (x[1] / x[0]) ** 0.7, {"bounds": [FREE, ZERO]}),
    "shared": (
        lambda x: (lambda d: sqrt(d) + x[0] * d**0.3)(defined(x[1] * x[0] ** 2)),
        {"bounds": [FREE, ZERO]},
    ),
    "norm": (lambda x: sqrt(x[1] ** 2 + x[2] ** 2), {"bounds": [FREE, ZERO, ZERO]}),
    "angle": (lambda x: atan2(x[1], x[2]), {"bounds": [FREE, ZERO, ZERO]}),
    "exponent": (lambda x: (x[0] - 3) ** x[1] - (x[0] - 3) ** 2, {"bounds": [FREE, (2, 2)]}),
    "squeezed": (lambda x: sqrt(x[1]), {"bounds": [FREE, (None, 0)]}),
    "rounded": (
        lambda x: acos(x[1]),
        {"start": [0, 0], "rows": fixing((lambda x: 0.3 * x[1], 0.1 * 3))},
    ),
    "cascade": (
        lambda x: sqrt(x[2]),
        {
            "start": [1, 1, 1],
            "rows": fixing((lambda x: x[2] + 0.1 * x[1], 0.3), (lambda x: x[1], 3)),
        },
    ),
    "nonlinear cascade": (
        lambda x: sqrt(x[2]),
        {"start": [1, 1, 1], "rows": fixing((lambda x: x[2] - sqrt(x[1]), 0), (lambda x: x[1], 0))},
    ),
}


@pytest.mark.parametrize("name", AT_EDGES)
def test_a_fixed_variable_needs_no_derivative(tmp_path, name):
    term, model = AT_EDGES[name]
    path = write_model(tmp_path / "m.nl", lambda x: (x[0] - 2) ** 2 + term(x), **model)
    result = nlsolve.solve(path)
    assert result.solved
    assert (result.objective, result.x[0]) == pytest.approx((0, 2), abs=1e-7)
    assert np.isfinite([*result.duals, *result.lower_duals, *result.upper_duals]).all()
    assert main([path, "outlev=0"]) == main(["check", path, "outlev=0"]) == 0


def test_duals_that_exist_are_kept_beside_one_that_does_not(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: (x[0] - 2) ** 2 + sqrt(x[1]) + x[0] * x[2] ** 2,
        rows=fixing((lambda x: x[1], 0), (lambda x: 2 * x[2], 2)),
        start=[0, 1, 0],
    )
    assert result.x == pytest.approx([1.5, 0, 1])
    assert result.duals == pytest.approx([0, 1.5])


def test_a_conflict_runs_through_a_variable_on_a_domain_boundary(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: sqrt(x[0]),
        rows=lambda x: [(0, x[0], 0), (2, x[0] + x[1], None)],
        bounds=[FREE, (0, 1)],
    )
    members = {(c.kind, c.position) for c in result.conflicts}
    assert members == {("row", 0), ("row", 1), ("variable", 1)}


def test_a_factor_of_zero_leaves_the_domain_of_the_other(tmp_path):
    def objective(x):
        return sqrt(x[2]) * sqrt(x[0] - x[1]) + (x[0] + 1) ** 2 + (x[1] - 1) ** 2

    result = solve(tmp_path, objective=objective, start=[1, 0, 0], bounds=[FREE, FREE, ZERO])
    assert result.solved
    assert result.objective == pytest.approx(2)


def test_a_row_that_fixes_a_variable_outside_the_domain_stays_a_row(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: total(v * log(v) for v in x),
        rows=fixing((total, 1), (lambda x: x[0], 0)),
        bounds=[(0, None)] * 3,
    )
    assert result.solved
    assert result.objective == pytest.approx(-np.log(2), abs=1e-5)


def test_the_option_turns_it_off_and_the_heading_is_the_stated_one(tmp_path):
    model = {"objective": lambda x: x[0] ** 2, "rows": fixing((lambda x: x[0], 1)), "start": [0]}
    for choice, presolved in (("yes", True), ("no", False)):
        log_file = tmp_path / "log"
        result = solve(tmp_path, {"presolve": choice, "output_file": log_file}, **model)
        assert result.duals == pytest.approx([2])
        assert "over 1 variables, 1 rows (1 equalities" in log_file.read_text()
        assert ("presolve leaves 0 variables and 0 rows" in log_file.read_text()) == presolved
