"""A local minimum: the inertia of the KKT matrix decides, and only what is flat is sampled.

A positive definite reduced Hessian at a point that is only nearly stationary shows nothing by
itself: x^3 has one at every x > 0. So, as in Kantorovich's theorem, it must also hold good over
Newton's step. Both tests are the same in any units and for any origin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.model.prepared import ModelPoint
from nlsolve.model.start import scatter
from nlsolve.options import Tolerances
from nlsolve.verify.newton import LEAST_SLACK, NEAR, KktMatrix, KktPoint
from nlsolve.verify.sampling import Sampler
from nlsolve.verify.verdict import Evidence

CLEAR = 0.1
"""Newton's step changes the multiplier of an active bound by less than this part, and leaves less
than this part of an inactive one's. A weakly active one is halved."""
CONTRACTION = 0.1
"""At a regular point the step after Newton's is far shorter than this; at a singular one, 1/4."""
SHORTEST_PROBE = 1e-8
NEGLIGIBLE = 1e-6
"""Directions whose curvature is under this part of the metric are sampled together."""
INVERSE_ITERATIONS, SCATTERED, SINGLY, FACES = 3, 3, 4, 3


class SecondOrder(NamedTuple):
    evidence: Evidence
    better: ModelPoint | None = None
    flat: Reals | None = None
    """A direction of least curvature."""


def second_order(at: KktPoint, tolerances: Tolerances, is_degenerate: bool = False) -> SecondOrder:
    """Of a KKT point. If it `is_degenerate`, its multipliers do not tell the curvature."""
    model, step = at.model, at.step
    active, is_weak = active_set(at)
    system, is_convex, directions = step.system, step.is_convex, [step.d]
    if is_weak.any():
        system = KktMatrix(at, np.where(active, at.stiffness, 0.0))
        is_convex = system.factor_for_inertia()
    if is_convex := is_convex and model.second_order and not is_degenerate:
        singular = singular_part(at, system, active)
        if not singular[at.is_nonlinear].any():  # along linear variables alone, nothing can change
            return (
                SecondOrder(Evidence.FLAT, None, singular)
                if singular.any()
                else SecondOrder(Evidence.STRICT)
            )
        parts = singular, *_singly(singular * at.is_nonlinear, at.sizes)
        directions += [system.solve(at.metric * part)[0] for part in parts if part.any()]
    active &= at.is_equality | (np.abs(at.multipliers) * at.sizes > NEAR**3 * at.typical_term)
    sampler = Sampler(at, active, tolerances)
    better, flat = sampler.along(d * ~active[: model.n] for d in directions), directions[1:2]
    for d in () if is_convex or better else _flat_directions(at, active):
        flat = flat or [d]
        if better := sampler.along([d]):
            break
    if (
        better := better
        or sampler.toward_zero()
        or _past_vanishing_gradients(at, active, tolerances)
    ):
        return SecondOrder(Evidence.NONE, better)
    return SecondOrder(Evidence.FLAT if model.second_order else Evidence.FIRST_ORDER, None, *flat)


def active_set(at: KktPoint) -> tuple[Mask, Mask]:
    """The strongly active items, and the others whose multipliers Newton's step does not remove.

    These are Tapia's indicators: the ratios of each multiplier after the step to that before.
    """
    d, pattern = at.step.d, at.model.jacobian_pattern
    moves = at.signs * np.concatenate((d, pattern.times(at.point.jacobian, d)))
    slacks = np.minimum(at.slacks, at.sizes)
    ratios = 1 + (moves - slacks) / (np.maximum(slacks, 0.0) + LEAST_SLACK * at.sizes)
    has_multiplier = at.multipliers != 0
    active = at.is_equality | (has_multiplier & at.near & (np.abs(ratios - 1) <= CLEAR))
    return active, has_multiplier & ~active & (at.near | (np.abs(ratios) > CLEAR))


def singular_part(at: KktPoint, system: KktMatrix, active: Mask) -> Reals:
    """The step that would follow Newton's, in the variables where it is not far shorter.

    Newton's step is lengthened where it is too short for the arithmetic to show anything.
    """
    model, point, n, (d, dy, *_) = at.model, at.point, at.model.n, at.step
    least = SHORTEST_PROBE * at.sizes[:n] * (0.5 + scatter(n))
    inward = np.where(point.x - model.x_lower < model.x_upper - point.x, least, -least)
    probe = d + np.where(np.abs(d) > least, 0.0, 2 * inward)
    trial = model.at(point.x + probe * ~active[:n])
    probe, dy = trial.x - point.x, dy * active[n:]
    if not trial.differentiable:
        return np.where(at.is_nonlinear, at.sizes[:n], 0.0)
    jacobian, hessian = model.jacobian_pattern, model.hessian_pattern
    dual = model.lagrangian_gradient(trial, at.y + dy) - model.lagrangian_gradient(point, at.y + dy)
    dual -= hessian.symmetric_times(at.hessian, probe) + system.added * probe
    primal = trial.c - point.c - jacobian.times(point.jacobian, probe)
    following = system.solve(-dual, -primal * active[n:])[0]
    is_singular = np.abs(following) > CONTRACTION * np.maximum(np.abs(probe), least)
    return following * (is_singular & ~active[:n])


