"""Feasible: each violation is small relative to the terms of its own row."""

import numpy as np

from nlsolve.kernels.expressions.operations import (
    ACOS,
    ACOSH,
    ASIN,
    ATANH,
    DIV,
    LOG,
    LOG10,
    NAMES,
    POW,
    SQRT,
    TAN,
)
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, Units, per_problem
from nlsolve.model.residuals import Residuals, residuals
from nlsolve.options import Tolerances
from nlsolve.reformulate.complementarity import sides_of

MARGIN = 10.0
"""The errors that are free of units may be so many times tol: they have no floor of 1."""

_MAY_HAVE_POLE = np.zeros(len(NAMES), np.bool_)
_MAY_HAVE_POLE[[DIV, POW, SQRT, LOG, LOG10, TAN, ATANH, ASIN, ACOS, ACOSH]] = True  # in the slope


def is_feasible(measures: Residuals, tolerances: Tolerances, strictly: bool = False) -> bool:
    """To the acceptable tolerance, or `strictly` to tol."""
    tolerance = tolerances.optimal if strictly else tolerances.acceptable
    return (
        measures.violation <= tolerance
        and measures.absolute_violation <= tolerances.absolute_violation
        and measures.relative_violation <= min(MARGIN * tolerance, tolerances.acceptable)
    )


def unit_free_tolerances(tolerances: Tolerances) -> tuple[float, float]:
    """For the errors of an optimal point, and of an acceptable one."""
    optimal = MARGIN * tolerances.optimal
    return optimal, max(optimal, tolerances.acceptable)


def violations(problem: Nlp, point: Point, units: Units | None) -> Residuals:
    """The residuals, of which only the violations count, with complementarity among them.

    The log's residuals take a row's terms to be slope times variable. Next to a pole those dwarf
    any violation, so here they are capped by the terms' values.
    """
    point, no_multipliers = point.with_finite_slopes(), np.zeros(problem.m)
    measures, graph = residuals(problem, point, no_multipliers, units), problem.functions.graph
    if graph and 0 < measures.violation < np.inf and _may_have_poles(problem):
        from nlsolve.model.terms import Terms

        sizes = units.variables if units else np.zeros(problem.n)
        caps = Terms.at(graph, point.x, sizes).of_functions(graph)
        measures = residuals(problem, point, no_multipliers, units, caps)
    if len(problem.complementarity.rows):
        return _with_complementarity(problem, point, units, measures)
    return measures


def _with_complementarity(
    problem: Nlp, point: Point, units: Units | None, measures: Residuals
) -> Residuals:
    """The violation of a complementarity constraint is the smaller of its two members."""
    sides = sides_of(problem)
    members = np.array(sides.members(point.x, point.c))
    sizes = np.array(sides.sizes(problem, point, units))
    relative, floored = (members / sizes).min(axis=0), (members / np.maximum(sizes, 1)).min(axis=0)
    if relative.max(initial=0.0) > measures.relative_violation:
        worst = problem.n + int(sides.rows[relative.argmax()])
        measures = measures._replace(relative_violation=float(relative.max()), most_violated=worst)
    return measures._replace(
        violation=float(floored.max(initial=measures.violation)),
        absolute_violation=float(members.min(axis=0).max(initial=measures.absolute_violation)),
    )


@per_problem
def _may_have_poles(problem: Nlp) -> bool:
    graph = problem.functions.graph
    return graph is not None and bool(_MAY_HAVE_POLE.take(graph.nodes[3 * graph.n :: 3]).any())
