"""Finds a graph's nonsmooth terms, and rewrites in place those that are simpler than they look."""

import numpy as np

from nlsolve.kernels.arrays import Bytes, Ints, Ints32, Reals
from nlsolve.kernels.expressions.graph import ZERO, Graph
from nlsolve.kernels.expressions.intervals import Ranges, core_of, exponent_of, node_at
from nlsolve.kernels.expressions.operations import (
    ABS,
    ADD,
    DIV,
    IF,
    LE,
    LT,
    MAX,
    MIN,
    MUL,
    NEG,
    POW,
    SQRT,
    SUB,
    UNLESS,
)
from nlsolve.kernels.toolchain.compile import helper, kernel

# What a node is. Where it is used, a HARMLESS term has two derivatives, as in |x|^3; a BENT one has
# a jump in the second, as in x |x|; and a MILD one has only the first, as in |x|^1.5.
SMOOTH, HARMLESS, BENT, MILD, SHARP, SWITCH = range(6)

ROUNDING = 1e-12
LONGEST = 16  # of the lists of pieces and of factors that are compared
_LINEAR, _PRODUCT, _FORM = 1, 2, 3


@helper
def _put(nodes: Ints32, node: int, operation: int, a: int, b: int) -> None:
    nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2] = operation, a, b


@helper
def _pieces(nodes: Ints32, n: int, root: int, extreme: int, pieces: Ints, start: int) -> int:
    """List from `start` on the operands of a nest of one operation; return their end."""
    pieces[start], at, end = root, start, start + 1
    while at < end:
        if pieces[at] >= n and nodes[3 * pieces[at]] == extreme and end < start + LONGEST:
            _, pieces[at], pieces[end] = node_at(nodes, pieces[at])
            end += 1
        else:
            at += 1
    return end


@helper
def _is_below(lines: Reals, a: int, b: int, u: int, v: int) -> bool:
    """Whether a - b is alpha (u - v) + beta with alpha >= 0 >= beta: so a <= b wherever u <= v."""
    alpha = (lines[3 * a + 1] - lines[3 * b + 1]) / (lines[3 * u + 1] - lines[3 * v + 1])
    below = alpha >= 0.0
    for k in (0, 2):
        p, q, r, s = lines[3 * a + k], lines[3 * b + k], lines[3 * u + k], lines[3 * v + k]
        rest = p - q - alpha * (r - s)
        noise = ROUNDING * (abs(p) + abs(q) + alpha * (abs(r) + abs(s)))
        below &= (abs(rest) if k else rest) <= noise < np.inf
    return below


@helper
def _selects(nodes: Ints32, n: int, lines: Reals, node: int, extreme: int, pieces: Ints) -> bool:
    """Whether "a if u < v, else b" is the `extreme` of a and b."""
    _, taken, other = node_at(nodes, node)
    _, condition, a = node_at(nodes, taken)
    _, u, v = node_at(nodes, condition)
    middle = _pieces(nodes, n, a, extreme, pieces, 0)
    end = _pieces(nodes, n, node_at(nodes, other)[2], extreme, pieces, middle)
    for i in range(end):  # each piece must be outdone wherever its branch is not taken
        outdone = False
        for j in range(middle if i < middle else 0, end if i < middle else middle):
            low, high = (pieces[i], pieces[j]) if extreme == MAX else (pieces[j], pieces[i])
            outdone |= _is_below(lines, low, high, v if i < middle else u, u if i < middle else v)
        if not outdone:
            return False
    return True


@kernel
def convert_selections(graph: Graph, ranges: Ranges) -> None:
    """Turn each `if` that is a minimum or a maximum into one.

    A node is a linear form in the variables and nonlinear nodes. Its line holds the constant term
    and the values of the rest at two pseudo-random points, which tell if two forms are parallel.
    """
    n, nodes, (low, high, digests) = graph.n, graph.nodes, ranges
    count = len(nodes) // 3
    lines, pieces = np.zeros(3 * len(low)), np.empty(2 * LONGEST, np.int64)
    for node in range(count - len(low), count):
        operation, a, b = node_at(nodes, node) if node >= n else (-1, node, node)
        if operation == ADD and min(a, b) >= n and nodes[3 * a] == IF and nodes[3 * b] == UNLESS:
            condition = nodes[3 * a + 1]
            if n <= condition == nodes[3 * b + 1] and LT <= nodes[3 * condition] <= LE:
                for extreme in range(MIN, MAX + 1):
                    if operation == ADD and _selects(nodes, n, lines, node, extreme, pieces):
                        operation = extreme
                        _put(nodes, node, extreme, node_at(nodes, a)[2], node_at(nodes, b)[2])
        for k in range(3):
            if low[node] == high[node]:
                value = 0.0 if k else low[node]
            elif operation == ADD or operation == SUB:
                value = lines[3 * a + k] + (1.0 if operation == ADD else -1.0) * lines[3 * b + k]
            elif operation == NEG:
                value = -lines[3 * a + k]
            elif (operation == MUL or operation == DIV) and low[b] == high[b]:
                value = lines[3 * a + k] * (low[b] if operation == MUL else 1.0 / low[b])
            else:
                value = 1.0 + (digests[node] >> (28 * k - 24) & 0xFFFFFFF) / 2.0**28 if k else 0.0
            lines[3 * node + k] = value


