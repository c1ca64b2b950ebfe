"""The KKT factorisation against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from nlsolve.kernels.ldl import symbolic
from nlsolve.linalg import kkt, ordering
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import Inertia, KktSystem
from nlsolve.linalg.sparse import Pattern

seeds = st.integers(0, 2**32 - 1)


def compressed(matrix):
    matrix = sp.csr_array(matrix)
    matrix.sort_indices()
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return Pattern(starts, columns, matrix.shape[1]), matrix.data.astype(float)


class Case:
    def __init__(self, hessian, jacobian, primal=0.0, dual=0.0):
        hessian, jacobian = sp.csr_array(hessian), sp.csr_array(jacobian)
        self.m, self.n = jacobian.shape
        primal, dual = primal + np.zeros(self.n), dual + np.zeros(self.m)
        (h_pattern, h), (j_pattern, j) = compressed(sp.tril(hessian)), compressed(jacobian)
        self.values = h, primal, j, dual
        self.system = KktSystem(Structure(h_pattern, j_pattern, dual == 0))
        blocks = sp.block_array([[hessian, jacobian.T], [jacobian, None]])
        self.matrix = sp.csr_array(blocks + sp.diags_array(np.concatenate((primal, -dual))))

    def factor(self, **options):
        return self.system.factor(*self.values, **options)

    def assert_solves(self):
        """Each row of a consistent system holds, relative to its own terms."""
        rhs = self.matrix @ np.random.default_rng(0).uniform(1, 2, self.n + self.m)
        x = self.system.solve(rhs)
        terms = abs(self.matrix) @ abs(x) + abs(rhs)
        assert np.all(abs(self.matrix @ x - rhs) <= 1e-7 * terms)
        assert self.system.error <= 1e-8


def inertia_of(matrix):
    """None if an eigenvalue is neither clearly zero nor clearly not."""
    values = np.linalg.eigvalsh(matrix.toarray())
    if np.any((abs(values) > 1e-13) & (abs(values) < 1e-6)):
        return None
    return Inertia(np.sum(values > 1e-7), np.sum(values < -1e-7), np.sum(abs(values) <= 1e-7))


def sparse(rng, m, n, density):
    return rng.normal(size=(m, n)) * (rng.random((m, n)) < density)


def symmetric(rng, n, density):
    lower = np.tril(sparse(rng, n, n, density))
    return lower + lower.T


def full_rank(rng, m, n, density):
    return (0.3 * sparse(rng, m, n, density) + 3 * np.eye(m, n))[:, rng.permutation(n)]


def laplacian(side, dimensions):
    line = result = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        result = sp.kronsum(result, line)
    return result


@settings(max_examples=300)
@given(seeds, st.integers(1, 70), st.integers(0, 50), st.sampled_from([0.03, 0.1, 0.3, 1.0]))
def test_inertia_and_solution_of_random_matrices(seed, n, m, density):
    rng = np.random.default_rng(seed)
    hessian = symmetric(rng, n, density) * rng.integers(2)
    case = Case(
        hessian, sparse(rng, m, n, density), rng.integers(2, size=n), rng.integers(2, size=m)
    )
    inertia, expected = case.factor(), inertia_of(case.matrix)
    assert sum(inertia) == n + m
    if expected is not None and expected.zero == 0:
        assert inertia == expected
        case.assert_solves()
    elif expected is not None:
        assert inertia.zero > 0
        assert np.isfinite(case.system.solve(np.ones(n + m))).all()


@given(seeds, st.integers(3, 60), st.sampled_from([0.05, 0.3]))
def test_dependent_rows_are_noticed_and_regularisation_cures_them(seed, n, density):
    rng = np.random.default_rng(seed)
    rows = full_rank(rng, n // 2, n, density)
    jacobian = np.vstack((rows, 0.3 * rows[0] + 1.7 * rows[-1]))
    primal = 10 ** rng.uniform(-2, 2, n)
    case = Case(np.zeros((n, n)), jacobian, primal)
    assert case.factor() == (n, n // 2, 1)
    case.assert_solves()
    assert Case(np.zeros((n, n)), jacobian, primal, 1e-8).factor() == (n, n // 2 + 1, 0)


@given(seeds, st.integers(2, 60))
def test_inertia_survives_scaling_of_rows_and_variables(seed, n):
    rng = np.random.default_rng(seed)
    hessian, jacobian = symmetric(rng, n, 0.2) + np.eye(n), full_rank(rng, n // 2, n, 0.1)
    rows, columns = 10 ** rng.uniform(-10, 10, (n // 2, 1)), 10 ** rng.uniform(-3, 3, (n, 1))
    case = Case(columns * hessian * columns.T, rows * jacobian * columns.T)
    assert case.factor() == inertia_of(Case(hessian, jacobian).matrix)


@given(seeds, st.integers(4, 80))
def test_rows_hold_late_in_an_interior_point_method(seed, n):
    rng = np.random.default_rng(seed)
    m = n // 2
    jacobian = 0.3 * sparse(rng, m, n, 0.1) + 3 * np.eye(m, n)
    primal = np.concatenate((10 ** rng.uniform(-12, 0, m), 10 ** rng.uniform(8, 20, n - m)))
    dual = rng.choice([0.0, 1e-20, 1e20], m)
    case = Case(np.eye(n), jacobian, primal, dual)
    assert case.factor() == (n, m, 0)
    rhs = rng.normal(size=n + m)
    x = case.system.solve(rhs)
    assert np.allclose(case.matrix @ x, rhs, rtol=0, atol=1e-8)


@pytest.mark.parametrize("diagonal", [0.0, 1.0])
def test_large_dense_front(diagonal):
    rng = np.random.default_rng(1)
    hessian = symmetric(rng, 256, 1.0)
    np.fill_diagonal(hessian, diagonal)
    case = Case(hessian, sparse(rng, 64, 256, 0.5))
    assert case.factor() == inertia_of(case.matrix)
    case.assert_solves()


def test_delays_do_not_pile_up_along_a_chain():
    """No pivot of the chain is acceptable before the last four nodes are reached."""
    n = 3000
    chain = 1e-12 * (laplacian(n, 1) + sp.eye_array(n))
    coupling = sp.csr_array(np.random.default_rng(2).normal(size=(n, 4)))
    case = Case(sp.block_array([[chain, coupling], [coupling.T, None]]), np.zeros((0, n + 4)))
    assert case.factor() == (n, 4, 0)
    case.assert_solves()
    assert case.system._ldl.factors.sizes.max() < 200


@pytest.mark.parametrize("dissection_cost", [-np.inf, np.inf])
def test_control_of_a_pde(monkeypatch, dissection_cost):
    monkeypatch.setattr(ordering, "DISSECTION_COST", dissection_cost)
    size = 10**3
    jacobian = sp.hstack((laplacian(10, 3), -1e-2 * sp.eye_array(size)))
    case = Case(1e-3 * sp.eye_array(2 * size), jacobian)
    assert case.factor() == (2 * size, size, 0)
    case.assert_solves()


def test_ill_conditioned_second_differences_are_not_singular():
    n = 10_000
    jacobian = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    case = Case(sp.eye_array(n), jacobian)
    assert case.factor() == (n, n - 2, 0)
    case.assert_solves()


def test_dense_row_and_column_cause_no_fill():
    n = 20_000
    hessian = sp.lil_array((n, n))
    hessian[0, :] = 1e-3
    case = Case(hessian + hessian.T, np.ones((1, n)), primal=1.0)
    assert case.factor() == (n, 1, 0)
    case.assert_solves()
    factors = case.system._ldl.factors
    assert factors.sizes @ factors.pivots < 20 * n


@pytest.mark.parametrize("dual", [0.0, 1e-9])
def test_far_more_equalities_than_variables_make_no_huge_front(dual):
    m = 5000
    case = Case(np.eye(3), np.random.default_rng(3).normal(size=(m, 3)), dual=dual)
    assert case.factor() == ((3, m, 0) if dual else (3, 3, m - 3))
    assert case.system._ldl.factors.sizes.max() < 500


@pytest.mark.parametrize(("n", "m"), [(0, 0), (0, 2), (3, 0), (2, 2)])
def test_matrices_without_entries(n, m):
    system = KktSystem(Structure(Pattern.empty(n, n), Pattern.empty(m, n)))
    nothing = np.zeros(0)
    assert system.factor(nothing, np.zeros(n), nothing, np.zeros(m)) == (0, 0, n + m)
    assert not system.solve(np.ones(n + m)).any()
    assert system.factor(nothing, np.full(n, 2.0), nothing, np.full(m, 4.0)) == (n, m, 0)
    assert system.solve(np.ones(n + m)).tolist() == [0.5] * n + [-0.25] * m


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("which", range(4))
def test_values_that_are_not_finite_count_as_singular(which, bad):
    case = Case(np.eye(3), np.ones((1, 3)))
    good, case.values[which][0] = case.values[which][0], bad
    assert case.factor().zero == 4
    assert np.isfinite(case.system.solve(np.ones(4))).all()
    assert case.system.error == np.inf
    case.values[which][0] = good
    assert case.factor() == (3, 1, 0)
    assert np.isfinite(case.system.solve(np.full(4, bad))).all()
    assert (case.system.error, case.system.factorizations) == (np.inf, 1)


@given(seeds, st.integers(1, 40), st.integers(0, 40))
def test_extreme_values_end_with_a_finite_solution(seed, n, m):
    rng = np.random.default_rng(seed)
    case = Case(symmetric(rng, n, 0.2), sparse(rng, m, n, 0.2), 1.0, rng.integers(2, size=m))
    for values in case.values:
        values *= 10.0 ** rng.choice([-320, -160, 0, 160, 307], len(values))
    inertia = case.factor()
    assert sum(inertia) == n + m
    assert min(inertia) >= 0
    assert np.isfinite(case.system.solve(np.ones(n + m))).all()


def test_giving_up_early_still_allows_a_solve():
    case = Case(-laplacian(20, 2), np.ones((1, 400)))
    assert 1 < case.factor(give_up_early=True).negative < 400
    case.assert_solves()
    assert case.system.inertia == (1, 400, 0)


def test_arrays_of_the_wrong_length_are_refused():
    case = Case(np.eye(3), np.ones((1, 3)))
    case.factor()
    with pytest.raises(ValueError, match="expected 4 values"):
        case.system.solve(np.ones(3))


def nearly_active_bounds(curvature, dual):
    """The rows are eliminated first, with tiny pivots whose updates swamp H."""
    rng = np.random.default_rng(4)
    hessian = curvature * (np.eye(60) + 0.01 * symmetric(rng, 60, 1.0))
    return Case(hessian, np.kron(np.eye(30), [[1.0, 0.7]]), dual=dual)


def test_failed_refinement_tightens_the_threshold_for_good(monkeypatch):
    monkeypatch.setattr(kkt, "THRESHOLDS", (1e-30, 1e-2))
    monkeypatch.setattr(kkt, "REFINED", np.finfo(float).max)  # as if it made no progress
    case = nearly_active_bounds(1.0, 1e-12)
    for factorizations in (2, 3):
        assert case.factor() == (60, 30, 0)
        case.assert_solves()
        assert case.system.factorizations == factorizations


def test_growth_does_not_pass_for_singularity():
    case = nearly_active_bounds(1e-8, 5e-8)
    assert case.factor() == (60, 30, 0)
    assert case.system.factorizations > 1
    case.assert_solves()


def test_duplicate_inequalities_are_regular_however_active():
    case = Case(np.eye(3), [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]], dual=1e-20)
    assert case.factor() == (3, 2, 0)
    case.assert_solves()


def test_storage_grows_when_the_plan_falls_short(monkeypatch):
    monkeypatch.setattr(symbolic, "storage", lambda *tree: (0, 0, 0))
    case = Case(laplacian(9, 3), np.ones((1, 9**3)))
    assert case.factor() == (9**3, 1, 0)
    case.assert_solves()


def test_an_ordering_is_charged_for_the_blocks_that_its_leaves_pass_on():
    """Each of many rows has all of a few variables, so each leaves a dense block behind."""
    n, m = 200, 600
    pattern, values = compressed(np.ones((m, n)))
    rows, no_equalities = n + pattern.rows(), np.zeros(m, np.bool_)
    _, chosen = ordering.choose_ordering(rows, pattern.columns, pattern, values, no_equalities)
    by_entries = symbolic.predicted_cost(chosen.tree, np.append(np.full(n, -1), no_equalities))
    assert chosen.cost > 2 * by_entries
