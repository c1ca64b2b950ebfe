"""Chooses the order in which a KKT matrix is eliminated, by the predicted cost of a few."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.ldl import adjacency, minimum_degree, symbolic
from nlsolve.linalg.sparse import Pattern

# A further ordering is tried if one factorisation is predicted to take longer than this, in
# nanoseconds: it then stands to repay its own time within some ten factorisations.
UNPAIRED_COST_PER_ENTRY = 300.0
DISSECTION_COST_PER_ENTRY, DISSECTION_COST_PER_NODE = 60.0, 1500.0
DISSECTION_COST, NEGLIGIBLE_COST = 1e7, 1e5

UNPAIRED_RISK = 1.6
"""Without pairs, delays that depend on the values can multiply the predicted cost."""


class Adjacency(NamedTuple):
    starts: Ints
    neighbours: Ints


class Ordering(NamedTuple):
    tree: symbolic.Elimination
    paired: Mask  # the variables that must share a front with the row that follows them
    cost: float


class _Grouping(NamedTuple):
    """Nodes that are to be eliminated together, and the graph of these groups."""

    groups: Ints
    weights: Ints
    graph: Adjacency


def choose_ordering(
    rows: Ints, columns: Ints, jacobian: Pattern, values: Reals, equalities: Mask
) -> tuple[Adjacency, Ordering]:
    """The graph of the matrix with the given entries, and the cheapest ordering found for it."""
    n, size = jacobian.width, jacobian.width + jacobian.height
    nodes = np.arange(size)
    graph = Adjacency(*adjacency.neighbours_of(rows, columns, nodes, size))
    demands = np.concatenate((np.full(n, -1), equalities.astype(np.int64)))

    def ordering(grouping: _Grouping, ranks: Ints) -> Ordering:
        tree = symbolic.eliminate(*graph, grouping.groups, ranks)
        paired = (grouping.weights[grouping.groups] > 1) & (nodes < n)
        cost = symbolic.predicted_cost(tree, demands)
        if cost > NEGLIGIBLE_COST:
            cost = max(cost, _cost_of_fronts(tree, paired))
        return Ordering(tree, paired, cost)

    singles = _Grouping(nodes, np.ones(size, np.int64), graph)
    grouping = _pairs(rows, columns, jacobian, values, equalities) if equalities.any() else singles
    best = ordering(grouping, _by_minimum_degree(grouping))
    if grouping is not singles and best.cost > UNPAIRED_COST_PER_ENTRY * len(rows):
        other = ordering(singles, _by_minimum_degree(singles))
        if UNPAIRED_RISK * other.cost < best.cost:
            grouping, best = singles, other
    worthwhile = DISSECTION_COST + DISSECTION_COST_PER_ENTRY * len(grouping.graph.neighbours)
    worthwhile += DISSECTION_COST_PER_NODE * len(grouping.weights)
    if best.cost > worthwhile and find_spec("pymetis"):  # some platforms lack it
        other = ordering(grouping, _by_nested_dissection(grouping))
        if other.cost < best.cost:
            best = other
    return graph, best


def _cost_of_fronts(tree: symbolic.Elimination, paired: Mask) -> float:
    """The entries of L do not show it where many leaves have a long border: each then passes on a
    dense block, or they merge into one front that is mostly zeros."""
    _, node_starts, border_starts, _ = symbolic.form_fronts(tree, paired)
    own, borders = np.diff(node_starts), np.diff(border_starts)
    lengths = borders + 0.5 * own
    entries = own * lengths * (symbolic.FACTOR_ENTRY_COST + 0.5 * symbolic.MULTIPLY_COST * lengths)
    return float((entries + 0.5 * symbolic.BLOCK_ENTRY_COST * borders**2.0).sum())


def _pairs(
    rows: Ints, columns: Ints, jacobian: Pattern, values: Reals, equalities: Mask
) -> _Grouping:
    """Group each equality with a variable that it can form a 2 x 2 pivot with."""
    n = jacobian.width
    mates = adjacency.match_rows(jacobian.starts, jacobian.columns, values, equalities, n)
    single = mates < 0
    mates[single] = n + np.arange(np.count_nonzero(single))
    groups = np.concatenate((np.arange(n), mates))
    weights = np.bincount(groups)
    return _Grouping(
        groups, weights, Adjacency(*adjacency.neighbours_of(rows, columns, groups, len(weights)))
    )


def _by_minimum_degree(grouping: _Grouping) -> Ints:
    total = len(grouping.groups)
    work = np.zeros(minimum_degree.work_size(len(grouping.graph.neighbours), total), np.int64)
    return minimum_degree.rank_nodes(*grouping.graph, grouping.weights, total, work)


def _by_nested_dissection(grouping: _Grouping) -> Ints:
    import pymetis

    graph = pymetis.CSRAdjacency(*grouping.graph)
    return np.asarray(pymetis.nested_dissection(graph, vweights=grouping.weights)[1], np.int64)
