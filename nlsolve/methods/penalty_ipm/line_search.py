"""The step length (8), and the update (9), here after a damped step and at the new point."""

from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier, elastic
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.methods.penalty_ipm.newton import NewtonSystem, Step
from nlsolve.methods.penalty_ipm.relaxation import Relaxation, State
from nlsolve.methods.shared.objective import objective_change
from nlsolve.model.prepared import ModelPoint

ARMIJO = 1e-4
THETA, GAMMA = 0.1, 1e10
CORRECTIONS = 4
LONGEST_MOVE = 1e3
"""No x_j moves by more than this times 1 + |x_j|."""


class Advance(NamedTuple):
    state: State
    alpha: float
    backtracked: bool
    trials: int
    negligible: bool  # too small for the merit to notice


class Trial(NamedTuple):
    point: ModelPoint
    gaps: Reals
    merit: float  # less the objective at the search's origin


class LineSearch:
    """One search along the arc x + alpha dx + correction, with xi at its best for each trial x."""

    def __init__(
        self, relaxation: Relaxation, newton: NewtonSystem, state: State, step: Step, mu: float
    ) -> None:
        self._relaxation, self._newton = relaxation, newton
        self._state, self._step, self._mu = state, step, mu
        self._tau = min(max(0.99, 1.0 - mu), 1.0 - 1e-8)
        self._distance = relaxation.split(state.gaps)[2]
        self._correction = np.zeros(len(step.x))
        self._trials = 0

    def run(self) -> Advance | None:
        relaxation, state, step = self._relaxation, self._state, self._step
        merit = relaxation.merit(0.0, state.gaps, self._mu)
        noise = relaxation.noise(state) + ROUNDING * abs(merit)
        size = float((np.abs(step.x) / (1.0 + np.abs(state.point.x))).max())
        first = alpha = self._first_length(LONGEST_MOVE / max(size, LONGEST_MOVE))
        while True:
            goal = merit + ARMIJO * alpha * min(step.slope, 0.0) + noise
            trial = self._corrected_trial(alpha, goal)
            if trial and trial.merit <= goal and trial.point.differentiable:
                negligible = -step.slope <= noise or alpha * size <= ROUNDING
                reached = self._accept(trial, alpha)
                return Advance(reached, alpha, alpha < first, self._trials, negligible)
            alpha *= 0.5
            self._correction *= 0.25
            if not alpha * size > 0.1 * ROUNDING:
                return None

    def _first_length(self, limit: float) -> float:
        """The step to the boundary, doubled while the merit of the linearised model falls.

        The paper never doubles. Here xi is chosen afresh, so only the variables' bounds are hard.
        """
        relaxation, point, step = self._relaxation, self._state.point, self._step
        change = relaxation.split(step.gaps)[2]
        limit = min(limit, elastic.longest_step(self._distance, change, self._tau))
        alpha = min(limit, elastic.longest_step(self._state.gaps, step.gaps, self._tau))
        if alpha == limit:
            return alpha
        df = float(point.gradient @ step.x)

        def predicted(length: float) -> float:
            c, distance = point.c + length * step.c, self._distance + length * change
            return relaxation.merit(length * df, relaxation.relax(c, distance, self._mu), self._mu)

        least = predicted(alpha)
        while alpha < limit and (merit := predicted(min(2 * alpha, limit))) < least:
            alpha, least = min(2 * alpha, limit), merit
        return alpha

    def _corrected_trial(self, alpha: float, goal: float) -> Trial | None:
        """Try a length. Not in the paper: corrections, while the rows' curvature is in the way."""
        relaxation, state, step, mu = self._relaxation, self._state, self._step, self._mu
        trial = self._trial(alpha * step.x + self._correction)
        for _ in range(CORRECTIONS):
            if trial is None or trial.merit <= goal:
                break
            halfway = 0.5 * (trial.merit + goal)
            linear = state.point.c + alpha * step.c
            error = trial.point.c - linear
            gaps = relaxation.relax(linear, relaxation.split(trial.gaps)[2], mu)
            merit = relaxation.merit(trial.point.f - state.point.f, gaps, mu)
            if not merit + float(state.y @ error) <= halfway:
                break
            correction = self._correction + self._newton.correction(error)
            corrected = self._trial(alpha * step.x + correction)
            if corrected is None or corrected.merit >= trial.merit:
                break
            trial, self._correction = corrected, correction
            if trial.merit > halfway:
                break
        return trial

    def _trial(self, dx: Reals) -> Trial | None:
        """None if x + dx is too near a bound or outside the functions' domain."""
        relaxation = self._relaxation
        self._trials += 1
        x, distance = barrier.advance(
            relaxation.bounds, self._state.point.x, self._distance, dx, 1.0
        )
        if not (distance >= 0.1 * (1.0 - self._tau) * self._distance).all():
            return None
        point = relaxation.model.at(x)
        if not point.defined:
            return None
        gaps = relaxation.relax(point.c, distance, self._mu)
        change = objective_change(relaxation.model, self._state.point, point)
        merit = relaxation.merit(change, gaps, self._mu)
        return Trial(point, gaps, merit) if abs(merit) < inf else None

    def _accept(self, trial: Trial, alpha: float) -> State:
        relaxation, duals, changes = self._relaxation, self._state.duals, self._step.duals
        length = max(alpha, elastic.longest_step(duals, changes, self._tau))
        duals = elastic.advance_duals(
            relaxation.sides, duals, changes, length, trial.gaps, self._mu, THETA, GAMMA
        )
        return relaxation.state(trial.point, trial.gaps, duals)
