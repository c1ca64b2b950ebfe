"""The verdict on a feasible point: the first-order conditions, and then those of a minimum."""

from functools import partial
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import is_zero
from nlsolve.model.convexity import is_convex
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.residuals import residuals
from nlsolve.options import Tolerances
from nlsolve.result import Status
from nlsolve.verify.feasibility import is_feasible, unit_free_tolerances, violations
from nlsolve.verify.kkt import first_order, is_fritz_john, objective_size
from nlsolve.verify.local import Inquiry, LocalProblem
from nlsolve.verify.minimum import Minimum, local_minimum
from nlsolve.verify.newton import KktPoint
from nlsolve.verify.verdict import Condition, Evidence, Shortfall, Verdict

APEX_STEPS, APEX_RADIUS = 12, 1e-8


class _Tested(NamedTuple):
    """The first-order conditions, with the multipliers y."""

    at: KktPoint
    y: Reals
    status: Status
    shortfall: Shortfall | None


def feasible_verdict(inquiry: Inquiry, verdict: Verdict, wanted: Status) -> Verdict:
    """The second-order test is spent only on a point whose status would be as good as `wanted`."""
    tolerances, local = inquiry.tolerances, LocalProblem(inquiry, verdict.point)
    if not local.exists:
        return verdict
    tested = _with_best_multipliers(local)
    if tested.status is Status.STALLED and inquiry.form.has_norms and not local.has_multipliers:
        local, tested = _at_smoothed_apex(local, tested)
    at, y, status, shortfall = tested
    verdict = _with_multipliers(local, y, verdict)
    if shortfall:
        size = objective_size(at.model, at.point)
        stated = shortfall._replace(item=local.stated_item(shortfall.item))
        verdict = verdict._replace(shortfall=stated, objective_size=size)
        if (error := _discrepancy(local, verdict) / size) > unit_free_tolerances(tolerances)[1]:
            return verdict._replace(shortfall=Shortfall(error, -1, Condition.COMPLEMENTARITY))
    if not is_feasible(verdict.residuals, tolerances, strictly=True):
        status = max(status, Status.ACCEPTABLE)
    if status > wanted:
        return verdict._replace(is_near=status is Status.ACCEPTABLE)
    is_degenerate = shortfall is not None and is_fritz_john(at, shortfall, tolerances)
    evidence, better = _minimum(local, at, verdict.point, is_degenerate)
    if better is not None:
        moved = int(np.abs(better - verdict.point.x).argmax())
        shortfall = Shortfall(1.0, moved, Condition.SECOND_ORDER)
        return verdict._replace(better=better, shortfall=shortfall)
    status = Status.FRITZ_JOHN if is_degenerate else status
    return verdict._replace(status=status, evidence=evidence)


def _minimum(local: LocalProblem, at: KktPoint, stated: Point, is_degenerate: bool) -> Minimum:
    """The cheapest evidence that there is."""
    problem, tolerances = local.form.reduced, local.inquiry.tolerances
    if is_convex(problem) and not (local.piece and len(local.piece.ties)):
        return Minimum(Evidence.GLOBAL)
    is_free = problem.x_lower < problem.x_upper
    if problem.functions.linear_objective and not stated.gradient[is_free].any():
        return Minimum(Evidence.CONSTANT)
    if not local.inquiry.with_second_order:
        return Minimum(Evidence.FIRST_ORDER)

    def is_stationary(other: KktPoint) -> bool:
        return _tested(other.model, other.point, tolerances, other.y).status <= Status.ACCEPTABLE

    def is_better(x: Reals) -> bool:
        source = local.form.source
        point = Point(source.functions, x)
        is_lower = problem.sense * (point.f - stated.f) < 0
        return is_lower and is_feasible(violations(source, point, problem.units), tolerances)

    return local_minimum(local, at, tolerances, is_stationary, is_better, is_degenerate)


def _tested(model: Model, point: ModelPoint, tolerances: Tolerances, y: Reals) -> _Tested:
    at = KktPoint(model, point, y)
    if not model.n:
        return _Tested(at, y, Status.OPTIMAL, None)
    return _Tested(at, y, *first_order(at, model.residuals(point, y).stationarity, tolerances))


def _with_best_multipliers(local: LocalProblem) -> _Tested:
    """The given multipliers; or, where those fall short, better ones."""
    model, point, y = local.model, local.point, local.y
    test = partial(_tested, model, point, local.inquiry.tolerances)
    if y is None or is_zero(point.gradient):  # then zeros are exact, whatever a method's are
        y = np.zeros(model.m)
    given = test(y)
    if given.status is Status.OPTIMAL or not model.m:
        return given
    if not local.has_multipliers:
        from nlsolve.verify.multipliers import best_multipliers

        other = best_multipliers(model, point)[0]
    elif given.shortfall and given.shortfall.condition is Condition.STATIONARITY:
        at = given.at  # a method's multipliers may lag a Newton step behind its point
        other = at.y + at.step.system.solve(at.descent)[1] * at.near[model.n :]
        before, after = (model.residuals(point, each).stationarity for each in (y, other))
        if not after < 0.1 * before:
            return given
    else:
        return given
    return min(test(other), given, key=lambda tested: tested.status)


def _at_smoothed_apex(local: LocalProblem, tested: _Tested) -> tuple[LocalProblem, _Tested]:
    """A lifted norm is rounded off at its apex, where each subgradient is the gradient of a point
    close by. Newton's method finds the one that fits, or else leaves the apex."""
    form, first = local.form, tested.at
    nearby, found = local, tested
    for _ in range(APEX_STEPS):
        x = nearby.stated_x(nearby.model.at(nearby.point.x + found.at.step.d))
        nearby = LocalProblem(local.inquiry._replace(given=form.lifted(x, None)))
        if not nearby.exists or nearby.model.n != local.model.n:
            break
        if (np.abs(nearby.point.x - first.point.x) > APEX_RADIUS * first.x_sizes).any():
            break
        if (found := _with_best_multipliers(nearby)).status is not Status.STALLED:
            return nearby, found
    return local, tested


def _with_multipliers(local: LocalProblem, y: Reals, verdict: Verdict) -> Verdict:
    """The stationarity is the stated problem's where that is smooth, and else the local one's."""
    _, stated_y, z, _ = local.answer(y)
    assert stated_y is not None and z is not None
    source = local.form.source
    if local.form.is_reduced and local.point.source is verdict.point:
        stationarity = residuals(source, verdict.point, stated_y).stationarity
    else:
        stationarity = local.model.residuals(local.point, y).stationarity
    measures = verdict.residuals._replace(stationarity=stationarity)
    return verdict._replace(y=stated_y, z=z, residuals=measures)


def _discrepancy(local: LocalProblem, verdict: Verdict) -> float:
    """Between the stated problem's Lagrangian and that of the local one, which stands for it."""
    own, stated = local.point.source, verdict.point
    if len(own.x) == len(stated.x):  # it differs in the bounds that complementarity has fixed
        foretold = local.form.source.sense * float(verdict.z @ (own.x - stated.x))
        return abs(own.f - stated.f - foretold)
    rows = np.abs(verdict.y) @ np.abs(own.c[: len(stated.c)] - stated.c)
    return abs(own.f - stated.f) + float(rows)
