"""Solving with the LDL' factors, and iterative refinement."""

import numpy as np

from nlsolve.kernels.arrays import Ints32, Reals
from nlsolve.kernels.compile import helper, kernel
from nlsolve.kernels.factors import Factors, Matrix
from nlsolve.kernels.primitives import LANES, at, load, minus_product, splat, store, sum_of_lanes

GATHER_FROM = 24
"""Fronts of this size work on a dense copy of their part of the vector."""

MOST_REFINEMENTS = 10

FLOOR = 1e-6
"""A row whose terms are below this share of the solution's norm is measured against that."""


@helper
def _forward_dense(lower: Reals, nodes: Ints32, size: int, pivots: int, x: Reals, w: Reals) -> None:
    for i in range(size):
        w[i] = x[nodes[i]]
    for k in range(pivots):
        i, value = k + 1, w[k]
        while i & (LANES - 1) and i < size:
            w[i] -= lower[i - k - 1] * value
            i += 1
        while i + LANES <= size:
            store(w, i, minus_product(load(w, i), load(lower, i - k - 1), splat(value)))
            i += LANES
        while i < size:
            w[i] -= lower[i - k - 1] * value
            i += 1
        lower = at(lower, size - k - 1)
    for i in range(size):
        x[nodes[i]] = w[i]


@helper
def _backward_dense(
    lower: Reals, nodes: Ints32, size: int, pivots: int, x: Reals, w: Reals
) -> None:
    for i in range(size):
        w[i] = x[nodes[i]]
    for k in range(pivots - 1, -1, -1):
        column, known = at(lower, k * (2 * size - k - 1) // 2), at(w, k + 1)
        i, even, odd = size - k - 1, splat(0.0), splat(0.0)
        while i > 2 * LANES:
            i -= 2 * LANES
            even = minus_product(even, load(column, i), load(known, i))
            odd = minus_product(odd, load(column, i + LANES), load(known, i + LANES))
        total = w[k] + sum_of_lanes(even) + sum_of_lanes(odd)
        while i > 0:
            i -= 1
            total -= column[i] * known[i]
        w[k] = x[nodes[k]] = total


@helper
def _forward(factors: Factors, vector: Reals, scratch: Reals) -> tuple[int, int]:
    """Solve with L in place. Returns where the nodes and entries of the factors end."""
    x, w = at(vector, 0), at(scratch, 0)
    sizes, counts = at(factors.sizes, 0), at(factors.pivots, 0)
    all_nodes, lower = at(factors.nodes, 0), at(factors.lower, 0)
    listed = e = 0
    for s in range(len(factors.sizes)):
        size, pivots, nodes = sizes[s], counts[s], at(all_nodes, listed)
        listed += size
        if size >= GATHER_FROM:
            _forward_dense(at(lower, e), nodes, size, pivots, x, w)
            e += pivots * (2 * size - pivots - 1) // 2
            continue
        for k in range(pivots):
            value = x[nodes[k]]
            for i in range(k + 1, size):
                x[nodes[i]] -= lower[e] * value
                e += 1
    return listed, e


@helper
def _backward(factors: Factors, listed: int, e: int, vector: Reals, scratch: Reals) -> None:
    """Solve with L' in place."""
    x, w = at(vector, 0), at(scratch, 0)
    sizes, counts = at(factors.sizes, 0), at(factors.pivots, 0)
    all_nodes, lower = at(factors.nodes, 0), at(factors.lower, 0)
    for s in range(len(factors.sizes) - 1, -1, -1):
        size, pivots = sizes[s], counts[s]
        listed -= size
        nodes = at(all_nodes, listed)
        if size >= GATHER_FROM:
            e -= pivots * (2 * size - pivots - 1) // 2
            _backward_dense(at(lower, e), nodes, size, pivots, x, w)
            continue
        for k in range(pivots - 1, -1, -1):
            total = x[nodes[k]]
            for i in range(size - 1, k, -1):
                e -= 1
                total -= lower[e] * x[nodes[i]]
            x[nodes[k]] = total


@helper
def _substitute(factors: Factors, b: Reals, x: Reals) -> None:
    """x = (L D L')^-1 b; b is overwritten."""
    listed, stored = _forward(factors, b, x)
    diagonal, coupling = factors.inverse_diagonal, factors.inverse_coupling
    partners, y = factors.partners, at(b, 0)
    for i in range(len(b)):
        x[i] = diagonal[i] * y[i] + coupling[i] * y[partners[i]]
    _backward(factors, listed, stored, x, b)


@helper
def _residual(matrix: Matrix, b: Reals, solution: Reals, residual: Reals, sizes: Reals) -> float:
    """Set the residual; return the largest |r_i| / (|A||x| + |b| + FLOOR max|x|)_i."""
    x, r, terms = at(solution, 0), at(residual, 0), at(sizes, 0)
    diagonal, values = at(matrix.diagonal, 0), at(matrix.values, 0)
    rows, columns = at(matrix.rows, 0), at(matrix.columns, 0)
    norm = 0.0
    for i in range(len(b)):
        r[i], terms[i] = b[i] - diagonal[i] * x[i], abs(b[i]) + abs(diagonal[i] * x[i])
        norm = max(norm, abs(x[i]))
    for e in range(len(matrix.values)):
        i, j = rows[e], columns[e]
        in_row, in_column = values[e] * x[j], values[e] * x[i]
        r[i] -= in_row
        r[j] -= in_column
        terms[i] += abs(in_row)
        terms[j] += abs(in_column)
    error = 0.0
    for i in range(len(b)):
        size = terms[i] + FLOOR * norm
        if not abs(r[i]) <= error * size:
            error = abs(r[i]) / size
            if not error < np.inf:
                return np.inf
    return error


@helper
def _refine(matrix: Matrix, factors: Factors, b: Reals, x: Reals, r: Reals, goal: float) -> float:
    """Improve x until its error reaches the goal or stops halving; return that error."""
    trial, sizes = np.empty(len(b)), np.empty(len(b))
    error = _residual(matrix, b, x, r, sizes)
    for _ in range(MOST_REFINEMENTS):
        if error <= goal:
            break
        _substitute(factors, r, trial)
        for i in range(len(b)):
            trial[i] += x[i]
        previous, error = error, _residual(matrix, b, trial, r, sizes)
        if not error < previous:
            return previous
        for i in range(len(b)):
            x[i] = trial[i]
        if error > 0.5 * previous:
            break
    return error


@kernel
def solve(matrix: Matrix, factors: Factors, rhs: Reals, goal: float) -> tuple[Reals, float]:
    """K^-1 rhs and its backward error, which is not measured (zero) if the goal is infinite.

    A solution that is not finite is replaced by zeros, with an infinite error.
    """
    positions, scales = matrix.positions, matrix.scales
    b, x, out = np.empty(len(rhs)), np.empty(len(rhs)), np.empty(len(rhs))
    for i in range(len(rhs)):
        node = np.uint64(positions[i])
        b[node] = out[node] = scales[i] * rhs[i]
    _substitute(factors, out, x)
    error = _refine(matrix, factors, b, x, out, goal) if goal < np.inf else 0.0
    finite = True
    for i in range(len(rhs)):
        out[i] = scales[i] * x[np.uint64(positions[i])]
        finite &= abs(out[i]) < np.inf
    if not finite:
        for i in range(len(rhs)):
            out[i] = 0.0
    return out, error if finite else np.inf
