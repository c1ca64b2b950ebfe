"""Where the operations of a graph are defined, and the graph with its fixed variables put in.

Arrays over references have the constants at their end, in reverse, so that any reference indexes
them.
"""

import math
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Ints32, Mask, Reals
from nlsolve.kernels.expressions.graph import ZERO, Graph, add_constant, add_node
from nlsolve.kernels.expressions.operations import (
    ACOS,
    ACOSH,
    ADD,
    AND,
    ASIN,
    ATAN2,
    ATANH,
    COSH,
    DIV,
    EXP,
    FMOD,
    IF,
    LOG,
    LOG10,
    MUL,
    NEG,
    OR,
    POW,
    SINH,
    SQRT,
    SUB,
    UNLESS,
    apply,
    int64,
)
from nlsolve.kernels.toolchain.compile import helper, kernel

# What an operation asks of its argument. It has no value outside an OPEN range, nor outside a
# CLOSED one, on whose boundary it lacks a derivative. A BASE needs its range only for the
# derivative in the exponent. A NONZERO argument may have either sign, and one out of a MODERATE
# range overflows.
ANY, OPEN, CLOSED, BASE, NONZERO, MODERATE = range(6)
LARGEST_EXPONENT = 700.0
CONSTANT, GENERAL = -1, -2


class Forms(NamedTuple):
    """Each reference as slope * variable + offset, unless its variable is CONSTANT or GENERAL."""

    variables: Ints32
    slopes: Reals
    offsets: Reals


class Arguments(NamedTuple):
    """For each node: its argument, and what it asks of it."""

    kinds: Ints32
    references: Ints32
    lower: Reals
    upper: Reals


@helper
def _may_have_boundary(operation: int) -> bool:
    return operation in (POW, SQRT, ASIN, ACOS, ACOSH, ATAN2)


@helper
def _forms(graph: Graph, lower: Reals, upper: Reals, everywhere: bool) -> Forms:
    """Unless `everywhere`, only nodes under an operation that may have a boundary are studied."""
    nodes, count = graph.nodes, len(graph.nodes) // 3
    size = count + len(graph.constants)
    variables, slopes, offsets = np.empty(size, np.int32), np.zeros(size), np.zeros(size)
    for k in range(len(graph.constants)):
        variables[~k], offsets[~k] = CONSTANT, graph.constants[k]
    for j in range(graph.n):
        if lower[j] == upper[j]:
            variables[j], offsets[j] = CONSTANT, lower[j]
        else:
            variables[j], slopes[j] = j, 1.0
    wanted = np.zeros(size, np.bool_)
    for node in range(count - 1, graph.n - 1, -1):
        if wanted[node] or _may_have_boundary(int64(nodes[3 * node])):
            wanted[nodes[3 * node + 1]] = wanted[nodes[3 * node + 2]] = True
    for node in range(graph.n, count):
        if not (everywhere or wanted[node]):
            variables[node] = GENERAL
            continue
        operation, a, b = int64(nodes[3 * node]), nodes[3 * node + 1], nodes[3 * node + 2]
        if operation == MUL and variables[a] == CONSTANT:
            a, b = b, a
        u, v, variable, slope = variables[a], variables[b], int64(GENERAL), 0.0
        if u == CONSTANT and v == CONSTANT:
            variable = CONSTANT
        elif (operation == MUL and v == CONSTANT and offsets[b] == 0.0) or (
            operation == DIV and u == CONSTANT and offsets[a] == 0.0
        ):
            variables[node] = CONSTANT
            continue
        elif u != GENERAL and v != GENERAL:
            if (operation == ADD or operation == SUB) and (u == v or min(u, v) == CONSTANT):
                slope = slopes[a] + (slopes[b] if operation == ADD else -slopes[b])
            elif operation == NEG or (v == CONSTANT and (operation == MUL or operation == DIV)):
                slope = apply(operation, slopes[a], offsets[b])
            if abs(slope) > 0.0:
                variable = max(u, v)
        if variable != GENERAL:
            slopes[node], offsets[node] = slope, apply(operation, offsets[a], offsets[b])
        variables[node] = variable if math.isfinite(offsets[node]) else GENERAL
    return Forms(variables, slopes, offsets)


