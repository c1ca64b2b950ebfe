"""What the papers leave open about a run: the multipliers to report, and when to give up."""

from collections.abc import Callable
from math import inf

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, QpSolver
from nlsolve.methods.shared.protocol import Ending, Start
from nlsolve.methods.shared.termination import Termination
from nlsolve.methods.sqp.linearization import Linearization, relaxed
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.start import scatter
from nlsolve.options import Options

PATIENCE, MOST_ESCAPES = 12, 3
LARGE_MULTIPLIER, HUGE_MULTIPLIER = 1e3, 1e6


class Monitor:
    """Follows one run, whose measure of infeasibility is `violation`."""

    def __init__(
        self,
        model: Model,
        start: Start,
        options: Options,
        violation: Callable[[ModelPoint], float],
        patience: int = PATIENCE,
    ) -> None:
        self._model, self._violation, self._patience = model, violation, patience
        self._termination = Termination(model, options.tolerances)
        self._least_error, self._idle, self._rise = inf, 0, 0.0
        self._least_violated: tuple[float, ModelPoint] | None = None
        self._projector = QpSolver(start.expired, model.workspace)
        self.escapes = 0
        """How often `escape` was asked. A method should go on more warily each time."""

    def best_multipliers(self, linear: Linearization, *estimates: Reals) -> Reals:
        """The estimate that leaves the least stationarity error.

        Near a Fritz John point the subproblem's multipliers always lag behind the ones that are
        needed, so those of the gradient's projection on the linearised rows compete as well.
        """
        model, point = self._model, linear.point

        def error(y: Reals) -> float:
            return model.residuals(point, y).stationarity

        y = min(estimates, key=error)
        in_doubt = self._idle > 0 or _exceed_gradient(point, y, LARGE_MULTIPLIER)
        if not in_doubt or not self._termination.is_feasible(point, y):
            return y
        qp = linear.qp(Hessian.diagonal(np.ones(model.n)), point.gradient, inf, inf)
        guess = np.append(y, np.zeros(model.n))
        projection = self._projector.solve(relaxed(qp, model.excess(point.c)), guess)
        return min(y, projection.y[: model.m], key=error)

    def is_least_violation(self, point: ModelPoint, weights: Reals) -> bool:
        """Whether the weights show an infeasible point to be stationary for the violation.

        Ask at every iterate: the least violated one is remembered.
        """
        violation = self._violation(point)
        if self._least_violated is None or violation <= self._least_violated[0]:
            self._least_violated = violation, point
        return self._termination.is_least_violation(
            point, weights, final=2 * self._idle >= PATIENCE
        )

    def escape(self, point: ModelPoint, saddle: bool = False) -> ModelPoint | None:
        """A way out of a stationary point of the violation: an earlier iterate, or a neighbour.

        The point need not be a minimiser: x'x = 1 has a zero gradient at the usual start, x = 0.
        From a suspected `saddle`, the first way out may be a neighbour that is no better.
        """
        self.escapes, self._idle, self._rise = self.escapes + 1, 0, 0.0
        if self.escapes > MOST_ESCAPES:
            return None
        if self._least_violated and self._least_violated[0] < 0.9 * self._violation(point):
            return self._least_violated[1]
        n, scale = self._model.n, np.maximum(1.0, np.abs(point.x))
        goal = inf if saddle and self.escapes == 1 else (1 - 1e-6) * self._violation(point)
        directions = [scatter(n), *(scatter(n, seed) - 0.5 for seed in (1, 2, 3))]
        for size in (0.1, -0.1, 0.01, -0.01):
            for direction in directions:
                trial = self._model.at(point.x + size * scale * direction)
                if trial.defined and self._violation(trial) < goal and trial.differentiable:
                    return trial
        return None

    def stall(self, point: ModelPoint, y: Reals, merit: float, next_merit: float) -> Ending | None:
        """Record an iteration; return an ending if too many in a row have achieved nothing."""
        measures, feasible = (
            self._model.residuals(point, y),
            self._termination.is_feasible(point, y),
        )
        # Near a least violation the merit function is flat, and small gains are all there are.
        gain = (1e-11 if feasible else 1e-13) * abs(merit)
        fall = merit - next_merit - self._rise
        self._rise = max(-fall, 0.0)  # what rounding let through is no progress when it is undone
        fell = fall > gain or measures.error < 0.9 * self._least_error
        self._idle = 0 if fell else self._idle + 1
        self._least_error = min(self._least_error, measures.error)
        if self._idle < self._patience:
            return None
        if feasible and _exceed_gradient(point, y, HUGE_MULTIPLIER):
            return Ending.FRITZ_JOHN
        return Ending.STALLED


def usable_multipliers(model: Model, start: Start) -> Reals:
    """Those of a warm start, unless they are huge: a run in trouble may have left them."""
    if start.y is None or _exceed_gradient(start.point, start.y, HUGE_MULTIPLIER):
        return np.zeros(model.m)
    return start.y


def _exceed_gradient(point: ModelPoint, y: Reals, factor: float) -> bool:
    return not np.abs(y).max(initial=0.0) <= factor * max(1.0, np.abs(point.gradient).max())
