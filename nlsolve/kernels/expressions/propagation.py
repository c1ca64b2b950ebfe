"""Bound propagation: intervals go up through the expressions, meet the rows' bounds, and go down.

This is HC4 of Benhamou, Goualard, Granvilliers and Puget (1999), on the whole graph at once. Every
interval is rounded outward, so no point that meets the rows is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.intervals import (
    exponent_of,
    node_at,
    power_range,
    product_range,
    range_of,
)
from nlsolve.kernels.expressions.operations import (
    ABS,
    ACOS,
    ACOSH,
    ADD,
    AND,
    ASIN,
    ATANH,
    DIV,
    EXP,
    IF,
    LOG,
    LOG10,
    MAX,
    MIN,
    MUL,
    NEG,
    OR,
    POW,
    SQUARE,
    SUB,
    UNLESS,
)
from nlsolve.kernels.toolchain.compile import helper, kernel, lean_helper

INF = math.inf
WORTHWHILE = 0.05
"""A continuous bound that moves by less than this part of its range prompts no further sweep."""
ROUNDING = 1e-12
APART = 1e-6
"""One branch of a min, a max or an even power is ruled out only by this relative margin."""


class Intervals(NamedTuple):
    """Indexed by reference: the constants come last, in reverse, where a negative index lands."""

    low: Reals
    high: Reals


@lean_helper
def _narrow(box: Intervals, at: int, least: float, most: float, tolerance: float) -> int:
    """Intersect one interval. Returns -1 if it is empty, or else whether it shrank much."""
    low, high = box.low[at], box.high[at]
    least, most = least - ROUNDING * abs(least), most + ROUNDING * abs(most)
    # An end that is NaN, or infinite on the wrong side by overflow, tells nothing.
    least = least if low < least < INF else low
    most = most if -INF < most < high else high
    if least > most:
        return -1 if least - most > tolerance * max(abs(least), abs(most)) else 0
    if at >= 0:
        box.low[at], box.high[at] = least, most
    if high - low == INF:
        return least - low > WORTHWHILE * abs(least) or high - most > WORTHWHILE * abs(most)
    return most - least < (1 - WORTHWHILE) * (high - low)


@helper
def _quotient(low: float, high: float, c: float, d: float) -> tuple[float, float]:
    """The a for which a [c, d] can lie in [low, high]."""
    if low <= 0.0 <= high and c <= 0.0 <= d:
        return -INF, INF
    c, d = power_range(c, d, -1.0)
    return product_range(low, high, c, d)


@helper
def _by_size(least: float, most: float, a: float, b: float) -> tuple[float, float]:
    """The hull of the points of [a, b] whose absolute value is in [least, most]."""
    inner = least * (1 - APART)
    return least if a > -inner else -most, -least if b < inner else most


@helper
def _base(low: float, high: float, k: float, a: float, b: float) -> tuple[float, float]:
    """The points of [a, b] whose k-th power is in [low, high]."""
    if k == 0.0:
        return a, b
    if k % 2.0 == 1.0:
        if k < 0.0:
            low, high = power_range(low, high, -1.0)
        root = 1 / abs(k)
        return np.sign(low) * abs(low) ** root, np.sign(high) * abs(high) ** root
    p, q = max(low, 0.0) ** (1 / k), max(high, 0.0) ** (1 / k)
    return _by_size(min(p, q), max(p, q), a, b) if k % 2.0 == 0.0 else (min(p, q), max(p, q))


@helper
def _first_operand(
    operation: int, low: float, high: float, a: float, b: float, c: float, d: float
) -> tuple[float, float]:
    """Where the operand in [a, b] must be, given the other's [c, d] and the result's range."""
    k = exponent_of(operation, c, d)
    if k == k:
        return _base(low, high, k, a, b)
    if operation == ADD:
        return low - d, high - c
    if operation == SUB:
        return low + c, high + d
    if operation == NEG:
        return -high, -low
    if operation == MUL:
        return _quotient(low, high, c, d)
    if operation == DIV:
        return product_range(low, high, c, d)
    if operation == ABS:
        return _by_size(max(low, 0.0), high, a, b)
    if operation == MIN:
        return low, high if c > high + APART * abs(high) else INF
    if operation == MAX:
        return low if d < low - APART * abs(low) else -INF, high
    if operation == EXP:
        return math.log(max(low, 0.0)) - ROUNDING, math.log(max(high, 0.0)) + ROUNDING
    if operation == LOG or operation == LOG10:
        unit = 1.0 if operation == LOG else math.log(10.0)
        return math.exp(unit * low), max(math.exp(unit * high), 1e-300)
    if operation == ASIN or operation == ACOS or operation == ATANH:
        return -1.0, 1.0
    return 1.0 if operation == ACOSH else -INF, INF


@helper
def _second_operand(
    operation: int, low: float, high: float, a: float, b: float, c: float, d: float
) -> tuple[float, float]:
    if operation == SUB:
        return a - high, b - low
    if operation == DIV:
        return _quotient(a, b, low, high)
    if operation == POW and a == b and a > 0.0 and a != 1.0:
        p, q = math.log(max(low, 0.0)) - ROUNDING, math.log(max(high, 0.0)) + ROUNDING
        return min(p / math.log(a), q / math.log(a)), max(p / math.log(a), q / math.log(a))
    if operation == ADD or operation == MUL or operation == MIN or operation == MAX:
        return _first_operand(operation, low, high, c, d, a, b)
    return -INF, INF


@lean_helper
def _through_nodes(
    graph: Graph, counts: Mask, upward: bool, tolerance: float, box: Intervals
) -> int:
    """One pass. Returns -1 if an interval is empty, or else how many variables' shrank much."""
    n, count, low, high, moved = graph.n, len(graph.nodes) // 3, box.low, box.high, 0
    for step in range(count - n):
        node = n + step if upward else count - 1 - step
        operation, a, b = node_at(graph.nodes, node)
        if operation == MUL and a == b:
            operation = SQUARE
        for place in range(1 if upward else 2 * counts[node]):
            ends = low[a], high[a], low[b], high[b]
            if upward:
                at, (least, most) = node, range_of(operation, *ends)
            elif place == 0:
                at, (least, most) = a, _first_operand(operation, low[node], high[node], *ends)
            else:
                at, (least, most) = b, _second_operand(operation, low[node], high[node], *ends)
            change = _narrow(box, at, least, most, tolerance)
            if change < 0 and counts[node]:
                return -1
            moved += change > 0 and at < n
    return moved


