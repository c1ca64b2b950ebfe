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
SHORTEST_PROBE, SHORT_PROBE = 1e-8, 1e-4
NEGLIGIBLE = 1e-6
"""Directions whose curvature is under this part of the metric are sampled together."""
INVERSE_ITERATIONS = 3
SCATTERED, SINGLY, FACES = 3, 4, 3
"""So many are tried of directions in general position, of single variables, and of cones' faces."""


class SecondOrder(NamedTuple):
    evidence: Evidence
    """If no point is lower."""
    lower: ModelPoint | None = None
    flat: Reals | None = None
    """A direction of least curvature."""


def second_order(at: KktPoint, tolerances: Tolerances, is_degenerate: bool = False) -> SecondOrder:
    """Of a KKT point. If it `is_degenerate`, its multipliers do not tell the curvature."""
    if not (n := at.model.n):
        return SecondOrder(Evidence.STRICT)
    active, is_weak = active_set(at)
    system, is_convex = at.step.system, at.step.is_convex
    if is_weak.any():
        system = KktMatrix(at, np.where(active, at.stiffness, 0.0))
        is_convex = system.factor_for_inertia()
    directions = []
    if is_convex and at.model.second_order and not is_degenerate:
        singular = singular_part(at, system, active)
        if not singular.any():
            return SecondOrder(Evidence.STRICT)
        if not singular[at.is_nonlinear].any():  # along linear variables alone, nothing can change
            return SecondOrder(Evidence.FLAT, None, singular)
        parts = singular, *_falling_parts(at, singular * at.is_nonlinear)
        directions = [system.solve(at.metric * part)[0] for part in parts if part.any()]
    # A multiplier that is mere noise must not keep a sample on its bound.
    active &= at.is_equality | (np.abs(at.multipliers) * at.sizes > NEAR**3 * at.typical_term)
    sampler = Sampler(at, active, tolerances)
    lower = sampler.along(d * ~active[:n] for d in (at.step.d, *directions))
    flat = directions[0] if directions else None
    if not (lower or directions):
        for d in _least_curved(at, active, sampler):
            flat = d if flat is None else flat
            if lower := sampler.along([d]):
                break
    lower = (
        lower
        or sampler.toward_limits()
        or _along_valley(at, active, sampler, flat)
        or _past_vanishing_gradients(at, active, tolerances, flat)
    )
    evidence = Evidence.FLAT if at.model.second_order else Evidence.FIRST_ORDER
    return SecondOrder(evidence, lower, flat)


def active_set(at: KktPoint) -> tuple[Mask, Mask]:
    """The strongly active items, and the others whose multipliers Newton's step does not remove.

    These are Tapia's indicators: the ratios of each multiplier after the step to that before.
    """
    overshoot = at.signs * at.changes(at.step.d) - np.minimum(at.slacks, at.sizes)
    ratios = 1 + overshoot / (at.reach + LEAST_SLACK * at.sizes)
    has_multiplier = at.multipliers != 0
    active = at.is_equality | (has_multiplier & at.near & (np.abs(ratios - 1) <= CLEAR))
    return active, has_multiplier & ~active & (at.near | (np.abs(ratios) > CLEAR))


def singular_part(at: KktPoint, system: KktMatrix, active: Mask) -> Reals:
    """The step that would follow Newton's, in the variables where it is not far shorter.

    Newton's step is lengthened where it is too short for the arithmetic to show anything.
    """
    model, point, n, (d, dy, *_) = at.model, at.point, at.model.n, at.step
    least = SHORTEST_PROBE * at.x_sizes * (0.5 + scatter(n))
    inward = np.where(point.x - model.x_lower < model.x_upper - point.x, least, -least)
    probe = d + np.where(np.abs(d) > least, 0.0, 2 * inward)
    trial = model.at(point.x + probe * ~active[:n])
    if not trial.differentiable:
        return np.where(at.is_nonlinear, at.x_sizes, 0.0)
    # What the linearised KKT conditions miss at the trial point.
    probe, y = trial.x - point.x, at.y + dy * active[n:]
    dual = model.lagrangian_gradient(trial, y) - model.lagrangian_gradient(point, y)
    dual -= model.hessian_pattern.symmetric_times(at.hessian, probe) + system.added * probe
    primal = trial.c - point.c - at.changes(probe)[n:]
    following = system.solve(-dual, -primal * active[n:])[0]
    is_singular = np.abs(following) > CONTRACTION * np.maximum(np.abs(probe), least)
    return following * (is_singular & ~active[:n])


def _least_curved(at: KktPoint, active: Mask, sampler: Sampler) -> Iterator[Reals]:
    """Directions of least curvature. Where that is negative but leaves weakly active bounds the
    wrong way, those become active too."""
    model, n, sizes = at.model, at.model.n, at.x_sizes
    below, above = at.values - model.lower, model.upper - at.values
    is_weak = ~active & (np.minimum(below, above) <= NEAR * at.sizes)
    inward = np.where(below < above, 1.0, -1.0) * is_weak / at.sizes
    face = active
    for remaining in reversed(range(FACES)):
        eigenvectors = _Eigenvectors(at, face)
        if (d := eigenvectors.near(sizes * (scatter(n) - 0.5))) is None:
            return
        lowest = d
        if eigenvectors.is_indefinite:
            sampler.tighten()
        yield lowest
        moves = inward * ~face * at.changes(lowest)
        is_blocked = moves * np.sign(moves.sum() or 1.0) < -NEAR
        if not (eigenvectors.is_indefinite and is_blocked.any()):
            break
        face = face | (is_blocked if remaining > 1 else is_weak)
    interior = inward[:n] + model.jacobian_pattern.transposed_times(at.point.jacobian, inward[n:])
    seeds = [
        interior * sizes**2,
        lowest - 2 * _singly(lowest, sizes)[0],  # which turns the sign of a product
        *(sizes * (scatter(n, k + 1) - 0.5) for k in range(SCATTERED)),
        *_falling_parts(at, lowest),
    ]
    yield from (d for d in map(eigenvectors.near, seeds) if d is not None)


