"""The verdict on a feasible point."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import is_zero
from nlsolve.model.convexity import is_convex
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import residuals
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.standard import StandardForm
from nlsolve.result import Status
from nlsolve.verify.feasibility import MARGIN, is_feasible, violations
from nlsolve.verify.kkt import FirstOrder, first_order, is_fritz_john, objective_size
from nlsolve.verify.minimum import Local, local_minimum
from nlsolve.verify.newton import KktPoint
from nlsolve.verify.verdict import Condition, Evidence, Shortfall, Verdict


def feasible_verdict(
    problem: Nlp, form: StandardForm, given: PrimalDual, verdict: Verdict, tolerances: Tolerances,
    wanted: Status, has_auxiliaries: bool, with_second_order: bool,
) -> Verdict:  # fmt: skip
    """The second-order test is spent only on a point whose status would be as good as `wanted`."""
    home = Local(form, given, verdict.point)
    if not home.exists:
        return verdict
    if not home.model.n:
        at, found, y = None, None, np.zeros(home.model.m) if home.y is None else home.y
    else:
        at, found, y = _stationary(home, tolerances, has_auxiliaries and home.has_all_multipliers)
    verdict = _with_multipliers(problem, home, y, verdict)
    optimal, acceptable, *_ = tolerances
    is_exact = is_feasible(verdict.residuals, tolerances, strictly=True)
    status = Status.OPTIMAL if is_exact else Status.ACCEPTABLE
    if at and found:
        shortfall = found.shortfall._replace(item=home.stated_item(found.shortfall.item))
        size = objective_size(at.model, at.point)
        verdict = verdict._replace(shortfall=shortfall, objective_size=size)
        status = max(status, found.status)
        if (error := _disagreement(home, verdict) / size) > max(MARGIN * optimal, acceptable):
            return verdict._replace(shortfall=Shortfall(error, -1, Condition.COMPLEMENTARITY))
    if status > wanted:
        return verdict._replace(status=Status.STALLED, is_near=status is Status.ACCEPTABLE)
    is_degenerate = bool(at and found and is_fritz_john(at, found.shortfall, tolerances))
    has_ties = bool(home.piece and len(home.piece.ties))
    if is_convex(form.reduced) and not has_ties:
        evidence = Evidence.GLOBAL
    elif _is_constant(form.reduced, verdict.point):
        evidence = Evidence.CONSTANT
    elif not with_second_order:
        evidence = Evidence.FIRST_ORDER
    else:
        at = at or KktPoint(home.model, home.point, y)
        evidence, better = local_minimum(
            home, at, tolerances,
            lambda other: _first_order(other, other.y, tolerances).status < 100,
            lambda x: _is_lower(problem, form, x, verdict, tolerances), is_degenerate,
        )  # fmt: skip
        if better is not None:
            shortfall = Shortfall(
                1.0, int(np.abs(better - verdict.point.x).argmax()), Condition.SECOND_ORDER
            )
            return verdict._replace(better=better, shortfall=shortfall)
    return verdict._replace(
        status=Status.FRITZ_JOHN if is_degenerate else status, evidence=evidence
    )


def _stationary(
    home: Local, tolerances: Tolerances, is_complete: bool
) -> tuple[KktPoint, FirstOrder, Reals]:
    """With the given multipliers; or, where those fall short, with better ones."""
    model, point = home.model, home.point

    def tested(y: Reals) -> tuple[KktPoint, FirstOrder, Reals]:
        at = KktPoint(model, point, y)
        return at, _first_order(at, y, tolerances), y

    # With nothing to optimise, zero multipliers are exact whatever the method's are.
    is_zero_best = home.y is None or is_zero(point.gradient)
    at, found, y = best = tested(np.zeros(model.m) if home.y is None or is_zero_best else home.y)
    if found.status is Status.OPTIMAL or not model.m:
        return best
    if not is_complete:
        from nlsolve.verify.multipliers import best_multipliers

        other = best_multipliers(model, point)[0]
    elif found.shortfall.condition is Condition.STATIONARITY:
        other = (
            at.y
            + at.step.system.solve((at.multipliers * ~at.near)[: model.n])[1] * at.near[model.n :]
        )
    else:
        return best
    lags = model.residuals(point, other).stationarity < 0.1 * model.residuals(point, y).stationarity
    return (
        min(tested(other), best, key=lambda test: test[1].status)
        if lags or not is_complete
        else best
    )


def _first_order(at: KktPoint, y: Reals, tolerances: Tolerances) -> FirstOrder:
    return first_order(at, at.model.residuals(at.point, y).stationarity, tolerances)


def _with_multipliers(problem: Nlp, home: Local, y: Reals, verdict: Verdict) -> Verdict:
    """The stationarity is the stated problem's where that has derivatives, and else the piece's."""
    _, stated_y, z, _ = home.answer(y)
    assert stated_y is not None and z is not None
    measures = home.model.residuals(home.point, y)
    if (
        home.form.is_reduced
        and home.chain.problem.functions is problem.functions
        and not home.piece
    ):
        measures = residuals(problem, verdict.point, stated_y)
    return verdict._replace(
        y=stated_y, z=z, residuals=verdict.residuals._replace(stationarity=measures.stationarity)
    )


def _disagreement(home: Local, verdict: Verdict) -> float:
    """Between the stated problem's Lagrangian and that of the smooth one, which stands for it."""
    own, stated = home.point.source, verdict.point
    if len(own.x) == len(stated.x):
        return 0.0
    return abs(own.f - stated.f) + float(
        np.abs(verdict.y) @ np.abs(own.c[: len(stated.c)] - stated.c)
    )


def _is_constant(problem: Nlp, point: Point) -> bool:
    is_free = problem.x_lower < problem.x_upper
    return problem.functions.linear_objective and not point.gradient[is_free].any()


def _is_lower(
    problem: Nlp, form: StandardForm, x: Reals, than: Verdict, tolerances: Tolerances
) -> bool:
    point = Point(problem.functions, x)
    is_lower = point.defined and problem.sense * (point.f - than.point.f) < 0
    return is_lower and is_feasible(violations(problem, point, form.reduced.units), tolerances)
