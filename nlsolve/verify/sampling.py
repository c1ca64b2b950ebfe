"""Steps of every length along a direction, in search of a feasible point that is clearly lower.

Lengths are relative to the variables' sizes.
"""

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
"""The first length, the ratio of one to the next, and their range."""
SHORT = FIRST / RATIO**3
"""If so short a step leaves the rows, a shorter one would too."""
BISECTIONS, ALL_DIGITS = 10, 50
ABRUPT = 1e5
"""No low power of the length grows so many times from one sample to the next."""
FAINT = 1e-6
"""A variable has no slope if its terms are this part of the objective."""
BENT = 1e-3
"""A step has left a row if it changes it by this part of the step's length."""
MOST_FAILURES = 6
"""Of projections, each of which costs some factorisations."""

Path = Callable[[float], Reals]


class _Sample(NamedTuple):
    change: float
    """In the objective, as a multiple of the least that counts."""
    point: ModelPoint
    has_overshot: bool = False
    """Whether the Lagrangian fell more than the objective can, so that a row has crossed over."""
    leaves_rows: bool = False

    @property
    def is_level(self) -> bool:
        return abs(self.change) < 1


class Sampler:
    """A fall counts if it is more than the point's own errors and the tolerance explain."""

    def __init__(
        self, at: KktPoint, active: Mask, tolerances: Tolerances, y: Reals | None = None
    ) -> None:
        """`y` prices what is left of a violation, if the point's own multipliers do not."""
        model, point = at.model, at.point
        self._at, self._active, self._failures = at, active[model.n :], 0
        self._prices, self._largest_fall = np.abs(at.y if y is None else y), _largest_fall(at)
        gap = np.abs(at.multipliers * at.slacks).sum(where=at.near)
        noise = 10 * (gap + ROUNDING * abs(point.f))
        size = max(min(objective_size(model, point), abs(point.f)), FLAT * at.typical_term)
        self._least_fall = noise + tolerances.acceptable * size
        self._tight_fall = noise + tolerances.optimal * size
        # A sample need not be more feasible than the point itself.
        own = model.residuals(point, at.y)
        optimal = max(tolerances.optimal, own.violation, 0.1 * own.relative_violation)
        self._tolerances = tolerances._replace(optimal=optimal)

    def tighten(self) -> None:
        """Once the curvature is known to be negative, less of a fall confirms it."""
        self._least_fall = self._tight_fall

    def along(
        self, directions: Iterable[Reals], bent: Callable[[Reals], Reals] = lambda x: x
    ) -> ModelPoint | None:
        """The lowest point on the first line, both ways, that has a lower one."""
        for d in directions:
            if 0 < (length := np.abs(d / self._at.x_sizes).max()) < inf:
                lines = (_line(self._at.point.x, way * d / length, bent) for way in (1, -1))
                if ends := [end for line in lines if (end := self._lowest(line))]:
                    return min(ends, key=lambda end: end.f)
        return None

    def rises_along(self, d: Reals) -> bool:
        """Whether the Lagrangian does, either way."""
        at = self._at
        step = FIRST * d / np.abs(d / at.x_sizes).max()
        trials = (at.model.at(at.point.x + way * step) for way in (1, -1))
        return any(self._lagrangian_change(trial) > self._least_fall for trial in trials)

    def toward_limits(self) -> ModelPoint | None:
        """From a start that is far too large, slopes are lost in a saturation or an underflow. So
        the variables without any close in on zero or a bound by ratios, which a line would skip."""
        at, x, lower, upper = self._at, self._at.point.x, *_bounds(self._at)
        is_faint = at.own_metric * at.x_sizes**2 <= FAINT * max(at.typical_term, abs(at.point.f))
        zero = np.clip(0.0, lower, upper)
        other = np.where(zero == upper, lower, upper)  # in case the origin has been moved
        other = np.where(np.isfinite(other) & (zero != 0), other, x)
        for limit in (zero, other):
            offset = (x - limit) * (is_faint & at.is_nonlinear)
            if offset.any() and (end := self._lowest(_approach(x, offset))):
                return end
        return None

    def _lowest(self, path: Path) -> ModelPoint | None:
        """Bracket the length at which the objective ceases to be level. If it does so abruptly, as
        at the end of a plateau, a narrow dip may lie there."""
        search = _LineSearch(lambda length: self._sample(path(length), length), self._at.point)
        bracket = search.lengthen() or search.backtrack()
        if bracket and not search.lowest:
            search.bisect(*bracket)
        return search.lowest

    def _lagrangian_change(self, trial: ModelPoint) -> float:
        point = self._at.point
        return float(trial.f - point.f + self._at.y @ ((trial.c - point.c) * self._active))

    def _sample(self, x: Reals, length: float) -> _Sample:
        """The Lagrangian foretells the objective once the rows hold again, so only a trial that
        promises a fall is projected."""
        at, model, trial = self._at, self._at.model, self._at.model.at(x)
        if not trial.defined:
            return _Sample(inf, trial)
        # A violation of first order means that the step leaves an inactive row the wrong way.
        excess = np.abs(model.excess(trial.c)) - np.abs(model.excess(at.point.c))
        if (excess > min(length, 1.0) ** 0.5 * length * at.row_sizes)[~self._active].any():
            return _Sample(inf, trial, leaves_rows=True)
        promised = self._lagrangian_change(trial)
        if promised >= -self._least_fall:
            return _Sample(promised / self._least_fall, trial)
        if promised < -1.5 * self._largest_fall:
            return _Sample(inf, trial, has_overshot=True)
        # The bounds may have bent the step off the active rows.
        drift = np.abs(at.changes(trial.x - at.point.x)[model.n :])
        if (drift > BENT * length * at.row_sizes)[self._active & (at.y != 0)].any():
            return _Sample(inf, trial, leaves_rows=True)
        if self._failures >= MOST_FAILURES:
            return _Sample(0.0, trial)
        end = self._projected(trial)
        change = end.f - at.point.f + self._prices @ np.abs(model.excess(end.c)) if end else inf
        self._failures += change >= -self._least_fall
        return _Sample(change / self._least_fall, end or trial)

    def _projected(self, trial: ModelPoint) -> ModelPoint | None:
        """The rows must not simply undo the step, so its leading variable stays if it can."""
        at, sizes = self._at, self._at.x_sizes
        leading = np.arange(len(sizes)) == np.abs((trial.x - at.point.x) / sizes).argmax()
        # Even a tolerated violation is removed, since a huge multiplier may price it.
        excess = at.model.excess(trial.c)
        aims = np.where(self._active, at.point.c, np.where(excess != 0, trial.c - excess, np.nan))
        end = projected(at.model, trial, sizes * ~leading, self._tolerances, aims)
        return end or projected(at.model, trial, sizes, self._tolerances, aims)


