"""How a model depends on each node: whether a smaller value can help it, or a larger one."""

import numpy as np

from nlsolve.kernels.arrays import Bytes, Ints32
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.intervals import Ranges, exponent_of, node_at
from nlsolve.kernels.expressions.operations import (
    ABS,
    ADD,
    ASINH,
    ATAN,
    COSH,
    DIV,
    EXP,
    IF,
    LOG,
    LOG10,
    LOGISTIC,
    MAX,
    MIN,
    MUL,
    NEG,
    OR,
    POW,
    SINH,
    SUB,
    TANH,
    UNLESS,
)
from nlsolve.kernels.toolchain.compile import helper, kernel

# Bits: a smaller value may help, a larger one may help, and it counts whatever the conditions are.
DOWN, UP, BOTH, ALWAYS = 1, 2, 3, 4


@helper
def _through(wanted: int, low: float, high: float) -> int:
    """The direction of an operand, in which the slope has the sign of [low, high]."""
    opposite = wanted & ALWAYS | (wanted & DOWN) << 1 | (wanted & UP) >> 1
    return wanted if low >= 0.0 else opposite if high <= 0.0 else wanted | opposite


@helper
def _through_factor(wanted: int, low: float, high: float) -> int:
    """The direction of a factor. If the other can vanish, an epigraph could stay slack and hold it
    there, at a minimum that the model does not have."""
    return wanted | BOTH if low <= 0.0 <= high and low < high else _through(wanted, low, high)


@kernel
def spread_directions(graph: Graph, ranges: Ranges, directions: Bytes, heads: Ints32) -> None:
    """Hand the roots' directions down. `heads` gets the outermost of a nest of min or of max."""
    n, nodes, low, high = graph.n, graph.nodes, ranges.low, ranges.high
    for node in range(len(nodes) // 3 - 1, n - 1, -1):
        wanted = int(directions[node])
        if not wanted:
            continue
        operation, a, b = node_at(nodes, node)
        if heads[node] <= 0:
            heads[node] = node
        k, first, second = exponent_of(operation, low[b], high[b]), wanted | BOTH, wanted | BOTH
        if operation in (ADD, EXP, SINH, TANH, ATAN, ASINH, LOGISTIC):
            first = second = wanted
        elif MIN <= operation <= MAX:
            # Under a cap nothing holds an epigraph down, and a barrier would drive it off.
            if wanted & BOTH == (UP if operation == MIN else DOWN):
                first = second = wanted
        elif operation == SUB or operation == NEG:
            second = _through(wanted, -1.0, -1.0)
            first = wanted if operation == SUB else second
        elif operation == MUL or (operation == DIV and not low[b] < 0.0 < high[b]):
            first, second = (
                _through_factor(wanted, low[b], high[b]),
                _through_factor(wanted, low[a], high[a]),
            )
            second = second if operation == MUL else _through(second, -1.0, -1.0)
        elif operation == LOG or operation == LOG10 or (k == k and k != np.floor(k)):
            # The boundary of the domain acts like a row.
            first = second = (_through(wanted, k, k) if k == k else wanted) | (UP * (low[a] < 0.0))
        elif operation == ABS or operation == COSH or k % 2.0 == 0.0:
            first = second = _through(_through(wanted, k, k) if k == k else wanted, low[a], high[a])
        elif k > 0.0 or (k < 0.0 and not low[a] < 0.0 < high[a]):
            first = second = _through(wanted, k, k)
        elif operation == POW and low[a] > 0.0:
            first, second = (
                _through_factor(wanted, low[b], high[b]),
                _through_factor(wanted, low[a] - 1, high[a] - 1),
            )
        elif IF <= operation <= OR:
            first, second = BOTH, wanted & BOTH if operation <= UNLESS else BOTH
        for operand, passed in ((a, first), (b, second)):
            if operand >= n:
                nested = MIN <= operation <= MAX and nodes[3 * operand] == operation
                heads[operand] = heads[node] if nested and not directions[operand] else -1
                directions[operand] |= passed
