"""An interval for each node of a graph, which holds its values wherever it is defined."""

import math
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Ints32, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.operations import (
    ABS,
    ACOS,
    ACOSH,
    ADD,
    ASIN,
    ASINH,
    ATAN,
    ATANH,
    COS,
    COSH,
    CUBE,
    DIV,
    EXP,
    IF,
    LOG,
    LOG10,
    LOGISTIC,
    LT,
    MAX,
    MIN,
    MUL,
    NEG,
    OR,
    POW,
    SIGN,
    SIN,
    SINH,
    SQRT,
    SQUARE,
    SUB,
    TANH,
    UNLESS,
    int64,
)
from nlsolve.kernels.toolchain.compile import helper, kernel, lean_helper

INF = math.inf


class Ranges(NamedTuple):
    """Indexed by reference: the constants come last, in reverse, where a negative index lands."""

    low: Reals
    high: Reals
    digests: Ints  # equal for nodes that are written alike


@lean_helper
def node_at(nodes: Ints32, node: int) -> tuple[int, int, int]:
    return int64(nodes[3 * node]), int64(nodes[3 * node + 1]), int64(nodes[3 * node + 2])


@helper
def exponent_of(operation: int, b_low: float, b_high: float) -> float:
    """The k of an operation that is a^k for a constant k; otherwise NaN."""
    if operation == POW and b_low == b_high:
        return b_low
    if operation == SQUARE or operation == CUBE:
        return 2.0 if operation == SQUARE else 3.0
    return 0.5 if operation == SQRT else math.nan


@helper
def core_of(nodes: Ints32, n: int, node: int, low: Reals, shifts: bool) -> tuple[int, float]:
    """A node without its outer constant factors (and terms, with `shifts`), and their sign."""
    sign = 1.0
    for _ in range(4):
        if node < n:
            break
        operation, a, b = node_at(nodes, node)
        if operation == NEG or (b < 0 and (operation == MUL or operation == DIV)):
            sign *= -1.0 if operation == NEG else np.sign(low[b])
        elif not (shifts and b < 0 and operation <= SUB):
            break
        node = a
    return node, sign


@helper
def squared_core(nodes: Ints32, n: int, a: int, b: int, ranges: Ranges) -> int:
    """The u for which a b is a positive multiple of u u, or -1."""
    u, sign = core_of(nodes, n, a, ranges.low, False)
    v, other_sign = core_of(nodes, n, b, ranges.low, False)
    return u if ranges.digests[u] == ranges.digests[v] and sign * other_sign > 0.0 else -1


@helper
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b


@helper
def product_range(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    p, q, r, s = _times(a, c), _times(a, d), _times(b, c), _times(b, d)
    return min(p, q, r, s), max(p, q, r, s)


@helper
def power_range(low: float, high: float, k: float) -> tuple[float, float]:
    if k != np.floor(k):
        low, high = max(low, 0.0), max(high, 0.0)
    elif k % 2.0 == 0.0:
        low, high = max(low, -high, 0.0), max(-low, high)
    elif k < 0.0 and low < 0.0 < high:
        return -INF, INF
    if k == 2.0:
        return low * low, high * high
    p = math.pow(low + 0.0, k)  # the sign of a zero chooses the side of a pole
    q = math.pow(-0.0 if high == 0.0 and low < 0.0 else high + 0.0, k)
    return min(p, q), max(p, q)


@helper
def range_of(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """Of an operation on [a, b] and [c, d]."""
    if operation == ADD:
        return a + c, b + d
    if operation == SUB:
        return a - d, b - c
    if operation == NEG:
        return -b, -a
    if operation == MUL or operation == DIV:
        if operation == DIV:
            c, d = power_range(c, d, -1.0)
        return product_range(a, b, c, d)
    k = exponent_of(operation, c, d)
    if k == k:
        return power_range(a, b, k)
    if operation == MIN:
        return min(a, c), min(b, d)
    if operation == MAX:
        return max(a, c), max(b, d)
    if operation == ABS:
        return max(a, -b, 0.0), max(-a, b)
    if operation == IF or operation == UNLESS:
        return min(c, 0.0), max(d, 0.0)
    if operation == EXP:
        return math.exp(a), math.exp(b)
    if operation == LOG or operation == LOG10:
        unit = 1.0 if operation == LOG else math.log(10.0)
        return math.log(max(a, 0.0)) / unit, math.log(max(b, 0.0)) / unit
    if operation == SIN or operation == COS or operation == SIGN:
        return -1.0, 1.0
    if operation == LOGISTIC or LT <= operation <= OR:
        return 0.0, 1.0
    if operation == POW and a > 0.0:
        p, q = product_range(math.log(a), math.log(b), c, d)
        return math.exp(p), math.exp(q)
    if operation == TANH:
        return math.tanh(a), math.tanh(b)
    if operation == ATAN:
        return math.atan(a), math.atan(b)
    if operation == ASIN or operation == ACOS:
        return 0.0 if a >= 0.0 or operation == ACOS else -math.pi, (
            0.0 if b <= 0.0 and operation == ASIN else math.pi
        )
    if operation == COSH or operation == ACOSH or (operation == POW and a >= 0.0):
        return 1.0 if operation == COSH else 0.0, INF
    if operation in (SINH, ASINH, ATANH):
        return 0.0 if a >= 0.0 else -INF, 0.0 if b <= 0.0 else INF
    return -INF, INF


@kernel
def find_ranges(graph: Graph, lower: Reals, upper: Reals, relaxed: bool, ranges: Ranges) -> None:
    """With `relaxed`, a nonsmooth term may take any value of its epigraph, or hypograph."""
    low, high, digests = ranges
    bits = graph.constants.view(np.int64)
    for k in range(len(bits)):
        low[~k] = high[~k] = graph.constants[k]
        digests[~k] = bits[k] ^ (bits[k] >> 29)
    for j in range(graph.n):
        low[j], high[j], digests[j] = lower[j], upper[j], (j + 1) * 0x2545F4914F6CDD1D
    for node in range(graph.n, len(graph.nodes) // 3):
        operation, a, b = node_at(graph.nodes, node)
        least, most = range_of(operation, low[a], high[a], low[b], high[b])
        if operation == MUL and b >= 0 and squared_core(graph.nodes, graph.n, a, b, ranges) >= 0:
            least = max(least, 0.0)
        if relaxed and operation == MIN:
            least = -INF
        elif relaxed and (operation == MAX or operation == ABS or operation == SQRT):
            most = INF
        low[node] = least if least < INF else -INF  # also in place of NaN
        high[node] = most if most > -INF else INF
        digest = (digests[a] + operation + 1) * 0x5851F42D4C957F2D
        digest = ((digest ^ (digest >> 32 & 0xFFFFFFFF)) + digests[b]) * 0x2545F4914F6CDD1D
        digests[node] = digest ^ (digest >> 29 & 0x7FFFFFFFF)
