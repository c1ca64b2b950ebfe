"""How far an answer is from the verified optimum that a short solve reaches from it.

The verifier's errors are free of units, so it rejects answers that are accurate by the absolute
tolerances of other solvers. And a .sol file lacks the auxiliary values that a norm's apex needs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsolve.driver.account import Account
from nlsolve.driver.budget import Budget
from nlsolve.driver.loop import solve_continuous
from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.rounding import ACCUMULATED
from nlsolve.model.domain import within_domain
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.units import estimate_units
from nlsolve.options import Options
from nlsolve.reformulate.standard import standard_form
from nlsolve.verify import verify
from nlsolve.verify.feasibility import MARGIN
from nlsolve.verify.verdict import Verdict

ITERATIONS = 100
CONCAVITY = 1e-2
"""The part of the change by which the Lagrangian may rise above its chord."""


class Refinement(NamedTuple):
    optimum: Verdict
    objective_error: float
    distance: float
    """The largest in a variable, relative to that variable's size."""
    is_close: bool


def refinement(problem: Nlp, answer: Verdict, y: Reals, options: Options) -> Refinement | None:
    """None if the answer is not even nearly feasible, or leads to no optimum."""
    point, tol, loose = answer.point, options.tol, options.tol**0.5
    tolerances = options.tolerances._replace(acceptable=max(tol, loose))
    measured = verify(problem, point.x, None, tolerances, wanted=None)
    if not (measured.feasible and measured.residuals.violation <= tol):
        return None
    own = replace(options, tol=min(tol, Options.tol), max_iter=min(options.max_iter, ITERATIONS))
    budget = Budget(own)
    units = standard_form(within_domain(problem), options.tolerances, True).reduced.units
    units = units or estimate_units(problem, point.with_finite_slopes())
    moved = replace(problem, x_start=point.x, lacks_start=None, units=units)
    optimum = solve_continuous(moved, Account(own, budget), y)
    if optimum.status >= 100:  # so near an optimum, rounding can hide all progress from a method
        optimum = solve_continuous(problem, Account(own, budget))
    if optimum.status >= 100:
        return None
    error = abs(point.f - optimum.point.f)
    sizes = np.maximum(np.abs(optimum.point.x), units.variables)
    distance = float((np.abs(point.x - optimum.point.x) / sizes).max(initial=0.0, where=sizes > 0))
    # An optimal value of 0 has no size of its own, so a part of a typical term stands in.
    relative = loose * min(abs(optimum.point.f), optimum.objective_size)
    is_close = (
        error <= MARGIN * tol * max(1.0, abs(point.f))
        and (error <= max(relative, tol * VANISHED * units.objective) or distance <= tol)
        and distance <= MARGIN * loose
        and _is_convex_between(problem, point, optimum)
    )
    return Refinement(optimum, error, distance, is_close)


def _is_convex_between(problem: Nlp, answer: Point, optimum: Verdict) -> bool:
    """A saddle or a maximum is no approximation to a minimum, however near that is."""
    end, weights = optimum.point.with_finite_slopes(), np.append(problem.sense, optimum.y)
    between = Point(problem.functions, 0.75 * answer.x + 0.25 * end.x)
    first, middle, last = (np.append(point.f, point.c) for point in (answer, between, end))
    slopes = problem.functions.jacobian_pattern.largest_terms(end.jacobian, end.x)
    terms = np.abs(last) + np.append(np.abs(end.gradient) @ np.abs(end.x), slopes)
    allowed = np.abs(weights) @ (CONCAVITY * np.abs(first - last) + ACCUMULATED * terms)
    return bool(weights @ (middle - 0.75 * first - 0.25 * last) <= allowed)
