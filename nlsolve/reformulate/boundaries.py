"""Makes the boundaries of a model's domain into bounds.

sqrt(u(x)) becomes sqrt(t), with the bound t >= 0 and the row u(x) - t = 0. The infinite slope at
the boundary then lies in t alone, and cannot hide the slopes along the boundary. The apex of a norm
is such a boundary too, but there u has no slope, so it is lifted as a cone.
"""

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.expressions.operations import FIRST_UNARY
from nlsolve.kernels.steps.rounding import EPSILON, ROUNDING
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.domain import NEAR, bounded_arguments
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.terms import Terms
from nlsolve.reformulate.builder import Builder, positive, sizes_of
from nlsolve.reformulate.interface import PrimalDual, Reformulation
from nlsolve.reformulate.nonsmooth import apexes_of, lift_norms, nonsmooth_terms

LEAST_GAP = 1e-100
"""Of its size, t stays so far inside, where derivatives still exist."""


def boundaries(problem: Nlp, x: Reals) -> "Boundaries | None":
    """With the arguments that no condition guards."""
    graph = problem.functions.graph
    return None if graph is None else Boundaries(problem, graph, x)


def norms_of(problem: Nlp) -> Ints:
    return found.norms() if (found := nonsmooth_terms(problem)) else np.zeros(0, np.int64)


def is_at_apex(problem: Nlp, x: Reals) -> bool:
    graph, norms = problem.functions.graph, norms_of(problem)
    if graph is None or not len(norms):
        return False
    values, sizes = Terms.at(graph, x, sizes_of(problem))
    return bool((values[norms] <= NEAR * sizes[norms]).any())


class Boundaries(Reformulation):
    """The new variables are the arguments, and then the norms."""

    def __init__(self, source: Nlp, graph: Graph, x: Reals) -> None:
        every = bounded_arguments(source, graph, x)
        is_norm = np.isin(every.nodes, norms_of(source))
        self.source, self._graph = source, graph
        self._arguments, self._norms = every.only(~is_norm), every.nodes[is_norm]
        nodes, _, references, lower, upper, _ = self._arguments
        # The sizes are those at the start, as they all but vanish at a boundary.
        _, sizes = terms = Terms.at(graph, source.x_start, sizes_of(source))
        self._sizes, self._apexes = positive(sizes[references]), apexes_of(terms, self._norms)
        start, count = np.nan_to_num(self.auxiliary(source.x_start)), len(nodes)
        builder = Builder(source, graph)
        t = builder.add_variables(lower, upper, start[:count], self._sizes)
        builder.add_rows(0.0, references.astype(np.int64), 0.0, self._sizes, (t, -1.0))
        operations, _, b = builder.nodes[nodes].T
        builder.put(nodes, operations, t, np.where(operations >= FIRST_UNARY, t, b))
        lift_norms(builder, self._norms, self._apexes, start[count:], sizes[self._norms], 0.0)
        self.problem = builder.problem()

    def auxiliary(self, x: Reals) -> Reals:
        values = Terms.at(self._graph, x, sizes_of(self.source)).values
        *_, references, lower, upper, _ = self._arguments
        gap = LEAST_GAP * self._sizes
        inside = np.nextafter(lower + gap, np.inf), np.nextafter(upper - gap, -np.inf)
        norms = np.hypot(values[self._norms], self._apexes)
        return np.append(np.clip(values[references], *inside), norms)

    def back(self, new: PrimalDual) -> PrimalDual:
        """u(x) = t holds only within a tolerance, and 1e-8 is 1e-4 in a square root. So x takes a
        Gauss-Newton step toward it, and aims further inside while rounding leaves it outside."""
        old, point = super().back(new), Point(self.problem.functions, new.x)
        if not point.differentiable:
            return old
        steps = (self._settled(point, margin) for margin in (0.0, EPSILON, ROUNDING, 10 * ROUNDING))
        inside = (x for x in steps if Point(self.source.functions, x).defined)
        return old._replace(x=next(inside, old.x))

    def _settled(self, point: Point, margin: float) -> Reals:
        n, m, lifted, count = self.source.n, self.source.m, self.problem, len(self._sizes)
        whole = lifted.functions.jacobian_pattern
        rows, columns = whole.rows() - m, whole.columns
        own = (rows >= 0) & (rows < count) & (columns < n)
        pattern = Pattern.from_sorted(rows[own], columns[own], count, n)
        x, slopes = point.x[:n], point.jacobian[own]
        below, above = point.x - lifted.x_lower, lifted.x_upper - point.x
        slack, terms = np.minimum(below, above).clip(0.0), pattern.largest_terms(slopes, x)
        inward = np.where(below < above, 1.0, -1.0)[n : n + count]
        # A violation counts in units of t's distance from its boundary.
        units, distances = NEAR * np.abs(x), positive(slack[n : n + count] + EPSILON * terms)
        system = KktSystem(Structure(Pattern.empty(n, n), pattern))
        scaled = slopes * units[pattern.columns] / distances[rows[own]]
        system.factor(np.zeros(0), np.ones(n), scaled, np.ones(count))
        wanted = margin * terms * inward - point.c[m : m + count]
        step = system.solve(np.append(np.zeros(n), wanted / distances))[:n]
        return np.clip(x + units * step, self.source.x_lower, self.source.x_upper)
