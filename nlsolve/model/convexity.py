"""Whether a model is evidently convex. A "no" only means that the rules do not show it."""

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.expressions import curvature
from nlsolve.kernels.expressions.curvature import CONCAVE, CONVEX, Products
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.intervals import Ranges, find_ranges
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.problem import Nlp, per_problem

ROUNDING = 1e-12
"""How far below zero an eigenvalue of a semidefinite matrix with a unit diagonal may be found."""

MOST_FACTORISATIONS = 16


@per_problem
def is_convex(problem: Nlp) -> bool:
    """Whether every local optimum is global: the objective and all rows are convex, as used."""
    functions = problem.functions
    if len(problem.complementarity.rows):
        return False
    wanted = _wanted(problem, objective=True)
    if not wanted.any():
        return True
    if functions.graph is None or wanted.max() == CONVEX | CONCAVE:
        return False
    return not _unproven(problem, functions.graph, wanted, all_or_none=True).any()


def convex_sides(problem: Nlp) -> tuple[Mask, Mask]:
    """For each row, whether c <= upper, and whether c >= lower, is a convex set in the bounds."""
    missing, graph = _wanted(problem, objective=False), problem.functions.graph
    if graph is not None and missing.any():
        missing = _unproven(problem, graph, missing, all_or_none=False)
    missing[problem.complementarity.rows] = CONVEX | CONCAVE
    return missing[:-1] & CONVEX == 0, missing[:-1] & CONCAVE == 0


def ranges_of(graph: Graph, lower: Reals, upper: Reals, relaxed: bool = False) -> Ranges:
    size = len(graph.nodes) // 3 + len(graph.constants)
    ranges = Ranges(np.empty(size), np.empty(size), np.empty(size, np.int64))
    lower, upper = np.ascontiguousarray(lower, float), np.ascontiguousarray(upper, float)
    find_ranges(graph, lower, upper, relaxed, ranges)
    return ranges


def _wanted(problem: Nlp, objective: bool) -> Ints:
    """The shape that each nonlinear function must have; the objective is last."""
    wanted = np.zeros(problem.m + 1, np.int64)
    if problem.m:
        sides = CONVEX * (problem.c_upper < np.inf) + CONCAVE * (problem.c_lower > -np.inf)
        wanted[:-1] = sides * ~problem.functions.linear_rows
    if objective and not problem.functions.linear_objective:
        wanted[-1] = CONCAVE if problem.maximize else CONVEX
    return wanted


def _unproven(problem: Nlp, graph: Graph, wanted: Ints, all_or_none: bool) -> Ints:
    """What remains of `wanted` after the rules, and then a look at the quadratic terms."""
    if not (wanted & ~curvature.find_plain_shapes(graph)[graph.roots]).any():
        return np.zeros_like(wanted)
    ranges = ranges_of(graph, problem.x_lower, problem.x_upper)
    shapes = curvature.find_shapes(graph, ranges)
    missing: Ints = wanted & ~shapes[graph.roots]
    (functions,) = missing.nonzero()
    if not len(functions):
        return missing
    room = 4 * (len(graph.nodes) // 3 - graph.n) + 1024
    owners, first, second = np.empty((3, room), np.int64)
    products = Products(owners, first, second, np.empty(room))
    rest = np.empty(len(functions), np.uint8)
    count = curvature.multiply_out(graph, ranges, shapes, functions, rest, products)
    hopeful = missing[functions] & rest
    if all_or_none and not hopeful.all():
        return missing
    for shape, sign in ((CONVEX, 1.0), (CONCAVE, -1.0)):
        if (tried := hopeful & shape > 0).any():
            kept = np.flatnonzero(tried[owners[:count]])
            forms = Products(owners[kept], first[kept], second[kept], sign * products.values[kept])
            missing[functions[_semidefinite(forms, graph.n, tried, all_or_none)]] &= ~shape
    return missing


def _semidefinite(forms: Products, n: int, tried: Mask, all_or_none: bool) -> Mask:
    """Which of the tried forms are positive semidefinite, as blocks of one matrix."""
    owners, first, second, values = forms
    ends = owners * n + np.stack((np.maximum(first, second), np.minimum(first, second)))
    labels, ends = np.unique(ends, return_inverse=True)
    blocks, size, (rows, columns) = labels // n, len(labels), ends.reshape(2, -1)
    own = rows == columns
    diagonal = np.bincount(rows[own], values[own], size)
    entries, places = np.unique((rows * size + columns)[~own], return_inverse=True)
    values = np.bincount(places, values[~own], len(entries)) / 2
    (rows, columns), values = np.divmod(entries[values != 0], max(size, 1)), values[values != 0]

    with np.errstate(all="ignore"):
        scaled = values / np.sqrt(diagonal[rows]) / np.sqrt(diagonal[columns])
    proven = tried.copy()
    proven[blocks[~(np.isfinite(diagonal) & (diagonal >= 0))]] = False
    proven[blocks[rows[~(np.abs(scaled) <= 1 + ROUNDING)]]] = False
    if all_or_none and (proven != tried).any():
        return proven & False
    undecided = proven.copy()
    for sizes, limit in ((np.abs(values), diagonal), (np.abs(scaled), 1.0)):
        sums = np.bincount(rows, sizes, size) + np.bincount(columns, sizes, size)
        undecided &= np.bincount(blocks, sums > (1 + ROUNDING) * limit, len(tried)) > 0

    # Those that are not diagonally dominant are factored together, and by halves if that fails.
    groups = [np.flatnonzero(undecided)] if undecided.any() else []
    for group in groups:
        kept = np.isin(blocks[rows], group)
        if _has_no_negative_pivot(rows[kept], columns[kept], scaled[kept], size):
            undecided[group] = False
        elif not all_or_none and len(group) > 1 and len(groups) < MOST_FACTORISATIONS:
            groups += np.array_split(group, 2)
    return proven & ~undecided


def _has_no_negative_pivot(rows: Ints, columns: Ints, values: Reals, size: int) -> bool:
    """For the symmetric matrix with these entries under a unit diagonal."""
    lower_triangle = Pattern.from_sorted(rows, columns, size, size)
    system = KktSystem(Structure(lower_triangle, Pattern.empty(0, size)))
    diagonal, none = np.full(size, 1 + ROUNDING), np.zeros(0)
    return system.factor(values, diagonal, none, none, give_up_early=True).negative == 0
