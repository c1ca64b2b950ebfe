"""The running account of one solve: its counts, and all who watch its iterations."""

from collections.abc import Callable, Mapping
from math import nan
from typing import TypeAlias

from nlsolve.driver.budget import Budget
from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.residuals import Residuals
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.result import Iteration, Status

Callback: TypeAlias = Callable[[Iteration, Reals], object]
"""Is shown each iteration and its x, and stops the solve by returning a true value."""

SILENCE = Log(None, Options())


class Account:
    """Covers every attempt of the solve."""

    def __init__(
        self, options: Options, budget: Budget, log: Log = SILENCE, callback: Callback | None = None
    ) -> None:
        self.options, self.budget, self.log, self._callback = options, budget, log, callback
        self.history: list[Iteration] = []
        self.iterations = self.evaluations = 0
        self._is_stopped = False

    def limit(self) -> Status | None:
        """Why the solve must stop, if it must."""
        stop = Status.INTERRUPTED if self._is_stopped else self.budget.reached()
        is_spent = self.iterations >= self.options.max_iter
        return Status.ITERATION_LIMIT if is_spent and stop is not Status.INTERRUPTED else stop

    def show(
        self, point: Point, measures: Residuals | None, phase: str, details: Mapping[str, float]
    ) -> bool:
        """Without `measures`, the point is no answer yet. Returns whether to stop."""
        figures = (point.f, measures.violation, measures.stationarity) if measures else 3 * (nan,)
        iteration = Iteration(self.iterations, phase, *figures, self.budget.elapsed(), details)
        self.history.append(iteration)
        self.log.iteration(iteration, point.x, measures.absolute_violation if measures else nan)
        self._is_stopped |= bool(self._callback and self._callback(iteration, point.x))
        return self._is_stopped
