"""The value of every node at a point, and the size of the terms that were summed to make it.

Arrays over references have the constants at their end, in reverse, so that any reference indexes
them.
"""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.operations import (
    ABS,
    CUBE,
    DIV,
    IF,
    LE,
    LOG,
    LOGISTIC,
    LT,
    MAX,
    MIN,
    MUL,
    NEG,
    POW,
    SQRT,
    SUB,
    UNLESS,
    apply,
    int64,
)
from nlsolve.kernels.toolchain.compile import kernel

LARGEST = 1e300


@kernel
def evaluate(
    graph: Graph, x: Reals, x_sizes: Reals, reversed_: Mask, by_branch: bool
) -> tuple[Reals, Reals]:
    """Values and sizes by reference. Comparisons flagged in `reversed_`, which may be empty, have
    the opposite outcome. `by_branch`, a min or max has the size of the operand that it takes."""
    nodes, count = graph.nodes, len(graph.nodes) // 3
    values, sizes = np.empty(count + len(graph.constants)), np.empty(count + len(graph.constants))
    for k in range(len(graph.constants)):
        values[~k], sizes[~k] = graph.constants[k], abs(graph.constants[k])
    for j in range(graph.n):
        values[j], sizes[j] = x[j], max(abs(x[j]), x_sizes[j])
    for node in range(graph.n, count):
        operation, a, b = int64(nodes[3 * node]), nodes[3 * node + 1], nodes[3 * node + 2]
        value = apply(operation, values[a], values[b])
        is_reversed = LT <= operation <= LE and len(reversed_) > 0 and reversed_[node]
        values[node] = 1.0 - value if is_reversed else value
        if operation <= SUB:
            size = sizes[a] + sizes[b]
        elif operation == MUL or operation == DIV:
            size = sizes[a] * (1.0 / abs(values[b]) if operation == DIV else sizes[b])
        elif by_branch and MIN <= operation <= MAX and values[a] != values[b]:
            size = sizes[a] if value == values[a] else sizes[b]
        elif operation == NEG or operation == ABS or MIN <= operation <= MAX:
            size = max(sizes[a], sizes[b])
        elif operation == IF or operation == UNLESS:
            size = sizes[b] if (values[a] != 0.0) == (operation == IF) else 0.0
        elif SQRT <= operation <= CUBE or (operation == POW and b < 0 and values[b] > 0.0):
            size = apply(operation, sizes[a], values[b])
        else:  # a function such as log has no unit, so near its zero its size is 1
            size = max(abs(value), 1.0 if LOG <= operation <= LOGISTIC else 0.0)
        has_overflown = operation != DIV and abs(value) < np.inf
        sizes[node] = size if size < np.inf else LARGEST * has_overflown
    return values, sizes


@kernel
def function_sizes(graph: Graph, sizes: Reals) -> Reals:
    """Of each function, with its linear part, given those of the references."""
    totals = np.empty(len(graph.roots))
    for i in range(len(totals)):
        totals[i] = sizes[graph.roots[i]]
        for k in range(graph.first_term[i], graph.first_term[i] + graph.term_count[i]):
            totals[i] += abs(graph.coefficients[k]) * sizes[graph.variables[k]]
    return totals
