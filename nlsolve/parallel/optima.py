"""The distinct optima of a multistart. Those on one flat face, straight or curved, are one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsolve.driver.account import Account
from nlsolve.driver.budget import Budget
from nlsolve.driver.loop import solve_continuous
from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.rounding import ACCUMULATED
from nlsolve.model.discrete import is_enforced, is_integral
from nlsolve.model.domain import within_domain
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.reformulate.standard import standard_form
from nlsolve.result import Optimum
from nlsolve.verify import verify
from nlsolve.verify.verdict import Evidence, Verdict

SAME_POINT = 1e-3
SAMPLES = (0.47, 0.19, 0.77)
"""Parts of a chord. They are uneven, as periodic optima divide one evenly."""
SHORTER, FLATTER = 0.9, 1 / 30
"""Each new optimum must shorten its chord, until all chords are so much nearer to the face."""
LEAST_SPLITS, MOST_SPLITS = 7, 16
NEIGHBOURS, SOLVES_PER_START, ITERATIONS = 3, 16, 50


class Found(NamedTuple):
    """An optimum, and the size that errors in its objective are relative to."""

    objective: float
    x: Reals
    y: Reals
    size: float
    evidence: str


def objective_size(problem: Nlp, verdict: Verdict, options: Options) -> float:
    """An optimal value of 0 has no size of its own, so a part of a typical term stands in."""
    units = standard_form(within_domain(problem), options.tolerances, True).reduced.units
    return max(verdict.objective_size, VANISHED**2 * units.objective if units else 0.0)


def distinct_optima(
    problem: Nlp, found: list[Found], options: Options, budget: Budget
) -> tuple[Optimum, ...]:
    """Best first, each at its best point."""
    found = sorted(found, key=lambda each: problem.sense * each.objective)
    faces = _Faces(problem, options, budget)
    groups: list[list[int]] = []
    for k, new in enumerate(found):
        nearest = [min((_distance(new.x, found[j].x), j) for j in group) for group in groups]
        if nearest and min(nearest)[0] <= SAME_POINT:
            joined = [nearest.index(min(nearest))]
        else:
            level = sorted(
                (*n, g) for g, n in enumerate(nearest) if faces.may_join(new, found[n[1]])
            )
            joined = [g for _, j, g in level[:NEIGHBOURS] if faces.joins(found[j], new)]
        members = sorted([k, *(j for g in joined for j in groups[g])])
        groups = sorted([members, *(group for g, group in enumerate(groups) if g not in joined)])
    return tuple(Optimum(found[g[0]].objective, found[g[0]].x, len(g)) for g in groups)


class _Faces:
    """Looks for a path of optima by bisection. As chords get shorter they near a curved face, but
    one of them goes on crossing any barrier between two faces."""

    def __init__(self, problem: Nlp, options: Options, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._options = replace(options, max_iter=min(options.max_iter, ITERATIONS))
        is_discrete = is_enforced(problem, options)
        self._solves_left = 0 if is_discrete else SOLVES_PER_START * options.multistart

    def may_join(self, one: Found, other: Found) -> bool:
        is_isolated = Evidence.STRICT.value in (one.evidence, other.evidence)
        level = max(one, other, key=_size)
        return not (is_isolated or self._beyond_noise(level, one.objective - other.objective))

    def joins(self, one: Found, other: Found) -> bool:
        level = max(one, other, key=_size)
        chords = [(self._defect(level, one.x, other.x), one.x, other.x)]
        largest = 0.0
        for solves in range(MOST_SPLITS):
            defect, a, b = chords.pop()
            largest = max(largest, defect)
            if not defect or (solves >= LEAST_SPLITS and defect <= FLATTER * largest < np.inf):
                return True
            if (x := self._optimum_between(level, a, b)) is None:
                return False
            chords += [(self._defect(level, end, x), end, x) for end in (a, b)]
            chords.sort(key=lambda chord: chord[0])
        return False

    def _beyond_noise(self, level: Found, difference: float) -> float:
        """A difference in the objective, relative to its size."""
        noise = self._options.tolerances.acceptable * level.size
        noise += ACCUMULATED * abs(level.objective)
        return 0.0 if abs(difference) <= noise else abs(difference) / (level.size or 1.0)

    def _defect(self, level: Found, a: Reals, b: Reals) -> float:
        """How far the chord strays from the face, in violation and in objective."""
        defect, problem = 0.0, self._problem
        for x in (a + part * (b - a) for part in SAMPLES):
            at = verify(problem, x, None, self._options.tolerances, wanted=None)
            if not (at.point.defined and is_integral(problem, x, self._options)):
                return np.inf
            violation = 0.0 if at.feasible else at.residuals.relative_violation
            rise = self._beyond_noise(level, at.point.f - level.objective)
            defect = max(defect, violation + rise)
        return defect

    def _optimum_between(self, level: Found, a: Reals, b: Reals) -> Reals | None:
        if self._solves_left <= 0 or self._budget.is_spent():
            return None
        self._solves_left -= 1
        problem, middle = self._problem, a + SAMPLES[0] * (b - a)
        sizes = np.maximum(1.0, np.maximum(np.abs(a), np.abs(b)))
        # A method drifts along a flat face, so the variable that differs most is fixed.
        lengths = np.abs(b - a) / sizes
        reach = lengths.max() * sizes * (np.arange(problem.n) != lengths.argmax())
        lower, upper = (
            np.clip(middle + way, problem.x_lower, problem.x_upper) for way in (-reach, reach)
        )
        moved = replace(problem, x_start=middle, lacks_start=None, x_lower=lower, x_upper=upper)
        account = Account(self._options, self._budget)
        verdict = solve_continuous(moved, account, level.y, is_thorough=False)
        x = verdict.point.x
        whole, *parts = (np.linalg.norm(d / sizes) for d in (b - a, x - a, x - b))
        is_level = not self._beyond_noise(level, verdict.point.f - level.objective)
        return x if verdict.feasible and is_level and max(parts) <= SHORTER * whole else None


def _distance(x: Reals, other: Reals) -> float:
    return float((np.abs(x - other) / np.maximum(1.0, np.abs(x))).max(initial=0.0))


def _size(found: Found) -> float:
    return found.size
