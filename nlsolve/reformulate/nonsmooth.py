"""Replaces nonsmooth terms by variables and smooth rows, which is exact.

| Term        | becomes     | with                      | if a smaller value        |
| max(a, b)   | t           | a <= t, b <= t            | can only help (min: harm) |
| sqrt(s)     | t           | s / t <= t, t >= 0        | can only help             |
| abs(a)      | p + q       | a = p - q, p, q >= 0      | can only help             |
| abs(a)      | p + q       | the same, and p q = 0     | may do either             |
| max(a, b)   | b + p       | a - b = p - q, p q = 0    | may do either (min: b - q)|

Conditions, the terms under them, and terms with a continuous slope stay; see `pieces.py`.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Bytes, Ints, Ints32, Reals
from nlsolve.kernels.expressions.graph import ZERO, Graph
from nlsolve.kernels.expressions.operations import ABS, ADD, DIV, IF, MAX, MIN, SQRT, SUB
from nlsolve.kernels.nonsmooth import monotonicity, recognition
from nlsolve.kernels.nonsmooth.monotonicity import ALWAYS, BOTH, DOWN, UP
from nlsolve.kernels.nonsmooth.recognition import BENT, MILD, SHARP
from nlsolve.model.convexity import ranges_of
from nlsolve.model.problem import Complementarity, Nlp, per_problem
from nlsolve.model.terms import Terms
from nlsolve.reformulate.builder import Builder, positive, sizes_of
from nlsolve.reformulate.interface import Reformulation
from nlsolve.support.timing import timed

APEX = 1e-10
"""How far t stays from a norm's apex, relative to the norm at the start."""


class Nonsmooth(NamedTuple):
    """A problem's graph, simplified, and the kind of each node as `recognition` has them."""

    graph: Graph
    kinds: Bytes
    is_simplified: bool

    def norms(self) -> Ints:
        return np.flatnonzero((self.kinds >= BENT) & (self.graph.nodes[::3] == SQRT))

    def choices(self) -> Ints:
        """The nodes that have two sides, in which the first or second derivative jumps."""
        has_jump = (self.kinds == BENT) | (self.kinds >= SHARP)
        return np.flatnonzero(has_jump & (self.graph.nodes[::3] != SQRT))

    def operands(self, nodes: Ints) -> tuple[Ints, Ints, Ints]:
        """The operation and the two operands of each node; abs(a) counts as abs(a - 0)."""
        operations, a, b = self.graph.nodes.reshape(-1, 3)[nodes].T.astype(np.int64)
        return operations, a, np.where((operations == ABS) | (operations == SQRT), ZERO, b)


@per_problem
@timed("set-up")
def nonsmooth_terms(problem: Nlp) -> Nonsmooth | None:
    graph, lower, upper = problem.functions.graph, problem.x_lower, problem.x_upper
    if graph is None:
        return None
    graph = graph._replace(nodes=graph.nodes.copy())
    ranges, table = ranges_of(graph, lower, upper), graph.nodes.reshape(-1, 3)
    if (table[graph.n :, 0] == IF).any():
        recognition.convert_selections(graph, ranges)
        ranges = ranges_of(graph, lower, upper)
    kinds = np.zeros(len(table), np.uint8)
    is_simplified = recognition.classify(graph, ranges, kinds)
    if not is_simplified and kinds.max(initial=0) < BENT:
        return None
    # A term that is written twice must be one, or its copies could take different sides.
    (sharp,) = (kinds == SHARP).nonzero()
    _, first, which = np.unique(ranges.digests[sharp], return_index=True, return_inverse=True)
    originals = sharp[first[which]]
    copies = sharp[sharp != originals]
    table[copies, 0], table[copies, 1], table[copies, 2] = ADD, originals[sharp != originals], ZERO
    kinds[copies] = 0
    swapped = sharp[(table[sharp, 1] < 0) & (table[sharp, 2] >= 0)]  # a constant comes second
    table[swapped, 1:] = table[swapped, :0:-1]
    return Nonsmooth(graph, kinds, is_simplified)


@timed("set-up")
def lifting(problem: Nlp) -> "Lifting | None":
    if (found := nonsmooth_terms(problem)) is None:
        return None
    directions, heads = _directions(problem, found.graph)
    (nodes,) = np.nonzero((directions >= ALWAYS) & (found.kinds >= MILD))
    operations = found.operands(nodes)[0]
    is_convex = directions[nodes] & BOTH == np.where(operations == MIN, UP, DOWN)
    is_extreme = (operations == MIN) | (operations == MAX)
    is_paired = ~is_convex & (found.kinds[nodes] == SHARP) & (is_extreme | (operations == ABS))
    chosen = _Chosen(
        extremes=nodes[is_convex & is_extreme],
        norms=nodes[is_convex & (operations == SQRT)],
        splits=nodes[is_paired | (is_convex & (operations == ABS))],
        paired=nodes[is_paired],
    )
    is_needed = found.is_simplified or any(map(len, chosen))
    return Lifting(problem, found, chosen, heads) if is_needed else None


class _Chosen(NamedTuple):
    """Nodes, by their lines in the table above."""

    extremes: Ints
    norms: Ints
    splits: Ints
    paired: Ints  # those of the splits with p q = 0


