"""Whether a KKT point is a local minimum of the standard form: in its own smooth piece, and in
those that touch it. The objective is the stated one, or else the violation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.start import scatter
from nlsolve.options import Tolerances
from nlsolve.reformulate.builder import sizes_of
from nlsolve.verify.local import LocalProblem
from nlsolve.verify.newton import NEAR, KktPoint
from nlsolve.verify.projection import projected
from nlsolve.verify.sampling import Sampler
from nlsolve.verify.second_order import SCATTERED, SecondOrder, second_order
from nlsolve.verify.verdict import Evidence


class Minimum(NamedTuple):
    evidence: Evidence
    better: Reals | None = None


def local_minimum(
    local: LocalProblem, at: KktPoint, tolerances: Tolerances,
    is_stationary: Callable[[KktPoint], bool], is_better: Callable[[Reals], bool],
    is_degenerate: bool = False,
) -> Minimum:  # fmt: skip
    """Only a point of the stated problem that `is_better` refutes the claim."""

    def refutation(side: LocalProblem, point: ModelPoint | None) -> Minimum | None:
        x = None if point is None else side.stated_x(point)
        return Minimum(Evidence.NONE, x) if x is not None and is_better(x) else None

    evidence, lower, flat = second_order(at, tolerances, is_degenerate)
    if refuted := refutation(local, lower):
        return refuted
    for flipped in local.piece.neighbours() if local.piece else ():
        if (other := local.neighbour(flipped)).exists:
            found = _in_neighbour(other, at, tolerances, is_stationary)
            if refuted := refutation(other, found.lower):
                return refuted
            evidence = evidence if found.evidence is Evidence.STRICT else Evidence.FLAT
    if evidence is not Evidence.STRICT and _may_sample_unlifted(local):
        x = _lower_in_any_piece(local, at, flat, tolerances)
        if x is not None and is_better(x):
            return Minimum(Evidence.NONE, x)
    return Minimum(evidence)


def _in_neighbour(
    other: LocalProblem, own: KktPoint, tolerances: Tolerances,
    is_stationary: Callable[[KktPoint], bool],
) -> SecondOrder:  # fmt: skip
    from nlsolve.verify.multipliers import best_multipliers

    model = other.model
    at = KktPoint(model, other.point, np.zeros(model.m) if other.y is None else other.y)
    if not (inside := projected(model, other.point, at.x_sizes, tolerances)):
        return SecondOrder(Evidence.FLAT)
    jump = tolerances.acceptable**0.5 * max(abs(inside.f), own.typical_term)
    if inside.f < own.point.f - jump:
        return SecondOrder(Evidence.FLAT, inside)
    if not model.n or is_stationary(at):
        return second_order(at, tolerances)
    y, descent = best_multipliers(model, inside)
    if is_stationary(at := KktPoint(model, inside, y)):
        return second_order(at, tolerances)
    sampler = Sampler(KktPoint(model, inside, y * model.equalities), at.is_equality, tolerances)
    return SecondOrder(Evidence.FLAT, sampler.along([descent]))


def _may_sample_unlifted(local: LocalProblem) -> bool:
    """Whether there are nonsmooth terms, and nothing else that the local problem has lifted."""
    form = local.form
    is_nonsmooth = form.problem is not form.reduced or form.has_conditions
    has_pairs = len(form.reduced.complementarity.rows) > 0
    return is_nonsmooth and not has_pairs and local.chain.problem.n == form.problem.n


def _lower_in_any_piece(
    local: LocalProblem, at: KktPoint, flat: Reals | None, tolerances: Tolerances
) -> Reals | None:
    """Samples of the nonsmooth problem itself: beyond the ends of a flat piece, and among more
    pieces than were tried."""
    problem, lifted = local.form.reduced, at.model
    n, y = problem.n, lifted.original_multipliers(at.y)[: problem.m]
    x = at.point.source.x[:n]
    sizes = np.maximum(sizes_of(problem), np.abs(x))
    origins, directions = [x], [(2 * scatter(n, k + 1) - 1) * sizes for k in range(SCATTERED)]
    if flat is not None:
        directions.insert(0, lifted.original_variables(at.point.x + flat)[:n] - x)
        ends = (_at_first_bound(at, d) for d in (flat, -flat))
        origins += [lifted.original_variables(end)[:n] for end in ends if end is not None]
    for origin in origins:
        point = Point(problem.functions, origin.copy())
        model = Model(problem, point.with_finite_slopes(), units=problem.units)
        if not (point.defined and model.n):
            continue
        unlifted = KktPoint(model, model.start, model.scaled_multipliers(y))
        active = unlifted.is_equality | np.append(np.zeros(model.n, np.bool_), unlifted.y != 0)
        sampler = Sampler(unlifted, active, tolerances)
        if lower := sampler.along(map(model.scaled_variables, directions)):
            return lower.source.x
    return None


def _at_first_bound(at: KktPoint, d: Reals) -> Reals | None:
    """Where a step along d first meets one."""
    model, x, moves = at.model, at.point.x, np.abs(d / at.x_sizes)
    lengths = np.where(d > 0, model.x_upper - x, x - model.x_lower) / np.abs(d)
    length = lengths.min(initial=np.inf, where=moves > NEAR * moves.max())
    return np.clip(x + length * d, model.x_lower, model.x_upper) if length < np.inf else None