@helper
def _kind_of(order: float) -> int:
    return HARMLESS if order > 2.0 else BENT if order == 2.0 else MILD


@helper
def _soften_product(
    nodes: Ints32, n: int, node: int, ranges: Ranges, uses: Bytes, kinds: Bytes,
    factors: Ints, powers: Reals,
) -> None:  # fmt: skip
    """Mark each |u| in a product that vanishes with u to an order above 1, such as u |u|^0.85."""
    factors[0], powers[0], at, end = node, 1.0, 0, 1
    while at < end:
        factor = factors[at]
        is_own = factor == node or (factor >= n and uses[factor] == 1)
        operation, a, b = node_at(nodes, factor) if is_own else (-1, factor, factor)
        k = exponent_of(operation, ranges.low[b], ranges.high[b])
        if operation == MUL and end < LONGEST:
            factors[at], factors[end], powers[end], end = a, b, powers[at], end + 1
        elif operation == NEG or operation == DIV or k == k:
            factors[at], powers[at] = a, powers[at] * (k if k == k else 1.0)
        else:
            at += 1
    for i in range(end):
        factor = factors[i]
        if factor >= n and nodes[3 * factor] == ABS and uses[factor] == 1:
            u, order = core_of(nodes, n, node_at(nodes, factor)[1], ranges.low, False)[0], 0.0
            for j in range(end):
                if ranges.digests[factors[j]] in (ranges.digests[u], ranges.digests[factor]):
                    order += powers[j]
            if order > 1.0:
                kinds[factor] = _kind_of(order)


@kernel
def classify(graph: Graph, ranges: Ranges, kinds: Bytes) -> bool:
    """Fill in `kinds`. Simplify terms that are smooth within the bounds; return whether any was."""
    n, nodes, low, high = graph.n, graph.nodes, ranges.low, ranges.high
    count, removed = len(nodes) // 3, False
    uses, degrees = np.zeros(len(low), np.uint8), np.zeros(len(low), np.uint8)
    for root in graph.roots:
        uses[root] = min(uses[root] + 1, 2)
    for node in range(count - 1, n - 1, -1):
        if uses[node]:
            _, a, b = node_at(nodes, node)
            uses[a] = min(uses[a] + 1, 2)
            uses[b] = min(uses[b] + (a != b), 2)
    degrees[:n] = _LINEAR
    factors, powers = np.empty(LONGEST, np.int64), np.empty(LONGEST)
    for node in range(n, count):
        if not uses[node]:
            continue
        operation, a, b = node_at(nodes, node)
        k = exponent_of(operation, low[b], high[b])
        if operation == MUL and ranges.digests[a] == ranges.digests[b]:
            k = 2.0
        # A square root is a norm if it is taken of a square, or of a sum of squares and products.
        if k == 2.0:
            degrees[node] = _FORM
        elif operation == NEG or (b < 0 and operation in (MUL, DIV)):
            degrees[node] = degrees[a]
        elif operation <= SUB and min(degrees[a], degrees[b]) >= _PRODUCT:
            degrees[node] = _FORM
        elif operation <= MUL and max(degrees[a], degrees[b]) == _LINEAR:
            if (a < 0 or degrees[a]) and (b < 0 or degrees[b]):
                degrees[node] = _PRODUCT if operation == MUL else _LINEAR

        if operation == ABS and (low[a] >= 0.0 or high[a] <= 0.0):
            _put(nodes, node, SUB, a if low[a] >= 0.0 else ZERO, ZERO if low[a] >= 0.0 else a)
            removed = True
        elif MIN <= operation <= MAX and (low[a] >= high[b] or low[b] >= high[a]):
            _put(nodes, node, ADD, a if (low[a] >= high[b]) == (operation == MAX) else b, ZERO)
            removed = True
        elif operation == ABS or MIN <= operation <= MAX:
            kinds[node] = SHARP
        elif operation == SQRT:
            kinds[node] = SHARP if degrees[a] == _FORM and low[a] <= 0.0 < high[a] else SMOOTH
        elif LT <= operation <= LE:
            kinds[node] = SWITCH
        elif k > 1.0 or (operation == POW and k != k):
            for base in (a, b if operation == MUL else a):
                u = core_of(nodes, n, base, low, False)[0]
                if u >= n and kinds[u] == SHARP and uses[u] == uses[base] == 1:
                    inner, c, d = node_at(nodes, u)
                    other = max(c, d)
                    is_hinge = min(c, d) == ZERO and (other < n or nodes[3 * other] != inner)
                    if inner > MAX or is_hinge:  # a square undoes abs and sqrt
                        kinds[u] = HARMLESS if inner > MAX and k == 2.0 else _kind_of(k)
        elif operation == MUL and b >= 0:
            _soften_product(nodes, n, node, ranges, uses, kinds, factors, powers)
    return removed
