"""The way back to feasibility: minimise |c(x) - s|^2 / 2 within the bounds.

This problem has no constraints to get stuck on, so an Armijo search always makes progress, and it
ends only nearer to feasibility or at a point of least violation. Its Hessian weighs each row by the
residual y that the last step predicted. So the steps are Gauss-Newton where the rows can be met,
and Newton where they cannot. Levenberg-Marquardt damping keeps them short where J lacks rank.
"""

from collections.abc import Callable, Generator

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.linalg.inertia import InertiaCorrector
from nlsolve.methods.ipm.barrier_update import predict
from nlsolve.methods.ipm.interior import Interior, Primal, State, Step
from nlsolve.methods.ipm.newton import NewtonSystem
from nlsolve.methods.shared.protocol import Ending, Iterate
from nlsolve.model.prepared import Model
from nlsolve.verify.infeasibility import LEAST_VIOLATION

FIRST_DAMPING = 1e-2
BARRIER_SHARE = 0.1
"""The barrier terms together weigh at most this part of the squared violation."""

ARMIJO, BACKTRACKS = 1e-4, 40
IDLE_STEPS = 8


class Plateau:
    """Notices a large violation that has stopped falling, long before the line search fails."""

    LARGE, GAIN, PATIENCE = 1e-2, 0.9, 10

    def __init__(self) -> None:
        self._level, self._length = np.inf, 0

    def reached(self, theta: float, violation: float) -> bool:
        self._length += 1
        if theta < self.GAIN * self._level:
            self._level, self._length = theta, 0
        reached = self._length >= self.PATIENCE
        if reached or violation < self.LARGE:
            self._level, self._length = np.inf, 0
        return reached


def restore(
    interior: Interior, newton: NewtonSystem, primal: Primal, is_enough: Callable[[Primal], bool]
) -> Generator[Iterate, None, tuple[Primal, Ending | None]]:
    """Reduce the violation from `primal` until it `is_enough`, or else give the reason too."""
    model, corrector = interior.model, InertiaCorrector(newton.kkt)
    mu = _largest_mu(primal)
    state = State(model, primal, np.zeros(model.m), mu / primal.gap)
    damping, idle = FIRST_DAMPING, 0
    while idle < IDLE_STEPS:
        before = _half_square(primal)
        weights = damping * before / model.n / np.maximum(1.0, np.abs(primal.point.x)) ** 2
        if not newton.factor_least_squares(state, weights, corrector):
            break
        if len(state.z):
            largest = _largest_mu(primal)
            mu = max(predict(newton, state)[0], 1e-3 * state.complementarity)
            mu = min(max(mu, 0.01 * LEAST_VIOLATION * largest), largest)
        state, alpha, trials = _search(interior, newton, state, mu)
        damping *= 0.1 if trials == 1 else min(2.0**trials, 1e4)
        primal = state.primal
        if is_enough(primal):
            return primal, None
        y = _weights(model, state)
        own = {"mu": mu, "trials": trials}
        yield Iterate(primal.point, y, own, "restoration", alpha, corrector.shift)
        gain = 1 - _half_square(primal) / before
        if gain < 1e-4 and interior.termination.is_least_violation(primal.point, y):
            return primal, Ending.LEAST_VIOLATION
        idle = 0 if abs(gain) > 1e-12 else idle + 1
    return primal, Ending.STALLED


def _weights(model: Model, state: State) -> Reals:
    """Whichever show best that the violation cannot be reduced."""
    point = state.primal.point
    return min(state.y, model.excess(point.c), key=lambda y: model.removable_violation(point, y))


def _largest_mu(primal: Primal) -> float:
    return BARRIER_SHARE * _half_square(primal) / max(len(primal.gap), 1)


def _half_square(primal: Primal) -> float:
    return 0.5 * float(primal.infeasibility @ primal.infeasibility) + 1e-300


def _search(
    interior: Interior, newton: NewtonSystem, state: State, mu: float
) -> tuple[State, float, int]:
    """An Armijo search, along an arc that follows the rows' curvature if the full step fails."""
    model, primal = interior.model, state.primal
    step = newton.step(mu)
    dx, ds = step.w[: model.n], step.w[model.n :]
    change = model.jacobian_pattern.times(primal.point.jacobian, dx) - ds
    slope = float(primal.infeasibility @ change) + mu * interior.barrier_slope(primal, step)

    def accepts(trial: Primal, alpha: float) -> bool:
        rise = _half_square(trial) - _half_square(primal) + mu * (trial.barrier - primal.barrier)
        allowed = ARMIJO * alpha * min(slope, 0.0) + 1e-14 * _half_square(primal)
        return rise <= allowed and trial.point.differentiable

    def finish(trial: Primal, step: Step, alpha: float) -> State:
        z = barrier.advance_multipliers(state.z, step.z, step.lengths(0.995)[1], trial.gap, mu)
        return State(model, trial, state.y + alpha * step.y, z)

    alpha = step.lengths(0.995)[0]
    for trials in range(1, BACKTRACKS):
        trial = interior.move(primal, step.w, alpha)
        if accepts(trial, alpha):
            return finish(trial, step, alpha), alpha, trials
        if trials <= 2 and trial.point.defined:
            curvature = trial.infeasibility - primal.infeasibility - alpha * change
            bent = newton.step(mu, infeasibility=primal.infeasibility - state.y + curvature / alpha)
            length = min(alpha, bent.lengths(0.995)[0])
            trial = interior.move(primal, bent.w, length)
            if accepts(trial, length):
                return finish(trial, bent, length), length, trials
        alpha *= 0.5
    return State(model, primal, primal.infeasibility, state.z), 0.0, BACKTRACKS