@helper
def _demand(nodes: Ints32, node: int, forms: Forms) -> tuple[int, int, float, float]:
    """The fields of `Arguments` for one node."""
    operation, a, b = nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2]
    if operation == LOG or operation == LOG10:
        return OPEN, a, 0.0, np.inf
    if operation == SQRT or operation == ACOSH:
        return CLOSED, a, 0.0 if operation == SQRT else 1.0, np.inf
    if operation == ASIN or operation == ACOS or operation == ATANH:
        return OPEN if operation == ATANH else CLOSED, a, -1.0, 1.0
    if operation == DIV or operation == FMOD:
        return NONZERO, b, 0.0, np.inf
    if operation == EXP or operation == SINH or operation == COSH:
        return MODERATE, a, -LARGEST_EXPONENT, LARGEST_EXPONENT
    if operation == POW:
        base, exponent = forms.offsets[a], forms.offsets[b]
        if forms.variables[b] != CONSTANT:
            if forms.variables[a] != CONSTANT:
                return BASE, a, 0.0, np.inf
            if base > 0.0 and base != 1.0:
                reach = LARGEST_EXPONENT / abs(math.log(base))
                return MODERATE, b, -reach, reach
        elif exponent != np.floor(exponent):
            return CLOSED if exponent > 0.0 else OPEN, a, 0.0, np.inf
        elif exponent < 0.0:
            return NONZERO, a, 0.0, np.inf
    return ANY, a, -np.inf, np.inf


@helper
def _reached(graph: Graph, values: Reals) -> Mask:
    """The nodes whose failure would fail a function. A guard without a value shields its branch."""
    nodes = graph.nodes
    reached = np.zeros(len(values), np.bool_)
    for root in graph.roots:
        reached[root] = True
    for node in range(len(nodes) // 3 - 1, graph.n - 1, -1):
        if reached[node]:
            operation, a, b = nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2]
            reached[a] = True
            if operation == IF or operation == AND:
                reached[b] |= abs(values[a]) > 0.0
            else:
                reached[b] |= values[a] == 0.0 or (operation != UNLESS and operation != OR)
    return reached


@helper
def _constant_values(forms: Forms) -> Reals:
    values = np.empty(len(forms.offsets))
    for k in range(len(values)):
        values[k] = forms.offsets[k] if forms.variables[k] == CONSTANT else np.nan
    return values