class _Bracket(NamedTuple):
    """Two lengths, at the first of which the objective is still level."""

    short: float
    long: float
    before: _Sample
    beyond: _Sample


class _LineSearch:
    """Remembers the lowest sample along a path."""

    def __init__(self, sample: Callable[[float], _Sample], start: ModelPoint) -> None:
        self._sample, self._least = sample, -1.0
        self._last = _Sample(0.0, start)
        self.lowest: ModelPoint | None = None

    def lengthen(self) -> _Bracket | None:
        """While the objective is level or falls, and the bounds allow. None if the first step is
        too long already."""
        short, length = 0.0, FIRST
        while length < LONGEST:
            before, sample = self._last, self._at(length)
            if not self._goes_on(sample) or np.array_equal(sample.point.x, before.point.x):
                break
            short, length = length, length * (RATIO if length < RATIO**4 else RATIO**4)
        return _Bracket(short, length, before, sample) if short else None

    def backtrack(self) -> _Bracket | None:
        """Until the objective is level, or has fallen and no longer does."""
        length = FIRST
        while length > SHORTEST and not self._last.is_level:
            long, beyond = length, self._last
            length /= RATIO
            sample = self._at(length)
            if self.lowest and sample.point is not self.lowest:
                break
            if sample.leaves_rows and length < SHORT:
                break
            if sample.is_level:
                return _Bracket(length, long, sample, beyond)
        return None

    def bisect(self, short: float, long: float, before: _Sample, beyond: _Sample) -> None:
        """Where a row has crossed over, the dip is certain, however narrow."""
        if beyond.leaves_rows or beyond.change <= ABRUPT * max(abs(before.change), 1e-3):
            return
        has_overshot = beyond.has_overshot
        for count in range(ALL_DIGITS):
            sample = self._at(middle := (short * long) ** 0.5)
            short, long = (middle, long) if self._goes_on(sample) else (short, middle)
            has_overshot |= sample.has_overshot
            if count + 1 >= BISECTIONS and (self.lowest or not has_overshot):
                break

    def _goes_on(self, sample: _Sample) -> bool:
        """Whether the objective is still level, or still falling."""
        return sample.point is self.lowest if self.lowest else sample.is_level

    def _at(self, length: float) -> _Sample:
        self._last = sample = self._sample(length)
        if sample.change < self._least:
            self.lowest, self._least = sample.point, sample.change
        return sample


def _largest_fall(at: KktPoint) -> float:
    """That the bounds allow a linear objective."""
    if not at.model.problem.functions.linear_objective:
        return inf
    x, gradient, (lower, upper) = at.point.x, at.point.gradient, _bounds(at)
    falls = gradient * (x - np.where(gradient > 0, lower, upper))
    return float(falls.sum(where=gradient != 0))


def _bounds(at: KktPoint) -> tuple[Reals, Reals]:
    return at.model.x_lower, at.model.x_upper


def _line(x: Reals, d: Reals, bent: Callable[[Reals], Reals]) -> Path:
    return lambda length: bent(x + length * d)


def _approach(x: Reals, offset: Reals) -> Path:
    return lambda length: x - offset + offset / (1 + length)
