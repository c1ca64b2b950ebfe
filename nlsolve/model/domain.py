"""What a model's operations ask of their arguments, and the bounds that follow from that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Ints32, Mask, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.presolve import domains
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, per_problem
from nlsolve.model.start import scatter

NEAR = 1e-6
"""A point is at a boundary of the domain if such relative changes of its variables cross it."""


class Arguments(NamedTuple):
    """Node `nodes[k]` asks that `references[k]` lie between `lower[k]` and `upper[k]`."""

    nodes: Ints
    kinds: Ints32  # as in `kernels.presolve.domains`
    references: Ints32
    lower: Reals
    upper: Reals
    values: Reals  # NaN where an operation further in has no derivative

    def only(self, kept: Mask) -> "Arguments":
        return Arguments._make(field[kept] for field in self)


def arguments_at(problem: Nlp, graph: Graph, x: Reals, guarded: bool = True) -> Arguments:
    """Those that can vary; with `guarded`, also those in the branches of `if` that x takes."""
    count = len(graph.nodes) // 3
    kinds, references = np.zeros((2, count), np.int32)
    table = domains.Arguments(kinds, references, np.empty(count), np.empty(count))
    values = domains.list_arguments(graph, problem.x_lower, problem.x_upper, x, guarded, table)
    nodes = np.flatnonzero(kinds)
    return Arguments(
        nodes, kinds[nodes], references[nodes], table.lower[nodes], table.upper[nodes],
        values[references[nodes]],
    )  # fmt: skip


def bounded_arguments(problem: Nlp, graph: Graph, x: Reals) -> Arguments:
    """Those that no condition guards, of operations whose domain ends somewhere. That of x^y does
    not end at x = 0, since y may be whole."""
    arguments = arguments_at(problem, graph, x, guarded=False)
    return arguments.only(np.isin(arguments.kinds, (domains.CLOSED, domains.OPEN)))


def is_at_boundary(problem: Nlp, point: Point) -> bool:
    """Whether the point is on such a boundary, or next to one that no bound marks."""
    graph, x = problem.functions.graph, point.x
    if graph is None or not has_boundaries(problem):
        return False
    if not point.differentiable:
        return True
    least = VANISHED * problem.units.variables if problem.units else 1.0 * (x == 0)
    shift = NEAR * (0.5 + scatter(len(x))) * np.copysign(np.maximum(np.abs(x), least), x)
    for probe in (x + shift, x - shift):
        probe = np.clip(probe, problem.x_lower, problem.x_upper)
        if Point(problem.functions, probe).defined:  # which is far cheaper to find out
            continue
        *_, lower, upper, values = bounded_arguments(problem, graph, probe)
        if ((values < lower) | (values > upper)).any():
            return True
    return False


@per_problem
def has_boundaries(problem: Nlp) -> bool:
    return problem.functions.graph is not None and domains.has_boundaries(
        problem.functions.graph, False
    )


def within_domain(problem: Nlp) -> Nlp:
    """The same problem, with the bounds that its operations imply: x >= 2 for sqrt(x - 2)."""
    return _with_implied_bounds(problem) or problem


@per_problem
def _with_implied_bounds(problem: Nlp) -> Nlp | None:
    if (graph := problem.functions.graph) is None or not domains.has_boundaries(graph, True):
        return None
    lower, upper = problem.x_lower.copy(), problem.x_upper.copy()
    if not domains.imply_bounds(graph, lower, upper):
        return None
    # An empty domain is for the start to report, and complementarity is defined by the bounds.
    stays = lower > upper
    stays[problem.complementarity.variables] = True
    lower[stays], upper[stays] = problem.x_lower[stays], problem.x_upper[stays]
    return replace(problem, x_lower=lower, x_upper=upper)
