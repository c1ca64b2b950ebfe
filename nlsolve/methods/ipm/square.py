"""Newton's method for a square system, where a barrier has nothing to choose.

A step is accepted by the natural monotonicity test of P. Deuflhard, Newton Methods for Nonlinear
Problems (2004): the same factors must ask for a shorter step from where it ends. That
test is blind to the rows' units. Where it fails, Levenberg-Marquardt damping takes out the
directions that the Jacobian hardly determines.
"""

from collections.abc import Generator

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.methods.shared.protocol import Iterate
from nlsolve.model.prepared import Model, ModelPoint

DAMPINGS = (1e-14, 1e-4, 1e-2)
"""Singular values below which a direction is left out, with variables and rows in their sizes."""
LENGTHS = (1.0, 0.5, 0.25)
MOST_STEPS = 15
KEPT_GAP = 0.01


def newton_steps(model: Model, point: ModelPoint) -> Generator[Iterate, None, ModelPoint]:
    """Yields the start too. Ends, with its last point, as soon as Newton's method is in doubt."""
    system = _System(model)
    yield Iterate(point, np.zeros(model.m), {"trials": 0}, "newton", 0.0, 0.0)
    for _ in range(MOST_STEPS):
        if not (move := _step(model, system, point)):
            break
        point = move.point
        yield move
    return point


def _step(model: Model, system: "_System", point: ModelPoint) -> Iterate | None:
    trials = 0
    for damping in DAMPINGS:
        system.factor(point, damping)
        d = system.step(point)
        for alpha in LENGTHS:
            trial, trials = model.at(_within_bounds(model, point.x, alpha * d)), trials + 1
            if not trial.defined:
                continue
            contracts = system.norm(system.step(trial)) < (1 - alpha / 4) * system.norm(d)
            if contracts and trial.differentiable:
                shift = damping * (damping != DAMPINGS[0])
                y = system.multipliers(trial)
                return Iterate(trial, y, {"trials": trials}, "newton", alpha, shift)
    return None


def _within_bounds(model: Model, x: Reals, d: Reals) -> Reals:
    """A variable that would pass a bound stops short of it: the less it overshoots, the closer."""
    ahead = x + d
    bound = np.minimum(np.maximum(ahead, model.x_lower), model.x_upper)
    return bound + np.sign(x - bound) * np.minimum(
        np.abs(ahead - bound), KEPT_GAP * np.abs(x - bound)
    )


class _System:
    def __init__(self, model: Model) -> None:
        self._model, self._kkt, self._zeros = model, model.first_order_kkt(), np.zeros(model.n)

    def factor(self, point: ModelPoint, damping: float) -> None:
        self._sizes = sizes = np.maximum(np.abs(point.x), self._model.sizes)
        rows = self._model.jacobian_pattern.largest_terms(point.jacobian, sizes)
        self._kkt.factor(np.zeros(0), damping / sizes**2, point.jacobian, damping * rows**2)

    def step(self, point: ModelPoint) -> Reals:
        residuals = self._model.c_lower - point.c
        return self._kkt.solve(np.concatenate((self._zeros, residuals)))[: self._model.n]

    def multipliers(self, point: ModelPoint) -> Reals:
        if not point.gradient.any():
            return self._zeros
        return self._kkt.solve(np.concatenate((-point.gradient, self._zeros)))[self._model.n :]

    def norm(self, d: Reals) -> float:
        scaled = d / self._sizes
        return float(scaled @ scaled) ** 0.5