def _flat_directions(at: KktPoint, active: Mask) -> Iterator[Reals]:
    """Those of least curvature. Where that is negative but leaves weakly active bounds the wrong
    way, those become active too."""
    model, n, sizes, pattern = at.model, at.model.n, at.sizes, at.model.jacobian_pattern
    below, above = at.values - model.lower, model.upper - at.values
    is_weak = ~active & (np.minimum(below, above) <= NEAR * sizes)
    inward, face = np.where(below < above, 1.0, -1.0) * is_weak / sizes, active
    for remaining in reversed(range(FACES)):
        system = KktMatrix(at, np.where(face, np.inf, 0.0))
        is_indefinite = system.convexify(at.metric, NEGLIGIBLE, closely=True) > NEGLIGIBLE
        eigenvectors = _Eigenvectors(at, system, face, INVERSE_ITERATIONS * (1 + 2 * is_indefinite))
        if (d := eigenvectors.near(sizes[:n] * (scatter(n) - 0.5))) is None:
            return
        yield (lowest := d)
        moves = inward * ~face * np.concatenate((d, pattern.times(at.point.jacobian, d)))
        blocked = moves * np.sign(moves.sum() or 1.0) < -NEAR
        if not (is_indefinite and blocked.any() and remaining):
            break
        face = face | (blocked if remaining > 1 else is_weak)
    inside = inward[:n] + pattern.transposed_times(at.point.jacobian, inward[n:])
    parts = _singly(lowest, sizes)
    seeds = [inside * sizes[:n] ** 2, _from_start(at)]
    seeds += [lowest - 2 * parts[0]]  # which turns a product's sign
    seeds += [sizes[:n] * (scatter(n, seed + 1) - 0.5) for seed in range(SCATTERED)]
    for seed in seeds + parts:
        if (other := eigenvectors.near(seed)) is not None:
            yield other


def _singly(d: Reals, sizes: Reals) -> list[Reals]:
    """The longest components of a direction."""
    longest = np.argsort(-np.abs(d / sizes[: len(d)]), kind="stable")[:SINGLY]
    return [np.where(np.arange(len(d)) == j, d, 0.0) for j in longest]


def _past_vanishing_gradients(
    at: KktPoint, active: Mask, tolerances: Tolerances
) -> ModelPoint | None:
    """A row without a gradient, as x y <= 0 at the origin, can seem to hold what is free to go. So
    the objective's descent is sampled without it: straight, by parts, and aslant."""
    model, n, sizes = at.model, at.model.n, at.sizes[: at.model.n]
    slopes = model.jacobian_pattern.largest_terms(at.point.jacobian, sizes)
    steepest = np.abs(at.point.gradient * sizes).max()
    vanishes = (slopes <= NEAR * model.row_sizes) & (
        NEAR * np.abs(at.y) * model.row_sizes > steepest
    )
    if not vanishes.any():
        return None
    free = KktPoint(model, at.point, at.y * ~vanishes)
    descent = free.multipliers[:n] * sizes * ~free.near[:n]
    if (most := np.abs(descent).max()) <= NEAR * at.typical_term:
        return None
    active = active & free.near & ~np.append(np.zeros(n, np.bool_), vanishes)
    system = KktMatrix(free, np.where(active, np.inf, 0.0))
    system.convexify(free.metric, 1.0)
    seeds = [descent, *_singly(descent, np.ones(n))]
    seeds += [descent + most * (2 * scatter(n, seed) - 1) for seed in range(SCATTERED)]
    directions = (system.solve(seed * most / sizes)[0] * ~active[:n] for seed in seeds)
    return Sampler(free, active, tolerances, at.y).along(directions)


def _from_start(at: KktPoint) -> Reals:
    return at.point.x - at.model.scaled_variables(at.model.problem.x_start)


class _Eigenvectors:
    """Of least curvature, by inverse iteration; each is given out once."""

    def __init__(self, at: KktPoint, system: KktMatrix, fixed: Mask, iterations: int) -> None:
        self._system, self._iterations, n = system, iterations, at.model.n
        self._sizes, self._free = at.sizes[:n], ~fixed[:n]
        self._metric = at.metric * self._free * at.is_nonlinear
        self._seen: list[Reals] = []

    def near(self, d: Reals) -> Reals | None:
        for _ in range(self._iterations if d.any() else 0):
            d = self._system.solve(self._metric * d)[0] * self._free
            d = d / max(np.abs(d / self._sizes).max(), 1e-300)
        scaled = d / self._sizes
        scaled /= max(float(scaled @ scaled) ** 0.5, 1e-300)
        if not d.any() or any(abs(scaled @ other) > 0.995 for other in self._seen):
            return None
        self._seen.append(scaled)
        return d
