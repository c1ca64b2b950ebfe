"""How an SQP method learns that it is done, short of an optimum."""

from collections.abc import Callable
from math import inf

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.methods import Ending
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.residuals import LEAST_VIOLATION
from nlsolve.model.start import scatter
from nlsolve.options import Options

PATIENCE = 12
HUGE_MULTIPLIER = 1e6


class Progress:
    """Notices when neither the merit function nor the optimality error falls any more."""

    def __init__(self) -> None:
        self._least_error, self._idle = inf, 0

    def has_stalled(self, merit_before: float, merit_after: float, error: float) -> bool:
        fell = merit_before - merit_after > 1e-11 * abs(merit_before)
        self._idle = 0 if fell or error < 0.9 * self._least_error else self._idle + 1
        self._least_error = min(self._least_error, error)
        return self._idle >= PATIENCE


def is_least_violation(model: Model, point: ModelPoint, weights: Reals, options: Options) -> bool:
    """Whether the weights show an infeasible point to be stationary for the violation."""
    return (
        model.removable_violation(point, weights) <= LEAST_VIOLATION
        and model.residuals(point, weights).violation > options.acceptable_tol
    )


def less_violated(
    model: Model, point: ModelPoint, violation: Callable[[ModelPoint], float]
) -> ModelPoint | None:
    """A nearby point that shows a stationary point of the violation to be no minimiser.

    First derivatives cannot tell: x'x = 1 has a zero gradient at the usual start, x = 0.
    """
    scale, goal = np.maximum(1.0, np.abs(point.x)), (1 - 1e-6) * violation(point)
    directions = [scatter(model.n), *(scatter(model.n, seed) - 0.5 for seed in (1, 2, 3))]
    for size in (0.1, -0.1, 0.01, -0.01):
        for direction in directions:
            trial = model.at(point.x + size * scale * direction)
            if trial.defined and violation(trial) < goal and trial.differentiable:
                return trial
    return None


def best_multipliers(model: Model, point: ModelPoint, *estimates: Reals) -> Reals:
    return min(estimates, key=lambda y: model.residuals(point, y).stationarity)


def stall_ending(model: Model, point: ModelPoint, y: Reals, options: Options) -> Ending:
    """What to call a point from which there is no step."""
    feasible = model.residuals(point, y).violation <= options.acceptable_tol
    huge = np.abs(y).max(initial=0.0) > HUGE_MULTIPLIER * max(1.0, np.abs(point.gradient).max())
    return Ending.FRITZ_JOHN if feasible and huge else Ending.STALLED
