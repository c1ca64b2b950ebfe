"""The time limits of one solve. Its attempts share them, and none changes them."""

import time
from collections.abc import Callable

from nlsolve.options import Options
from nlsolve.result import Status
from nlsolve.support.threads import processor_time


class Budget:
    """The clocks start when this is made, so that reading the model counts."""

    def __init__(self, options: Options, interrupted: Callable[[], bool] = lambda: False) -> None:
        self._options, self._interrupted = options, interrupted
        self._wall, self._cpu = time.perf_counter(), processor_time()

    def elapsed(self) -> float:
        return time.perf_counter() - self._wall

    def is_spent(self) -> bool:
        return self.reached() is not None

    def reached(self) -> Status | None:
        """The signal or the clock that ends the solve."""
        if self._interrupted():
            return Status.INTERRUPTED
        if self.elapsed() >= self._options.max_wall_time:
            return Status.WALL_TIME_LIMIT
        limit = self._options.max_cpu_time
        if limit < float("inf") and processor_time() - self._cpu >= limit:
            return Status.CPU_TIME_LIMIT
        return None