@kernel
def has_boundaries(graph: Graph, only_closed: bool) -> bool:
    """Whether any operation could have a CLOSED domain, or an OPEN one; most models have none."""
    for node in range(graph.n, len(graph.nodes) // 3):
        operation, b = graph.nodes[3 * node], graph.nodes[3 * node + 2]
        if operation == POW and (b >= 0 or graph.constants[~b] != np.floor(graph.constants[~b])):
            return True
        if operation in (SQRT, ASIN, ACOS, ACOSH):
            return True
        if operation in (LOG, LOG10, ATANH) and not only_closed:
            return True
    return False


@kernel
def imply_bounds(graph: Graph, lower: Reals, upper: Reals) -> bool:
    """Tighten the bounds to each CLOSED domain that no branch guards, where the argument is linear
    in one variable. Returns whether any moved; they may cross."""
    nodes, forms, moved = graph.nodes, _forms(graph, lower, upper, False), False
    reached = np.zeros(0, np.bool_)
    for node in range(graph.n, len(nodes) // 3):
        j = (
            forms.variables[nodes[3 * node + 1]]
            if _may_have_boundary(int64(nodes[3 * node]))
            else -1
        )
        if j < 0:
            continue
        if not len(reached):
            reached = _reached(graph, _constant_values(forms))
        kind, a, low, high = _demand(nodes, node, forms)
        if reached[node] and kind == CLOSED:
            low = (low - forms.offsets[a]) / forms.slopes[a] + 0.0
            high = (high - forms.offsets[a]) / forms.slopes[a] + 0.0
            low, high = min(low, high), max(low, high)
            if lower[j] < low < np.inf:
                lower[j], moved = low, True
            if upper[j] > high > -np.inf:
                upper[j], moved = high, True
    return moved


@kernel
def needs_folding(graph: Graph, lower: Reals, upper: Reals) -> bool:
    """Whether fixed variables make constant an operand in which a derivative may not exist."""
    nodes, forms = graph.nodes, _forms(graph, lower, upper, False)
    for node in range(graph.n, len(nodes) // 3):
        operation, b = int64(nodes[3 * node]), nodes[3 * node + 2]
        if not _may_have_boundary(operation):
            continue
        _, a, low, high = _demand(nodes, node, forms)
        if a >= 0 and forms.variables[a] == CONSTANT:
            value = forms.offsets[a]
            if value == low or value == high or (value == 0.0 and operation in (POW, ATAN2)):
                return True
        if operation == POW and b >= 0 and forms.variables[b] == CONSTANT:
            return True
    return False


@kernel
def fold(graph: Graph, lower: Reals, upper: Reals, folded: Graph, sizes: Ints) -> None:
    """Write the expressions to `folded`, which has room and the graph's constants already."""
    n, nodes, count = graph.n, graph.nodes, len(graph.nodes) // 3
    constants, new = folded.constants, np.empty(count + len(graph.constants), np.int64)
    for k in range(len(graph.constants)):
        new[~k] = ~k
    for j in range(n):
        new[j] = add_constant(constants, sizes, lower[j]) if lower[j] == upper[j] else j
    for node in range(n, count):
        operation, a, b = int64(nodes[3 * node]), new[nodes[3 * node + 1]], new[nodes[3 * node + 2]]
        if operation == MUL and a < 0:
            a, b = b, a
        if operation == MUL and b < 0 and constants[~b] == 0.0:
            if 0 <= a < n:
                new[node] = ZERO
                continue
            operation = AND  # 0 with slope 0, unless a fails
        elif operation == DIV and a < 0 and constants[~a] == 0.0 and b >= 0:
            a = add_node(folded.nodes, constants, sizes, operation, a, b)
            operation, b = AND, ZERO
        new[node] = add_node(folded.nodes, constants, sizes, operation, a, b)
    for i in range(len(graph.roots)):
        folded.roots[i] = new[graph.roots[i]]


@kernel
def list_arguments(
    graph: Graph, lower: Reals, upper: Reals, x: Reals, guarded: bool, out: Arguments
) -> Reals:
    """Fill in what each node that counts at x asks of an argument that can vary; with `guarded`,
    under the branches taken too. Returns each reference's value, NaN if it has no derivative."""
    n, nodes, forms = graph.n, graph.nodes, _forms(graph, lower, upper, True)
    known = _constant_values(forms)
    values = _constant_values(forms)
    for j in range(n):
        values[j] = x[j]
    for node in range(n, len(nodes) // 3):
        kind, a, low, high = _demand(nodes, node, forms)
        operation = int64(nodes[3 * node])
        values[node] = apply(operation, values[nodes[3 * node + 1]], values[nodes[3 * node + 2]])
        if forms.variables[a] != CONSTANT:
            out.kinds[node], out.references[node] = kind, a
            out.lower[node], out.upper[node] = low, high
            if (kind == CLOSED or kind == BASE) and not low < values[a] < high:
                values[node] = np.nan
    reached = _reached(graph, values if guarded else known)
    for node in range(n, len(nodes) // 3):
        if not reached[node]:
            out.kinds[node] = ANY
    return values


@kernel
def live_nodes(graph: Graph, values: Reals) -> Mask:
    """By reference: those that the functions depend on, given the values of the conditions."""
    return _reached(graph, values)
