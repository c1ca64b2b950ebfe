"""The one place that decides what a point is. The driver and `nlsolve check` both ask `verify`.

Each module holds one textbook condition; docs/results.md states them as formulas.
"""

from dataclasses import replace

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.domain import within_domain
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import reduced_gradient, residuals
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import PrimalDual, without_new_bounds
from nlsolve.reformulate.standard import StandardForm, standard_form
from nlsolve.result import Status
from nlsolve.verify.feasibility import is_feasible, violations
from nlsolve.verify.infeasibility import infeasible_verdict
from nlsolve.verify.local import Inquiry
from nlsolve.verify.optimality import feasible_verdict
from nlsolve.verify.verdict import Condition, Evidence, Shortfall, Verdict


def verify(
    problem: Nlp, x: Reals, y: Reals | None, tolerances: Tolerances, *,
    behind: Reals | None = None, wanted: Status | None = Status.ACCEPTABLE,
    second_order: bool = True,
) -> Verdict:  # fmt: skip
    """What the point x of the stated problem is, with multipliers for sense * f + y'c.

    x and y may go on with the auxiliary variables and rows of the standard form. Multipliers that
    are missing are estimated. If the way from `behind` through x goes on into a ray, the verdict
    is on that ray's far end. An optimum that is less accurate than `wanted` is not examined
    further, and without `second_order` none is. If nothing is wanted, x is only measured.
    """
    bounded = within_domain(problem)
    form = _standard_form(bounded, x, tolerances)
    verdict = _measured(bounded, form, x, y, tolerances)
    if not verdict.point.defined:
        return verdict._replace(status=Status.EVALUATION_ERROR)
    if behind is not None and (far := _far_end(bounded, form, behind, x, tolerances)):
        return far
    if wanted is None:
        return verdict
    if not verdict.feasible and (form.is_contradictory or _is_outside(form.reduced, x)):
        form = standard_form(bounded, tolerances, False)  # presolve would hide the violation
    given = _lifted(form, x, y, verdict, tolerances)
    # Multipliers that a solver left out are estimated; a method's own are taken as they are.
    has_multipliers = y is not None and len(y) == form.problem.m
    inquiry = Inquiry(form, given, tolerances, has_multipliers, second_order)
    if verdict.feasible:
        verdict = feasible_verdict(inquiry, verdict, wanted)
    else:
        verdict = infeasible_verdict(bounded, inquiry, verdict)
    return verdict._replace(z=without_new_bounds(verdict.z, problem, bounded))


def _standard_form(problem: Nlp, x: Reals, tolerances: Tolerances) -> StandardForm:
    """Where the model has no derivatives near its start, the point must tell its units."""
    for with_presolve in (True, False):
        if (form := standard_form(problem, tolerances, with_presolve)).start.differentiable:
            return form
        moved = standard_form(replace(problem, x_start=x[: problem.n]), tolerances, with_presolve)
        if moved.start.differentiable:
            break
    return moved


def _measured(
    problem: Nlp, form: StandardForm, x: Reals, y: Reals | None, tolerances: Tolerances
) -> Verdict:
    """The point with its residuals, and no claim."""
    point = Point(problem.functions, np.ascontiguousarray(x[: problem.n]))
    y = np.zeros(problem.m) if y is None else y[: problem.m]
    finite = point.with_finite_slopes()
    measures = violations(problem, point, form.reduced.units)
    measures = measures._replace(stationarity=residuals(problem, finite, y).stationarity)
    feasible, shortfall = is_feasible(measures, tolerances), None
    if not feasible and measures.violation <= tolerances.acceptable:  # the log shows no reason
        error, item = measures.relative_violation, measures.most_violated
        shortfall = Shortfall(error, item, Condition.FEASIBILITY)
    z = reduced_gradient(problem, finite, y)
    return Verdict(Status.STALLED, point, y, z, measures, feasible, shortfall=shortfall)


def _lifted(
    form: StandardForm, x: Reals, y: Reals | None, verdict: Verdict, tolerances: Tolerances
) -> PrimalDual:
    """The point in the standard form. Given auxiliary values are kept if they are feasible."""
    problem = form.problem
    if len(x) > form.source.n:
        given = form.lifted(x, y)
        measures = violations(problem, Point(problem.functions, given.x), problem.units)
        if is_feasible(measures, tolerances):
            return given
    return form.lifted(verdict.point.x, y)


def _is_outside(problem: Nlp, x: Reals) -> bool:
    x, margin = x[: problem.n], 1e-8 * np.abs(x[: problem.n])
    return bool(((x < problem.x_lower - margin) | (x > problem.x_upper + margin)).any())


def _far_end(
    problem: Nlp, form: StandardForm, behind: Reals, x: Reals, tolerances: Tolerances
) -> Verdict | None:
    from nlsolve.verify.unboundedness import far_end, is_bounded_below

    if form.is_contradictory or (far := far_end(form, behind, x, tolerances)) is None:
        return None
    if is_bounded_below(form.reduced, tolerances):
        return None
    verdict = _measured(problem, form, far.x, None, tolerances)
    if not (verdict.feasible and problem.sense * (verdict.point.f - far.f) <= 0.5 * abs(far.f)):
        return None
    return verdict._replace(status=Status.UNBOUNDED, evidence=Evidence.RAY)
