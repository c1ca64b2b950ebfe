"""Steps of every length along a direction, in search of a feasible point that is clearly lower."""

from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.model.prepared import ModelPoint
from nlsolve.options import Tolerances
from nlsolve.verify.kkt import objective_size
from nlsolve.verify.newton import FLAT, KktPoint
from nlsolve.verify.projection import projected

FIRST, RATIO, SHORTEST, LONGEST = 1 / 64, 4.0, 1e-9, 1e30
"""Lengths are relative to the variables' sizes."""
BISECTIONS, ALL_DIGITS = 10, 50
ABRUPT, FAINT, BENT = 1e5, 1e-6, 1e-3
MOST_FAILURES = 24
"""Of projections, each of which costs some factorisations."""

Path = Callable[[float], Reals]


class Sampler:
    """A fall counts if it is more than the point's own errors and the tolerance explain."""

    def __init__(
        self, at: KktPoint, active: Mask, tolerances: Tolerances, y: Reals | None = None
    ) -> None:
        """`y` prices what is left of a violation, if the point's own multipliers do not."""
        model, point, n = at.model, at.point, at.model.n
        self._at, self._active = at, active[n:]
        self._failures, self._most = 0, inf
        if model.problem.functions.linear_objective:  # then the bounds limit any fall
            slacks = np.where(point.gradient > 0, point.x - model.x_lower, model.x_upper - point.x)
            self._most = (np.abs(point.gradient) * slacks).sum(where=point.gradient != 0)
        self._prices = np.abs(at.y if y is None else y)
        known = np.abs(at.multipliers * at.slacks).sum(where=at.near)
        size = max(min(objective_size(model, point), abs(point.f)), FLAT * at.typical_term)
        self._clearly = 10 * known + tolerances.acceptable * size + 10 * ROUNDING * abs(point.f)
        reached = model.residuals(point, at.y)
        optimal = max(tolerances.optimal, reached.violation, 0.1 * reached.relative_violation)
        self._tolerances = tolerances._replace(optimal=optimal)

    def along(self, directions: Iterable[Reals]) -> ModelPoint | None:
        """The lowest point on the first line, both ways, that has a lower one."""
        x, sizes = self._at.point.x, self._at.sizes[: self._at.model.n]
        for d in directions:
            if not 0 < (longest := np.abs(d / sizes).max()) < inf:
                continue
            ends = [self._lowest(_line(x, way * d / longest)) for way in (1.0, -1.0)]
            if found := [end for end in ends if end]:
                return min(found, key=lambda end: end.f)
        return None

    def toward_zero(self) -> ModelPoint | None:
        """From a start that is far too large, slopes are lost in a saturation or an underflow. So
        the variables without any go through ever smaller sizes, which a line would skip."""
        at, x = self._at, self._at.point.x
        faint = FAINT * max(at.typical_term, abs(at.point.f))
        limit = np.clip(0.0, at.model.x_lower, at.model.x_upper)
        offset = (x - limit) * (at.own_metric * at.sizes[: len(x)] ** 2 <= faint)
        return self._lowest(lambda t: x - offset + offset / (1 + t)) if offset.any() else None

    def _lowest(self, path: Path) -> ModelPoint | None:
        """Lengthen the step until the objective rises or the bounds end it. Where the first rises,
        backtrack; where a level stretch ends, search its end, which may hold a narrow dip."""
        line, level, length = _Line(self._sample, path, self._at.point.x), 0.0, FIRST
        while length < LONGEST and not line.ends_before(length):
            level, length = length, length * (RATIO if length < RATIO**4 else RATIO**4)
        while level == 0 and length > SHORTEST and not line.is_level:
            length /= RATIO**2 if line.has_overshot else RATIO
            if line.ends_before(length) and line.lowest:
                break
        is_open, done = level > 0 and line.is_abrupt and not line.lowest, 0
        while is_open and done < (ALL_DIGITS if line.has_overshot else BISECTIONS):
            middle, done = (level * length) ** 0.5, done + 1
            level, length = (level, middle) if line.ends_before(middle) else (middle, length)
        return line.lowest or line.overshot

    def _sample(self, x: Reals, length: float) -> "_Sample":
        """The Lagrangian foretells the objective once the rows hold again, so only a trial that
        promises a fall is projected."""
        at, model, n, trial = self._at, self._at.model, self._at.model.n, self._at.model.at(x)
        if not trial.defined:
            return _Sample(inf, trial)
        promised = float(trial.f - at.point.f + at.y @ ((trial.c - at.point.c) * self._active))
        # A violation of first order means that the step leaves a row the wrong way.
        excess = np.abs(model.excess(trial.c)) - np.abs(model.excess(at.point.c))
        if (excess > min(length, 1.0) ** 0.5 * length * at.sizes[n:])[~self._active].any():
            return _Sample(inf, trial, is_astray=length < FIRST / RATIO**3)
        if promised >= -self._clearly:
            return _Sample(promised / self._clearly, trial)
        if promised < -1.5 * self._most:
            return _Sample(inf, trial, has_overshot=True)
        # So does one that the bounds have bent off the active rows.
        bent = model.jacobian_pattern.times(at.point.jacobian, trial.x - at.point.x)
        if (np.abs(bent) > BENT * length * at.sizes[n:])[self._active & (at.y != 0)].any():
            return _Sample(inf, trial, is_astray=length < FIRST / RATIO**3)
        if self._failures >= MOST_FAILURES:
            return _Sample(0.0, trial)
        # The rows must not simply undo the step, so its leading variable stays if it can.
        moves = np.abs(trial.x - at.point.x) / at.sizes[:n]
        choices = at.sizes[:n] * (np.arange(n) != moves.argmax()), at.sizes[:n]
        aims = np.where(self._active, at.point.c, np.nan)
        ends = (projected(model, trial, sizes, self._tolerances, aims) for sizes in choices)
        end = next(filter(None, ends), None)
        change = end.f - at.point.f + self._prices @ np.abs(model.excess(end.c)) if end else inf
        self._failures += change >= -self._clearly
        has_overshot = change < -self._clearly and change > 0.1 * promised
        return _Sample(change / self._clearly, end or trial, has_overshot)