@lean_helper
def _through_row(
    graph: Graph, i: int, sign: float, side: float, is_integer: Mask, may_fix: bool,
    tolerance: float, box: Intervals,
) -> int:  # fmt: skip
    """By sign * function <= side, whose last term is its expression. Returns as a pass does.

    With `may_fix`, a row without slack fixes its variables exactly, which is not rounded outward.
    """
    low, high, first = box.low, box.high, graph.first_term[i]
    end, least, size, endless, moved = first + graph.term_count[i], 0.0, abs(side), 0, 0
    for k in range(first, end + 1):
        a = sign * graph.coefficients[k] if k < end else sign
        j = graph.variables[k] if k < end else graph.roots[i]
        term = a * (low[j] if a > 0 else high[j]) if a != 0 else 0.0
        if math.isinf(term):
            endless += 1
        else:
            least, size = least + term, max(size, abs(term))
    if endless == 0 and least - side > tolerance * size:
        return -1
    slack = max(side - least, 0.0) if endless == 0 else side - least
    for k in range(first, end + 1 if endless <= 1 else 0):
        a = sign * graph.coefficients[k] if k < end else sign
        j = graph.variables[k] if k < end else graph.roots[i]
        base, way = (low[j], 1.0) if a > 0 else (high[j], -1.0)
        if a == 0 or low[j] == high[j] or (endless == 1) != math.isinf(base):
            continue
        limit = (0.0 if endless else way * base) + slack / abs(a)  # of way * x
        if j < graph.n and is_integer[j]:
            limit = np.floor(limit + tolerance * size / abs(a))
        elif endless or slack > ROUNDING * size or j >= graph.n or not may_fix:
            limit += ROUNDING * size / abs(a)
        else:
            limit = way * base
        old = way * (high[j] if a > 0 else low[j])
        if limit < old:
            span = high[j] - low[j] if not endless else abs(limit)
            moved += old - limit >= WORTHWHILE * span or (j < graph.n and is_integer[j])
            if a > 0:
                high[j] = limit + 0.0
            else:
                low[j] = 0.0 - limit
    return moved


@helper
def _unguarded(graph: Graph) -> Mask:
    """The nodes that must have a value, whatever the conditions are."""
    counts = np.zeros(len(graph.nodes) // 3 + len(graph.constants), np.bool_)
    for root in graph.roots:
        counts[root] = True
    for node in range(len(graph.nodes) // 3 - 1, graph.n - 1, -1):
        if counts[node]:
            operation, a, b = node_at(graph.nodes, node)
            counts[a] = True
            counts[b] |= operation not in (IF, UNLESS, AND, OR)
    return counts


@kernel
def propagate(
    graph: Graph, c_lower: Reals, c_upper: Reals, is_integer: Mask, tolerance: float, sweeps: int,
    lower: Reals, upper: Reals,
) -> bool:  # fmt: skip
    """Tighten `lower` and `upper`, given bounds on each function, the objective too.

    False if some row must be violated by more than `tolerance` times its terms.
    """
    size, counts = len(graph.nodes) // 3 + len(graph.constants), _unguarded(graph)
    box = Intervals(np.empty(size), np.empty(size))
    low, high = box
    for at in range(size):
        low[at], high[at] = (lower[at], upper[at]) if at < graph.n else (-INF, INF)
    for k in range(len(graph.constants)):
        low[~k] = high[~k] = graph.constants[k]
    may_fix = False  # only branch and bound needs that
    for j in range(graph.n):
        may_fix |= is_integer[j]
    for _ in range(sweeps):
        if _through_nodes(graph, counts, len(low) > 0, tolerance, box) < 0:
            return False
        moved = 0
        for k in range(2 * len(c_lower)):
            sign, side = (1.0, c_upper[k // 2]) if k % 2 == 0 else (-1.0, -c_lower[k // 2])
            if side < INF:
                change = _through_row(
                    graph, k // 2, sign, side, is_integer, may_fix, tolerance, box
                )
                if change < 0:
                    return False
                moved += change
        change = _through_nodes(graph, counts, len(low) == 0, tolerance, box)
        if change < 0:
            return False
        for j in range(graph.n):
            if is_integer[j]:
                low[j] = np.ceil(low[j] - min(tolerance * max(abs(low[j]), 1.0), 0.1)) + 0.0
                high[j] = np.floor(high[j] + min(tolerance * max(abs(high[j]), 1.0), 0.1)) + 0.0
                if low[j] > high[j]:
                    return False
        if moved + change == 0:
            break
    for j in range(graph.n):
        lower[j], upper[j] = low[j], high[j]
    return True
