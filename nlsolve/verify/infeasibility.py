"""The verdict on an infeasible point: a proof, a local minimum of the violation, or neither."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.bounds import relative_crossing
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import implied_box
from nlsolve.model.residuals import excess
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.result import Status
from nlsolve.verify.local import Inquiry, LocalProblem
from nlsolve.verify.minimum import local_minimum
from nlsolve.verify.newton import KktPoint
from nlsolve.verify.verdict import PROOFS, Evidence, Verdict

LEAST_VIOLATION = 1e-6
"""The removable part of the violation at which a method may stop. A verdict allows more."""


class _Finding(NamedTuple):
    evidence: Evidence = Evidence.NONE
    weights: PrimalDual | None = None
    """Of the stated rows and bounds, for which the point is stationary."""
    better: Reals | None = None


def is_least_violation(
    model: Model, point: ModelPoint, y: Reals, tolerances: Tolerances, final: bool = False
) -> bool:
    """Whether a method may stop: the weights y show the point to be stationary for the violation
    and, if the rows that count are linear, prove that no point is feasible."""
    if model.removable_violation(point, y) > (10 if final else 1) * LEAST_VIOLATION:
        return False
    if not _is_violated(model, point, y, tolerances):
        return False
    if not _is_linear(model, point, y):
        return True
    from nlsolve.verify.farkas import certificate

    weights = model.original_multipliers(y * model.linear_rows)
    return certificate(model.problem, point.source, weights, model.units.variables) is not None


def infeasible_verdict(problem: Nlp, inquiry: Inquiry, verdict: Verdict) -> Verdict:
    from nlsolve.model.conflict import conflict_members, crossings

    if relative_crossing(problem) > inquiry.tolerances.optimal:
        return verdict._replace(
            status=Status.INFEASIBLE, evidence=Evidence.LINEAR, y=np.zeros(problem.m),
            conflicts=crossings(problem), is_least_violation=True,
        )  # fmt: skip
    evidence, weights, better = _least_violation(inquiry, verdict.point)
    if evidence not in PROOFS and implied_box(problem, inquiry.tolerances.acceptable) is None:
        evidence = Evidence.INTERVALS
    if evidence is Evidence.NONE:
        return verdict._replace(better=better)
    point = verdict.point.with_finite_slopes()
    if weights:
        _, y, z, _ = weights
        assert y is not None and z is not None
    else:
        y = np.sign(excess(problem, point.c))
        z = problem.functions.jacobian_pattern.transposed_times(point.jacobian, y)
    largest = np.abs(y).max(initial=0.0) or 1.0  # weights hold at any size, and 1 is readable
    y, z = y / largest, z / largest
    return verdict._replace(
        status=Status.INFEASIBLE, evidence=evidence, y=y, z=z, better=better,
        conflicts=conflict_members(problem, point, y, z), is_least_violation=weights is not None,
    )  # fmt: skip


def _least_violation(inquiry: Inquiry, stated: Point) -> _Finding:
    """At a stationary point of the violation: Farkas's proof, or else the second-order test."""
    from nlsolve.verify.farkas import proof

    form, tolerances, problem = inquiry.form, inquiry.tolerances, inquiry.form.problem
    local = LocalProblem(inquiry, stated, of_violation=True)
    if not local.exists or (y := _stationary_weights(local)) is None:
        return _Finding()
    # A proof must hold for the whole standard form, and not for one piece of it.
    point = Point(problem.functions, inquiry.given.x).with_finite_slopes()
    whole = Model(problem, point, units=problem.units)
    weights = whole.scaled_multipliers(local.model.original_multipliers(y)[: problem.m])
    if not _is_violated(whole, whole.start, weights, tolerances):
        return _Finding()
    evidence, certified = proof(whole, weights)
    is_linear = _is_linear(whole, whole.start, weights)
    if evidence is Evidence.LINEAR and is_linear:  # those weights name no row that takes no part
        padded = np.pad(certified, (0, local.chain.problem.m - problem.m))
        y = local.model.scaled_multipliers(padded)
    if evidence is not Evidence.NONE:
        is_lifted = certified[form.source.m :].any()
        return _Finding(Evidence.CONVEX if is_lifted else evidence, local.answer(y))
    if inquiry.with_second_order and (better := _less_violated(local, y)) is not None:
        return _Finding(better=better)
    if is_linear:  # linear rows without a proof meet far away
        return _Finding()
    return _Finding(Evidence.LOCAL, local.answer(y))


def _less_violated(local: LocalProblem, y: Reals) -> Reals | None:
    """By more than the first-order error explains."""
    at, tolerances = KktPoint(local.model, local.point, y), local.inquiry.tolerances
    tolerances = tolerances._replace(acceptable=max(tolerances.optimal, 10 * _removable(at)))

    def is_defined(x: Reals) -> bool:
        return Point(local.form.source.functions, x).defined

    return local_minimum(local, at, tolerances, _is_stationary, is_defined).better


def _stationary_weights(local: LocalProblem) -> Reals | None:
    """Those for which the point is stationary: the given ones, or any where some are missing."""
    model, point = local.model, local.point
    if local.y is not None and _is_stationary(KktPoint(model, point, local.y)):
        return local.y
    if local.has_multipliers:
        return None
    from nlsolve.verify.multipliers import best_multipliers

    y = best_multipliers(model, point)[0]
    return y if _is_stationary(KktPoint(model, point, y)) else None


def _is_stationary(at: KktPoint) -> bool:
    return _removable(at) <= 20 * LEAST_VIOLATION


def _removable(at: KktPoint) -> float:
    """The part of the violations that a step within the variables' sizes could remove."""
    return float(np.abs(at.multipliers) @ at.reach)


def _is_linear(model: Model, point: ModelPoint, y: Reals) -> bool:
    """Whether the linear rows alone bear the weights out."""
    shares, negligible = np.abs(y * model.excess(point.c)), 10 * LEAST_VIOLATION
    if shares @ ~model.linear_rows > negligible * shares.sum():
        return False
    return model.removable_violation(point, y * model.linear_rows) <= 100 * negligible


def _is_violated(model: Model, point: ModelPoint, y: Reals, tolerances: Tolerances) -> bool:
    """In a row that the weights rest on. Not merely by constr_viol_tol, which far out is lost in
    the terms of a row."""
    tolerance = tolerances.acceptable
    if model.residuals(point, y).relative_violation <= tolerance:
        return False
    violations = np.abs(model.excess(point.c))
    terms = np.maximum(model.jacobian_pattern.largest_terms(point.jacobian, point.x), abs(point.c))
    shares = np.abs(y) * violations
    return bool(shares @ (violations > tolerance * terms) > tolerance**0.5 * shares.sum())
