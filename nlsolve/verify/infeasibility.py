"""The verdict on an infeasible point: a proof, a local minimum of the violation, or neither."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.bounds import relative_crossing
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import excess
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.standard import StandardForm
from nlsolve.result import Status
from nlsolve.verify.minimum import Local, local_minimum
from nlsolve.verify.newton import KktPoint
from nlsolve.verify.verdict import Evidence, Verdict

LEAST_VIOLATION = 1e-6
"""The removable part of the violation at which a method may stop. A verdict allows tenfold."""


def is_least_violation(
    model: Model, point: ModelPoint, y: Reals, tolerances: Tolerances, final: bool = False
) -> bool:
    """Whether a method may stop: the weights y show the point to be stationary for the violation
    and, if the rows that count are linear, prove that no point is feasible."""
    enough = 10 * LEAST_VIOLATION if final else LEAST_VIOLATION
    if model.removable_violation(point, y) > enough or not _is_violated(
        model, point, y, tolerances
    ):
        return False
    if not _is_linear(model, point, y):
        return True
    from nlsolve.verify.farkas import certificate

    weights = model.original_multipliers(y * model.linear_rows)
    return certificate(model.problem, point.source, weights, model.units.variables) is not None


def infeasible_verdict(
    problem: Nlp, form: StandardForm, given: PrimalDual, verdict: Verdict, tolerances: Tolerances,
    has_auxiliaries: bool, with_second_order: bool,
) -> Verdict:  # fmt: skip
    from nlsolve.model.conflict import conflict_members, crossings
    from nlsolve.model.propagation import implied_box

    if relative_crossing(problem) > tolerances.optimal:
        return verdict._replace(
            status=Status.INFEASIBLE, evidence=Evidence.LINEAR, y=np.zeros(problem.m),
            conflicts=crossings(problem), is_least_violation=True,
        )  # fmt: skip
    evidence, weights, better = _by_weights(
        form, given, verdict.point, tolerances, has_auxiliaries, with_second_order
    )
    is_least, point = evidence is not Evidence.NONE, verdict.point.with_finite_slopes()
    if evidence in (Evidence.NONE, Evidence.LOCAL) and not implied_box(
        problem, tolerances.acceptable
    ):
        evidence = Evidence.INTERVALS
    if evidence is Evidence.NONE:
        return verdict._replace(better=better)
    if weights is None or weights.y is None or weights.z is None:
        y = np.sign(excess(problem, point.c))
        z = problem.functions.jacobian_pattern.transposed_times(point.jacobian, y)
    else:
        y, z = weights.y, weights.z
    scale = max(np.abs(y).max(initial=0.0), 1e-300)  # they hold at any size; this one is readable
    return verdict._replace(
        status=Status.INFEASIBLE, evidence=evidence, y=y / scale, z=z / scale, better=better,
        conflicts=conflict_members(problem, point, y / scale, z / scale), is_least_violation=is_least,
    )  # fmt: skip


def _by_weights(
    form: StandardForm, given: PrimalDual, stated: Point, tolerances: Tolerances,
    has_auxiliaries: bool, with_second_order: bool,
) -> tuple[Evidence, PrimalDual | None, Reals | None]:  # fmt: skip
    """The evidence, with the weights that it rests on, or else perhaps a less violated point."""
    from nlsolve.verify.farkas import proof

    if not excess(form.source, stated.c).any():
        return Evidence.NONE, None, None
    home = Local(form, given, stated, shrinking=True)
    if not home.exists or (y := _weights(home, has_auxiliaries)) is None:
        return Evidence.NONE, None, None
    model, problem = home.model, form.problem
    rows = Model(
        problem, Point(problem.functions, given.x).with_finite_slopes(), units=problem.units
    )
    weights = rows.scaled_multipliers(model.original_multipliers(y)[: problem.m])
    if not _is_violated(rows, rows.start, weights, tolerances):
        return Evidence.NONE, None, None
    evidence, proven = proof(rows, weights)
    if evidence is Evidence.LINEAR and _is_linear(rows, rows.start, weights):
        y = model.scaled_multipliers(np.pad(proven, (0, home.chain.problem.m - problem.m)))
    if evidence is not Evidence.NONE:
        is_lifted = proven[form.source.m :].any()
        return Evidence.CONVEX if is_lifted else evidence, home.answer(y), None
    better = None
    if with_second_order:
        at = KktPoint(model, home.point, y)
        loosely = tolerances._replace(acceptable=max(tolerances.optimal, 10 * _removable(at)))
        better = local_minimum(
            home, at, loosely, _is_stationary, lambda x: Point(form.source.functions, x).defined
        ).better
    is_unproven = _is_linear(rows, rows.start, weights) and not (
        home.piece and problem.m > form.source.m
    )
    if better is not None or (is_unproven and not home.chain.problem.m > problem.m):
        return Evidence.NONE, None, better
    return Evidence.LOCAL, home.answer(y), None


def _weights(home: Local, has_auxiliaries: bool) -> Reals | None:
    """Those for which the point is stationary: the given ones, or any where some are missing."""
    model, point = home.model, home.point
    if home.y is not None and _is_stationary(KktPoint(model, point, home.y)):
        return home.y
    if has_auxiliaries and home.chain.problem.m == home.form.source.m:
        return None
    from nlsolve.verify.multipliers import best_multipliers

    y = best_multipliers(model, point)[0]
    return y if _is_stationary(KktPoint(model, point, y)) else None


def _is_stationary(at: KktPoint) -> bool:
    return _removable(at) <= 20 * LEAST_VIOLATION


def _removable(at: KktPoint) -> float:
    """By how much a step within the variables' sizes could shrink the violations, to first order."""
    return float(np.abs(at.multipliers) @ np.minimum(np.maximum(at.slacks, 0.0), at.sizes))


def _is_linear(model: Model, point: ModelPoint, y: Reals) -> bool:
    """Whether the linear rows alone bear the weights out."""
    shares, enough = np.abs(y * model.excess(point.c)), 10 * LEAST_VIOLATION
    if shares @ ~model.linear_rows > enough * shares.sum():
        return False
    return model.removable_violation(point, y * model.linear_rows) <= 100 * enough


def _is_violated(model: Model, point: ModelPoint, y: Reals, tolerances: Tolerances) -> bool:
    """In a row that the weights rest on. Not merely by constr_viol_tol, which far out is lost in
    the terms of a row."""
    tolerance = tolerances.acceptable
    measures, beyond = model.residuals(point, y), np.abs(model.excess(point.c))
    terms = model.jacobian_pattern.largest_terms(point.jacobian, point.x)
    shares, is_violated = np.abs(y) * beyond, beyond > tolerance * np.maximum(terms, abs(point.c))
    counts = shares @ is_violated > tolerance**0.5 * shares.sum()
    return bool(counts) and max(measures.violation, measures.relative_violation) > tolerance
