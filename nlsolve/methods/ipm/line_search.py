"""The filter line search. Equation numbers are those of Wächter and Biegler (2006)."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.methods.ipm.interior import Interior, Primal, State, Step
from nlsolve.methods.ipm.newton import NewtonSystem
from nlsolve.methods.shared.objective import objective_change
from nlsolve.model.convexity import is_convex

GAMMA_THETA, GAMMA_PHI, ETA_PHI = 1e-5, 1e-8, 1e-8
S_THETA, S_PHI = 1.1, 2.3
CORRECTIONS, CORRECTION_GAIN = 4, 0.99
SHORTEST = 1e-14
FILTER_RESETS = 5
MEMORY = 10
"""Without rows, phi need only fall below the largest of this many past values: in a curved valley
that lets through the full Newton steps which the filter lets through when there are rows. A convex
objective has no such valleys."""


class Accepted(NamedTuple):
    """An accepted trial point."""

    state: State
    alpha: float = 0.0
    trials: int = 0
    slope: float = 0.0  # of phi, along the whole step
    dual_alpha: float = 0.0
    negligible: bool = False  # too small for the functions to notice


class FilterSearch:
    def __init__(self, interior: Interior, newton: NewtonSystem, first: Primal) -> None:
        self._interior, self._newton = interior, newton
        self._theta_max = 1e4 * max(1.0, first.theta)
        self._theta_min = 1e-4 * max(1.0, first.theta)
        self._filter: list[tuple[float, float, float]] = []  # theta, f, barrier
        self._mu = 0.0
        may_curve = not interior.model.m and not is_convex(interior.model.problem)
        self._recent: deque[tuple[float, float]] = deque(maxlen=MEMORY if may_curve else 1)
        self._blocked_run = self._resets = 0
        self._sloped: tuple[Step | None, float] = None, 0.0

    def search(self, state: State, mu: float, correction: Reals) -> Accepted | None:
        """The next iterate, or None if the search fails."""
        self._mu = mu
        self._recent.append((state.primal.point.f, state.primal.barrier))
        self._allowance = max(f + mu * bar for f, bar in self._recent) - state.primal.phi(mu)
        if self._newton.corrector.nonconvex:  # then the step is not Newton's
            self._allowance = 0.0
        self._state, self._trials, self._blocked = state, 0, False
        self._tau = min(max(0.99, 1.0 - mu), 1.0 - 1e-10)
        move = self._try_corrector(correction) if len(correction) else None
        return move or self._backtrack(self._newton.step(mu))

    def admits(self, primal: Primal) -> bool:
        phi, mu = primal.phi(self._mu), self._mu
        phi -= ROUNDING * abs(phi)
        return all(primal.theta <= theta or phi <= f + mu * bar for theta, f, bar in self._filter)

    def remember(self, primal: Primal) -> None:
        """Equation (22), with f and the barrier kept apart so that the entry outlasts mu."""
        theta, f = (1 - GAMMA_THETA) * primal.theta, primal.point.f - GAMMA_PHI * primal.theta
        phi, mu = f + self._mu * primal.barrier, self._mu
        self._filter = [old for old in self._filter if old[0] < theta or old[1] + mu * old[2] < phi]
        self._filter.append((theta, f, primal.barrier))

    def forget(self) -> None:
        self._filter = []

    def _try_corrector(self, correction: Reals) -> Accepted | None:
        """Mehrotra's corrector need not be a descent direction, so it gets one trial."""
        state, step = self._state, self._newton.step(self._mu, correction)
        alpha, dual = step.lengths(self._tau)
        reached = barrier.mean_product(state.primal.gap, step.gap, alpha, state.z, step.z, dual)
        if not reached <= max(state.complementarity, self._mu):
            return None
        trial = self._trial(step, alpha)
        if self._accepts(trial, alpha, self._slope(step)):
            return self._move(trial, step, alpha)
        return None

    def _backtrack(self, step: Step) -> Accepted | None:
        primal, slope = self._state.primal, self._slope(step)
        longest = alpha = step.lengths(self._tau)[0]
        if not math.isfinite(slope):
            return None
        size = barrier.relative_size(step.w, primal.w)
        shortest = max(self._shortest(slope), SHORTEST / max(size, 1.0))
        first = trial = self._trial(step, alpha)
        if size <= ROUNDING and trial.point.differentiable:
            return self._move(trial, step, alpha)._replace(negligible=True)
        while not self._accepts(trial, alpha, slope):
            if alpha == longest and trial.point.defined and trial.theta >= primal.theta > 0:
                if move := self._correct(trial, alpha, slope):
                    return move
            alpha *= 0.5
            if alpha < shortest:
                return self._reduce_error(first, step, longest)
            trial = self._trial(step, alpha)
        self._unblock()
        return self._move(trial, step, alpha)

    def _correct(self, trial: Primal, alpha: float, slope: float) -> Accepted | None:
        """Second-order corrections, steps A-5.5 to A-5.9. Here there are none from theta = 0."""
        infeasibility, length = self._state.primal.infeasibility, alpha
        for _ in range(CORRECTIONS):
            infeasibility, theta = length * infeasibility + trial.infeasibility, trial.theta
            step = self._newton.step(self._mu, infeasibility=infeasibility)
            length = step.lengths(self._tau)[0]
            trial = self._trial(step, length)
            if self._accepts(trial, alpha, slope):
                return self._move(trial, step, length)
            if not trial.theta <= CORRECTION_GAIN * theta:
                break
        return None

    def _reduce_error(self, trial: Primal, step: Step, alpha: float) -> Accepted | None:
        """Accept the longest step after all if it cuts the optimality error, after section 3.3.

        Near a solution, rounding hides the progress in theta and phi but not this.
        """
        if not trial.point.differentiable:
            return None
        move, errors = self._move(trial, step, alpha), self._interior.errors
        if errors(move.state, self._mu).mean <= 0.9 * errors(self._state, self._mu).mean:
            return move
        return None

    def _accepts(self, trial: Primal, alpha: float, slope: float) -> bool:
        primal, mu = self._state.primal, self._mu
        if not (trial.point.defined and trial.theta <= self._theta_max):
            return False
        rise = objective_change(self._interior.model, primal.point, trial.point)
        rise += mu * (trial.barrier - primal.barrier) - ROUNDING * abs(primal.phi(mu))
        switching = slope < 0 and alpha > self._switching_length(slope)
        armijo = rise - self._allowance <= ETA_PHI * alpha * slope  # (20)
        if switching and primal.theta <= self._theta_min:
            improves = armijo
        else:  # (18)
            less_violated = trial.theta < (1 - GAMMA_THETA) * primal.theta
            moderate = rise <= 1e5 * max(10.0, abs(primal.phi(mu)))  # as in Ipopt
            improves = (less_violated and moderate) or rise <= -GAMMA_PHI * primal.theta
        if not improves:
            self._blocked = False
            return False
        if not self.admits(trial):
            self._blocked = True
            return False
        if not trial.point.differentiable:
            return False
        if not (switching and armijo):
            self.remember(primal)
        return True

    def _unblock(self) -> None:
        """Drop a filter whose old entries keep shortening steps, after their section 3.2."""
        self._blocked_run = self._blocked_run + 1 if self._blocked else 0
        if self._blocked_run >= 5 and self._resets < FILTER_RESETS:
            self._blocked_run, self._resets = 0, self._resets + 1
            self.forget()

    def _switching_length(self, slope: float) -> float:
        """The step length above which phi, not theta, must fall: equation (19)."""
        theta = self._state.primal.theta
        return float(np.float64(theta) ** S_THETA / np.float64(-slope) ** S_PHI) if theta else 0.0

    def _shortest(self, slope: float) -> float:
        """Equation (23)."""
        theta, alpha = self._state.primal.theta, GAMMA_THETA
        if slope < 0:
            alpha = min(alpha, GAMMA_PHI * theta / -slope)
            if theta <= self._theta_min:
                alpha = min(alpha, self._switching_length(slope))
        return 0.05 * alpha

    def _slope(self, step: Step) -> float:
        if self._sloped[0] is not step:
            primal = self._state.primal
            objective = float(primal.point.gradient @ step.w[: len(primal.point.x)])
            self._sloped = step, objective + self._mu * self._interior.barrier_slope(primal, step)
        return self._sloped[1]

    def _trial(self, step: Step, alpha: float) -> Primal:
        self._trials += 1
        return self._interior.move(self._state.primal, step.w, alpha)

    def _move(self, trial: Primal, step: Step, alpha: float) -> Accepted:
        state, dual = self._state, step.lengths(self._tau)[1]
        z = barrier.advance_multipliers(state.z, step.z, dual, trial.gap, self._mu)
        moved = State(self._interior.model, trial, state.y + alpha * step.y, z)
        return Accepted(moved, alpha, self._trials, self._slope(step), dual)
