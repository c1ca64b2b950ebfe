"""The barrier problem: minimise f(x) + mu * barrier(x, s) subject to c(x) - s = 0.

Every row has a slack s, which for an equality never moves.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.vectors import is_zero, largest
from nlsolve.methods.shared.barriers import finite_bounds
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Tolerances
from nlsolve.support.lazy import lazy

RELAXATION = 0.5
"""The part of tol by which a bound may be moved outward, to leave an interior."""

SQUEEZING_MULTIPLIER, SQUEEZED_GAP = 100.0, 100.0
"""A bound is relaxed when its multiplier is this many gradients, and its gap under this many times
the relaxation."""


class Step(NamedTuple):
    w: Reals
    y: Reals
    gap: Reals
    z: Reals
    gap_used: float  # the largest fraction of a gap that the whole step would use up
    z_used: float

    def lengths(self, tau: float) -> tuple[float, float]:
        """The longest primal and dual steps that leave 1 - tau of every gap and every z."""
        return tau / max(self.gap_used, tau), tau / max(self.z_used, tau)


class Primal:
    """The variables and slacks w = (x, s), with their distances to the bounds."""

    def __init__(self, bounds: barrier.Bounds, point: ModelPoint, w: Reals, gap: Reals) -> None:
        self.point, self.w, self.gap = point, w, gap
        self.infeasibility, self.theta, self.barrier = barrier.merits(bounds, point.c, w, gap)

    def phi(self, mu: float) -> float:
        return self.point.f + mu * self.barrier


class State:
    """A primal-dual iterate."""

    def __init__(self, model: Model, primal: Primal, y: Reals, z: Reals) -> None:
        self._model, self.primal, self.y, self.z = model, primal, y, z

    @lazy
    def lagrangian_gradient(self) -> Reals:
        """Without the terms of the bounds."""
        return self._model.lagrangian_gradient(self.primal.point, self.y)

    @lazy
    def complementarity(self) -> float:
        return max(float(self.primal.gap @ self.z) / max(len(self.z), 1), 1e-300)


class Errors(NamedTuple):
    """Of the barrier problem's optimality conditions."""

    largest: float  # E_mu of Wächter and Biegler, but with s_max = 1
    mean: float


class Interior:
    """The bounds of w, and the moves that keep strictly inside them."""

    def __init__(self, model: Model, tolerances: Tolerances) -> None:
        self.model, self.termination = model, Termination(model, tolerances)
        self.lower, self.upper = model.lower, model.upper
        self.bounds = finite_bounds(self.lower, self.upper, self.lower < self.upper)
        place, value = self.bounds.place, np.abs(self.bounds.value)
        # Small in the stated units, and relative to the size of what is bounded.
        unit = np.concatenate((model.variable_scale, model.row_scale))[place]
        size = np.concatenate((model.sizes, model.row_sizes))[place]
        scale = np.minimum(
            np.clip(value, unit, 1e3 * unit), np.where(value > 0, value, VANISHED * size)
        )
        self._allowance = RELAXATION * min(tolerances.optimal, 1e-8) * scale
        self._relaxed = np.zeros(len(place))

    def with_interior(self, state: State) -> State:
        """The state after relaxing, once each, the bounds that seem to leave no interior.

        Others hold exactly: the model may be undefined beyond them. And a relaxation shrinks as
        soon as the objective gains more by it than the barrier costs.
        """
        primal, z = state.primal, state.z
        if largest(z) < SQUEEZING_MULTIPLIER and is_zero(self._relaxed):
            return state
        large = z > SQUEEZING_MULTIPLIER * max(1.0, largest(primal.point.gradient))
        fresh = large & (primal.gap < SQUEEZED_GAP * self._allowance)
        if is_zero(self._relaxed) and not fresh.any():
            return state
        relaxed = self._relaxed + fresh * self._allowance
        self._allowance[fresh] = 0.0
        worth = float(z @ self._relaxed)
        allowed = max(float(z @ primal.gap), self.termination.allowed_gap(primal.point) / 10)
        if worth > 3 * allowed:
            relaxed *= allowed / worth
        elif not fresh.any():
            return state
        (place, sign, value, _), shift = self.bounds, relaxed - self._relaxed
        gap = np.maximum(primal.gap + shift, 0.5 * primal.gap)
        w = primal.w + np.bincount(place, sign * (gap - primal.gap - shift), len(primal.w))
        point = self.model.at(w[: self.model.n], clip=False) if (shift < 0).any() else primal.point
        if not point.differentiable:
            return state
        value -= sign * shift
        self._relaxed = relaxed
        return State(self.model, Primal(self.bounds, point, w, gap), state.y, z)

    def move(self, primal: Primal, dw: Reals, alpha: float) -> Primal:
        w, gap = barrier.advance(self.bounds, primal.w, primal.gap, dw, alpha)
        return Primal(self.bounds, self.model.at(w[: self.model.n], clip=False), w, gap)

    def barrier_slope(self, primal: Primal, step: Step) -> float:
        return barrier.barrier_slope(self.bounds, primal.gap, step.gap)

    def errors(self, state: State, mu: float) -> Errors:
        primal = state.primal
        dual, mean_dual, centrality, multiplier = barrier.barrier_errors(
            self.bounds, primal.gap, state.z, mu,
            state.lagrangian_gradient, state.y, self.model.equalities,
        )  # fmt: skip
        scale = max(1.0, multiplier)
        return Errors(
            max(dual / scale, centrality / scale, largest(primal.infeasibility)),
            mean_dual + primal.theta / max(self.model.m, 1) + abs(state.complementarity - mu),
        )
