"""Step 7 of Algorithm 7.1: the non-monotone line search, and the spectral step."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import exact_penalty as kernels
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.methods.exact_penalty.penalty import Penalty

SIGMA = 1e-4
MEMORY = 10
MOST_TRIALS = 50

LONGEST_STEP = 10.0
"""In units of max(1, |x|). The paper always tries the whole step first."""

TRUST = 300.0
"""After a step was cut short, the next direction may be this many times as long."""

MOST_GROWTH = 100.0
"""Of max(1, |a|) in one step: far from the feasible set, w_c may be unbounded below for every c."""

PATIENCE = 3 * MEMORY


class LineSearch:
    """Armijo's rule against the worst of the last values (Grippo, Lampariello and Lucidi, 1986).

    Attributes:
        length: that of the last step, as a part of its direction.
    """

    def __init__(self) -> None:
        self.length, self._radius = 0.0, math.inf
        self._values: deque[float] = deque(maxlen=MEMORY)
        self._previous: Penalty | None = None
        self._lowest, self._idle = math.inf, 0

    @property
    def stalled(self) -> bool:
        """Whether w_c has not reached a new low for a long time."""
        return self._idle > PATIENCE

    def radius(self, x: Reals) -> float:
        """The longest direction worth searching along."""
        return min(LONGEST_STEP * max(1.0, float(np.abs(x).max())), self._radius)

    def spectral_direction(self, penalty: Penalty) -> Reals:
        """-grad w_c, times the step of Barzilai and Borwein if the last step gives one."""
        gradient, previous = penalty.gradient, self._previous
        if previous is not None and previous.c == penalty.c:
            step, change = penalty.point.x - previous.point.x, gradient - previous.gradient
            if step @ change > 0:
                return -(step @ step) / (step @ change) * gradient
        return -gradient / max(1.0, np.abs(gradient).max())

    def along(
        self, penalty: Penalty, d: Reals, correction: Callable[[Reals], Reals] | None = None
    ) -> Penalty | None:
        """The next iterate, or None if no step along d is acceptable.

        `correction` gives a second-order correction, which lets steps follow curved constraints.
        """
        x, slope = penalty.point.x, float(penalty.gradient @ d)
        if not -math.inf < slope < 0:
            return None
        reference = self._reference(penalty)
        t = min(1.0, float(LONGEST_STEP * max(1.0, np.abs(x).max()) / np.abs(d).max()))
        for _ in range(MOST_TRIALS):
            step, ceiling = t * d, reference + SIGMA * t * slope
            if (x + step == x).all():
                break
            trial = _trial(penalty, step)
            if trial is None:
                t *= 0.25
                continue
            change = penalty.estimate.constraints.pattern.times(penalty.estimate.jacobian, step)
            if _is_acceptable(penalty, trial, ceiling):
                return self._accept(penalty, trial, t)
            if correction is not None:
                extra = correction(
                    penalty.active * (trial.estimate.r - penalty.estimate.r - change)
                )
                corrected = _trial(penalty, step + extra) if norm(extra) < norm(step) else None
                if corrected is not None and _is_acceptable(penalty, corrected, ceiling):
                    return self._accept(penalty, corrected, t)
            t *= _shortening(penalty, trial, step, change)
        return None

    def _reference(self, penalty: Penalty) -> float:
        if self._previous is None or self._previous.c != penalty.c:
            self._values.clear()
            self._values.append(penalty.value)
            self._lowest, self._idle = penalty.value, 0
        worst = max(self._values)
        return worst + ROUNDING * abs(worst)

    def _accept(self, penalty: Penalty, trial: Penalty, length: float) -> Penalty:
        self._previous, self.length = penalty, length
        self._values.append(trial.value)
        moved = float(np.abs(trial.point.x - penalty.point.x).max())
        self._radius = max(TRUST * moved, self._radius if length == 1 else 0.0)
        if trial.value < self._lowest - 10 * ROUNDING * abs(trial.value):
            self._lowest, self._idle = trial.value, 0
        else:
            self._idle += 1
        return trial


def _trial(penalty: Penalty, step: Reals) -> Penalty | None:
    """The penalty at x + step; at its projection on the bounds, if only that has derivatives."""
    model, x = penalty.estimate.constraints.model, penalty.point.x
    point = model.at(x + step, clip=False)
    if not point.differentiable:
        point = model.at(x + step)
    if not point.differentiable or (point.x == x).all():
        return None
    trial = Penalty(penalty.estimate.moved_to(point), penalty.c)
    return trial if math.isfinite(trial.value) else None


def _is_acceptable(penalty: Penalty, trial: Penalty, ceiling: float) -> bool:
    largest = MOST_GROWTH * max(1.0, float(norm(penalty.a)))
    return trial.value <= ceiling and float(norm(trial.a)) <= largest


def _shortening(penalty: Penalty, trial: Penalty, step: Reals, change: Reals) -> float:
    """The part of a rejected step to try next, by quadratic interpolation."""
    estimate = penalty.estimate
    slope = float(penalty.point.gradient @ step)
    part = kernels.interpolated_step(
        estimate.r, change, trial.estimate.r, estimate.constraints.equalities, estimate.multipliers,
        penalty.c, slope, trial.point.f - penalty.point.f - slope, 0.1,
    )  # fmt: skip
    if part < 0.9:
        return part
    # It was the change of the estimate that spoilt the step, and only w_c itself shows that.
    slope = float(penalty.gradient @ step)
    curvature = trial.value - penalty.value - slope
    return min(max(-0.5 * slope / curvature, 0.1), 0.5) if curvature > 0 else 0.5
