"""The elastic QP solver, against the optimality conditions and against SciPy's LP solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from nlsolve.linalg.qp import Hessian, Qp, QpSolver, norms
from nlsolve.linalg.sparse import Pattern
from nlsolve.methods.shared.bfgs import MEMORY, DenseBfgs, LimitedBfgs

seeds = st.integers(0, 10**6)
INF = np.inf


def sparse(matrix):
    rows, columns = np.nonzero(matrix)
    return Pattern.from_sorted(rows, columns, *matrix.shape), matrix[rows, columns]


def program(h, g, a, lower, upper, weight=1.0, reach=10.0):
    h, g, a = (np.array(part, float) for part in (h, g, a))
    box = np.full(len(g), reach)
    bounds = np.append(lower, -box), np.append(upper, box)
    return Qp(Hessian(*sparse(np.tril(h))), g, *sparse(a), *bounds, weight, np.ones(len(g)))


def random_program(seed, rank, size=1.0):
    """Equalities, ranges and one-sided rows, of which one is a multiple of another."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 9), rng.integers(2, 12)
    root = rng.normal(size=(int(rank * n), n))
    a = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6)
    a[-1] = 2 * a[0]
    lower = rng.normal(size=m)
    upper = lower + rng.choice([0.0, 1.0, INF], m)
    return program(size * root.T @ root, size * rng.normal(size=n), a, lower, upper)


def dense(hessian):
    return np.array([hessian.times(unit) for unit in np.eye(hessian.pattern.height)])


def assert_optimal(qp, solution):
    assert solution.converged
    d, y, m = solution.d, solution.y, qp.pattern.height
    h = dense(qp.hessian) + np.diag(solution.shift * qp.hessian.deficits(qp.scale))
    size = max(np.abs(qp.gradient).max(), np.abs(y).max())
    assert np.abs(qp.gradient + h @ d + qp.transposed_times(y)).max() <= 1e-5 * size + 1e-13
    values, weights = qp.constraints(d), np.append(np.full(m, qp.weight), np.full(len(d), INF))
    assert (values[y > 0] >= qp.upper[y > 0] - 1e-9).all()
    assert (values[y < 0] <= qp.lower[y < 0] + 1e-9).all()
    assert (y == weights)[values > qp.upper + 1e-9].all()
    assert (y == -weights)[values < qp.lower - 1e-9].all()


def excess(qp, d):
    values = qp.constraints(d)
    return (values - np.clip(values, qp.lower, qp.upper))[: qp.pattern.height]


@given(seeds, st.sampled_from([0, 0.5, 2]), st.sampled_from([1e-10, 1e-3, 1.0, 1e4]))
def test_convex_programs_are_solved_at_any_size_of_the_objective(seed, rank, size):
    qp = random_program(seed, rank, size)
    assert_optimal(qp, QpSolver().solve(qp))


@given(seeds)
def test_a_wrong_guess_does_not_change_the_answer(seed):
    qp = random_program(seed, rank=2)
    guess = np.random.default_rng(seed).integers(-2, 3, len(qp.lower)) / 2
    assert QpSolver().solve(qp, guess).d == pytest.approx(QpSolver().solve(qp).d, abs=1e-7)


@given(seeds)
def test_indefinite_programs_are_solved_with_a_shift(seed):
    qp = random_program(seed, rank=2)
    qp = qp._replace(hessian=qp.hessian._replace(values=-qp.hessian.values))
    assert_optimal(qp, QpSolver().solve(qp))


def test_a_hessian_that_is_convex_on_the_active_set_is_not_shifted():
    qp = program([[1, 0], [0, -1]], [-1, 0], [[0, 1]], [0.5], [0.5])
    solution = QpSolver().solve(qp)
    assert solution.shift == 0
    assert solution.d == pytest.approx([1, 0.5], abs=1e-9)
    assert solution.y == pytest.approx([0.5, 0, 0], abs=1e-9)


def test_a_solver_that_is_out_of_time_stops_within_the_bounds():
    qp, checks = random_program(seed=3, rank=0), iter([False, False])
    solution = QpSolver(expired=lambda: next(checks, True)).solve(qp)
    assert not solution.converged
    assert np.abs(solution.d).max() <= 10


def test_negative_curvature_is_followed_to_a_bound():
    qp = program([[1, 0], [0, -1]], [-1, -0.01], np.zeros((0, 2)), [], [])
    solver = QpSolver()
    shifted = solver.solve(qp)
    assert shifted.shift > 0
    assert shifted.d[1] < 1
    assert solver.unshifted(qp, shifted).d == pytest.approx([1, 10])


@given(seeds)
def test_the_largest_violation_is_as_small_as_scipy_finds(seed):
    qp = random_program(seed, rank=0, size=0.0)
    a, m = qp.pattern.dense(qp.jacobian), qp.pattern.height
    sides = np.append(qp.upper[:m], -qp.lower[:m])
    rows = np.column_stack((np.vstack((a, -a)), -np.ones(2 * m)))[np.isfinite(sides)]
    bounds = [(-10, 10)] * a.shape[1] + [(0, None)]
    best = linprog(np.eye(len(bounds))[-1], rows, sides[np.isfinite(sides)], bounds=bounds).fun
    solution = QpSolver().solve(norms.with_largest_violation(qp, cost=1.0, curvature=0.0))
    assert np.abs(excess(qp, solution.d[:-1])).max() == pytest.approx(best, abs=1e-7)


def test_least_squares_within_an_l1_ball():
    qp = program(np.zeros((2, 2)), [0, 0], np.eye(2), [3, -2], [3, -2])
    ball = norms.within_l1_ball(norms.with_squared_violation(qp, size=1.0), 2, radius=2.0)
    assert QpSolver().solve(ball).d[:2] == pytest.approx([1.5, -0.5], abs=1e-7)


@given(seeds)
def test_low_rank_terms_act_as_their_dense_sum(seed):
    qp = random_program(seed, rank=0)
    rng, n = np.random.default_rng(seed), len(qp.gradient)
    matrix = LimitedBfgs(n)
    for s in rng.normal(size=(3, n)):
        matrix.update(s, s * rng.uniform(1, 3, n))
    whole = Hessian(*sparse(np.tril(dense(matrix.hessian()))))
    found, wanted = (QpSolver().solve(qp._replace(hessian=h)) for h in (matrix.hessian(), whole))
    assert found.d == pytest.approx(wanted.d, abs=1e-7)


@pytest.mark.parametrize("kind", [DenseBfgs, LimitedBfgs])
@given(seed=seeds)
def test_bfgs_meets_the_secant_equation_and_stays_positive_definite(kind, seed):
    rng, matrix = np.random.default_rng(seed), kind(5)
    for s in rng.normal(size=(MEMORY + 2, 5)):
        change = 2 * matrix.hessian().times(s) + 0.1 * s
        matrix.update(s, change)
        assert matrix.hessian().times(s) == pytest.approx(change)
    modelled = s @ change
    matrix.update(s, -change)  # negative curvature, which Powell's damping replaces
    assert s @ matrix.hessian().times(s) == pytest.approx(0.2 * modelled)
    assert np.linalg.eigvalsh(dense(matrix.hessian())).min() > 0