class Lifting(Reformulation):
    """The new variables are a t for each nest of extremes and each norm, the p, and the q."""

    def __init__(self, source: Nlp, found: Nonsmooth, chosen: _Chosen, heads: Ints32) -> None:
        self.source, self._found, self._chosen = source, found, chosen
        self._nests = chosen.extremes[heads[chosen.extremes] == chosen.extremes]
        self._start = Terms.at(found.graph, self._first_x(), sizes_of(source))
        self._apexes = apexes_of(self._start, chosen.norms)
        builder = Builder(source, found.graph)
        self._lift_extremes(builder, heads)
        self._lift_norms(builder)
        self.problem = builder.problem(complementarity=self._split(builder))
        self.has_norms = bool(len(chosen.norms))

    def auxiliary(self, x: Reals) -> Reals:
        values = np.nan_to_num(Terms.at(self._found.graph, x, sizes_of(self.source)).values)
        _, a, b = self._found.operands(self._chosen.splits)
        difference = values[a] - values[b]
        norms = np.hypot(values[self._chosen.norms], self._apexes)
        parts = np.maximum(difference, 0.0), np.maximum(-difference, 0.0)
        return np.concatenate((values[self._nests], norms, *parts))

    def _first_x(self) -> Reals:
        return np.clip(self.source.x_start, self.source.x_lower, self.source.x_upper)

    def _lift_extremes(self, builder: Builder, heads: Ints32) -> None:
        """A nest such as max(a, max(b, c)) has one t. A constant operand is a bound on it."""
        nodes, nests, (values, sizes) = self._chosen.extremes, self._nests, self._start
        operations, a, b = self._found.operands(nodes)
        operands, is_max = np.append(a, b), np.tile(operations == MAX, 2)
        nest = np.searchsorted(nests, np.tile(heads[nodes], 2))
        floors, caps = is_max & (operands < 0), ~is_max & (operands < 0)
        lower, upper = np.full(len(nests), -np.inf), np.full(len(nests), np.inf)
        np.maximum.at(lower, nest[floors], values[operands[floors]])
        np.minimum.at(upper, nest[caps], values[operands[caps]])
        t = builder.add_variables(lower, upper, np.nan_to_num(values[nests]), sizes[nests])

        is_inner = (operands >= self.source.n) & (heads[np.maximum(operands, 0)] == nests[nest])
        needs_row = (operands >= 0) & ~is_inner
        operands, is_max, nest = operands[needs_row], is_max[needs_row], nest[needs_row]
        least, most = np.where(is_max, -np.inf, 0.0), np.where(is_max, 0.0, np.inf)
        builder.add_rows(least, operands, most, sizes[nests[nest]], (t[nest], -1.0))
        builder.substitute(nests, t)

    def _lift_norms(self, builder: Builder) -> None:
        nodes = self._chosen.norms
        start, sizes = _typical(self._start, nodes), self._start.sizes[nodes]
        lift_norms(builder, nodes, self._apexes, start, sizes, -np.inf)

    def _split(self, builder: Builder) -> Complementarity:
        nodes, (values, sizes) = self._chosen.splits, self._start
        operations, a, b = self._found.operands(nodes)
        difference, sizes = np.nan_to_num(values[a] - values[b]), sizes[a] + sizes[b]
        p = builder.add_variables(0.0, np.inf, np.maximum(difference, 0.0), sizes)
        q = builder.add_variables(0.0, np.inf, np.maximum(-difference, 0.0), sizes)
        builder.add_rows(0.0, builder.add_nodes(SUB, a, b), 0.0, sizes, (p, -1.0), (q, 1.0))
        is_min = operations == MIN
        first, second = np.where(operations == ABS, q, b), np.where(is_min, q, p)
        builder.put(nodes, np.where(is_min, SUB, ADD), first, second)

        paired = np.isin(nodes, self._chosen.paired)
        count = np.count_nonzero(paired)
        rows = builder.add_rows(0.0, np.full(count, ZERO), np.inf, sizes[paired], (q[paired], 1.0))
        added = rows, builder.positions(p[paired]), np.ones(count, bool), np.zeros(count, bool)
        return Complementarity._make(map(np.append, self.source.complementarity, added))


def apexes_of(start: Terms, norms: Ints) -> Reals:
    return APEX * _typical(start, norms)


def _typical(start: Terms, norms: Ints) -> Reals:
    """Their values, or else the sizes of their terms."""
    return np.where(start.values[norms] > 0, start.values[norms], positive(start.sizes[norms]))


def lift_norms(
    builder: Builder, nodes: Ints, apexes: Reals, start: Reals, sizes: Reals, lower: float
) -> None:
    """sqrt(s) becomes t >= 0, with lower <= (s + apex^2) / t - t <= 0: a convex function."""
    t = builder.add_variables(0.0, np.inf, start, sizes)
    squares = builder.nodes[nodes, 1].astype(np.int64)
    smoothed = builder.add_nodes(ADD, squares, builder.add_constants(apexes**2))
    builder.add_rows(lower, builder.add_nodes(DIV, smoothed, t), 0.0, sizes, (t, -1.0))
    builder.substitute(nodes, t)


def _directions(problem: Nlp, graph: Graph) -> tuple[Bytes, Ints32]:
    """For each node: which way the model wants it to go, and the head of its nest."""
    rows = DOWN * (problem.c_upper < np.inf) + UP * (problem.c_lower > -np.inf)
    rows[problem.complementarity.rows] = BOTH
    wanted = np.append(rows, UP if problem.maximize else DOWN).astype(np.uint8)
    used = (wanted > 0) & (graph.roots >= graph.n)
    directions = np.zeros(len(graph.nodes) // 3, np.uint8)
    np.bitwise_or.at(directions, graph.roots[used], wanted[used] | ALWAYS)
    heads = np.zeros(len(directions), np.int32)
    ranges = ranges_of(graph, problem.x_lower, problem.x_upper, relaxed=True)
    monotonicity.spread_directions(graph, ranges, directions, heads)
    return directions, heads