def _along_valley(
    at: KktPoint, active: Mask, sampler: Sampler, flat: Reals | None
) -> ModelPoint | None:
    """Peano's (y - x^2)(y - 2 x^2) rises along every line from 0, and yet falls along a parabola.
    So one variable follows the flat direction, and a Newton step makes the others stationary."""
    model, point, n = at.model, at.point, at.model.n
    if flat is None or not sampler.rises_along(flat):
        return None
    fixed = active.copy()
    fixed[np.abs(flat / at.x_sizes).argmax()] = True
    if not (at.is_nonlinear & ~fixed[:n]).any():
        return None
    system = KktMatrix.fixing(at, fixed)
    system.convexify(at.metric)

    def on_floor(x: Reals) -> Reals:
        trial = model.at(x)
        slope = model.lagrangian_gradient(trial, at.y) + at.multipliers[:n]
        if not np.isfinite(slope).all():
            return x
        d = system.solve(-slope * ~fixed[:n], (point.c - trial.c) * active[n:])[0]
        return trial.x + d * ~fixed[:n]

    return sampler.along([flat], on_floor)


def _past_vanishing_gradients(
    at: KktPoint, active: Mask, tolerances: Tolerances, flat: Reals | None
) -> ModelPoint | None:
    """A row without a gradient, as x y <= 0 at the origin, can seem to hold what is free to go. So
    the objective's descent is sampled without it: straight, by parts, and aslant toward the
    least curvature, which is where that row gives way."""
    model, n, sizes = at.model, at.model.n, at.x_sizes
    slopes = model.jacobian_pattern.largest_terms(at.point.jacobian, sizes)
    is_huge = NEAR * np.abs(at.y) * model.row_sizes > np.abs(at.point.gradient * sizes).max()
    vanishes = is_huge & (slopes <= NEAR * model.row_sizes)
    if not vanishes.any():
        return None
    without = KktPoint(model, at.point, at.y * ~vanishes)
    descent = without.descent * sizes
    if np.abs(descent).max() <= NEAR * at.typical_term:
        return None
    active = active & without.near & ~np.append(np.zeros(n, np.bool_), vanishes)
    system = KktMatrix.fixing(without, active)
    system.convexify(without.metric, 1.0)
    seeds = descent, *_singly(descent, np.ones(n))
    directions = [system.solve(seed / sizes)[0] * ~active[:n] for seed in seeds]
    if flat is not None:
        aside = flat * np.abs(directions[0] / sizes).max() / np.abs(flat / sizes).max()
        directions += [directions[0] + slant * aside for slant in (3, -3)]
    return Sampler(without, active, tolerances, at.y).along(directions)


def _falling_parts(at: KktPoint, d: Reals) -> Iterator[Reals]:
    """Of d and of -d, the components in which the Lagrangian falls a short way off. Many flat
    terms that rise may hide one that does not."""
    for part in (d, -d):
        for _ in range(2):  # since short components may not have got past their own minima
            length = np.abs(part / at.x_sizes).max() or 1.0
            trial = at.model.at(at.point.x + SHORT_PROBE * part / length)
            part = part * (part * at.model.lagrangian_gradient(trial, at.y) < 0)
        yield part


def _singly(d: Reals, sizes: Reals) -> list[Reals]:
    """The longest components of a direction."""
    longest = np.argsort(-np.abs(d / sizes), kind="stable")[:SINGLY]
    return [np.where(np.arange(len(d)) == j, d, 0.0) for j in longest]


class _Eigenvectors:
    """Of the least curvature with some items fixed, by shifted inverse iteration."""

    def __init__(self, at: KktPoint, fixed: Mask) -> None:
        self._system = KktMatrix.fixing(at, fixed)
        shift = self._system.convexify(at.metric, NEGLIGIBLE, closely=True)
        self.is_indefinite = shift > NEGLIGIBLE
        # A negative eigenvalue is less well apart from the others than a zero one.
        self._iterations = (3 if self.is_indefinite else 1) * INVERSE_ITERATIONS
        self._sizes, self._free = at.x_sizes, ~fixed[: at.model.n]
        self._metric = at.metric * self._free * at.is_nonlinear
        self._seen: list[Reals] = []

    def near(self, d: Reals) -> Reals | None:
        """None if it is zero, or has been given out before."""
        for _ in range(self._iterations):
            if not (weighted := self._metric * d).any():
                return None
            d = self._system.solve(weighted)[0] * self._free
            d = d / max(float(np.linalg.norm(d / self._sizes)), 1e-300)
        if any(abs(d / self._sizes @ other) > 0.995 for other in self._seen):
            return None
        self._seen.append(d / self._sizes)
        return d