class _Sample(NamedTuple):
    change: float
    """In the objective, as a multiple of the least that counts."""
    point: ModelPoint
    has_overshot: bool = False
    """Whether far more was promised than the rows allow."""
    is_astray: bool = False
    """Whether the step leaves the rows to first order, so that a shorter one would too."""


class _Line:
    """Remembers the lowest of the samples along a path, and the last that overshot but fell."""

    def __init__(self, sample: Callable[[Reals, float], _Sample], path: Path, x: Reals) -> None:
        self._sample, self._path, self._previous, self._least = sample, path, x, -1.0
        self.lowest: ModelPoint | None = None
        self.overshot: ModelPoint | None = None
        self.has_overshot = self.is_level = self.is_abrupt = False
        """`is_abrupt`: the last sample differs from the one before by more than any power would."""
        self._change = 0.0

    def ends_before(self, length: float) -> bool:
        """Whether the objective has risen by there, or the bounds have stopped the path."""
        change, point, has_overshot, is_astray = self._sample(self._path(length), length)
        is_stuck, self._previous = np.array_equal(point.x, self._previous), point.x
        self.is_abrupt = not is_stuck and (
            has_overshot or change > ABRUPT * max(abs(self._change), 1e-3)
        )
        self._change, self.is_level = change, (abs(change) < 1 or is_astray) and not has_overshot
        if has_overshot:
            self.has_overshot, self.overshot = True, point if change < -1 else self.overshot
        elif change < self._least:
            self.lowest, self._least = point, change
            return False
        return is_stuck or has_overshot or self.lowest is not None or not change < 1


def _line(x: Reals, d: Reals) -> Path:
    return lambda length: x + length * d
