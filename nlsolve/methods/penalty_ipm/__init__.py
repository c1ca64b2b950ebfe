"""An interior-point method on the l1 penalty problem.

It follows H. Y. Benson, A. Sen and D. F. Shanno, "Interior-point methods for nonconvex nonlinear
programming: convergence analysis and computational performance" (2009), whose equation numbers
this package cites. docs/methods/penalty_ipm.md lists where it departs.
"""

from math import inf

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.methods.penalty_ipm.path import FeasibilityPath, Path, PathEnd
from nlsolve.methods.penalty_ipm.relaxation import Relaxation, State
from nlsolve.methods.shared.barriers import inside
from nlsolve.methods.shared.protocol import Ending, Iterates, Start
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

FIRST_PENALTY, NU, LARGEST_PENALTY = 100.0, 10.0, 1e20
FIRST_MU = 1.0
CENTRING = 0.1
"""A path begins with a mu of at least this part of the mean cost of the violation."""
FUTILE_RAISES = 2
"""After so many raises in a row that fail to halve the violation, the objective is dropped."""
RESTORED_PART = 0.01
"""The objective returns at this part of the violation, and of the target of the time before."""
MOST_LOWERINGS = 6
HIGH_PENALTY, RESTART_MU = 1e4, 1e-3
"""A run that gets stuck at a feasible point with higher penalties begins afresh, once."""
LARGEST_WARM_MULTIPLIER = 1e3
UNBOUNDED_MULTIPLIER = 1e6
COLLAPSE = 1e3
BOUND_PUSH = 0.01
INCUMBENT = 1e-5
"""The factor on the first mu and on the push from the bounds, at a point that is to be improved."""


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm 3."""
    paths = _Paths(model, options)
    path = paths.first(start)
    yield path.iterate()
    last_violation, target, futile, restarted = inf, inf, 0, False
    while True:
        origin = path.state.point
        outcome = yield from path.follow()
        if outcome is PathEnd.CRAWLING:
            path = paths.lowered(path)
            continue
        point, largest = path.state.point, path.relaxation.largest_penalty
        feasible = path.is_feasible(strictly=False)
        if feasible and outcome is PathEnd.STUCK and largest > HIGH_PENALTY and not restarted:
            path, restarted, last_violation, futile = paths.afresh(point), True, inf, 0
            continue
        if largest > LARGEST_PENALTY or (feasible and outcome is PathEnd.STUCK):
            unbounded = feasible and np.abs(path.state.y).max(initial=0.0) > UNBOUNDED_MULTIPLIER
            return Ending.FRITZ_JOHN if unbounded else Ending.STALLED
        hopeless = outcome is PathEnd.STUCK or NU * NU * largest > LARGEST_PENALTY
        if outcome is not PathEnd.RUNAWAY:
            futile = futile + 1 if model.violation(point) > 0.5 * last_violation else 0
            last_violation = model.violation(point)
            if not feasible and _collapsed(origin, point, NU * largest * last_violation):
                point, hopeless = origin, True
        if not feasible and (futile >= FUTILE_RAISES or hopeless):
            target = RESTORED_PART * min(model.violation(point), target)
            phase = paths.without_objective(path, point, target)
            if (end := (yield from phase.follow())) is not PathEnd.RESTORED:
                return Ending.LEAST_VIOLATION if end is PathEnd.LEAST_VIOLATION else Ending.STALLED
            point, futile = phase.state.point, 0
        path = paths.raised(path, point)


class _Paths:
    """Sets up the penalty problems of a run, each from the end of the one before."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._options = model, options
        self._system = model.kkt()
        self._lowerings = 0

    def first(self, start: Start) -> Path:
        model = self._model
        y = np.zeros(model.m) if start.y is None else np.nan_to_num(start.y)
        y = np.clip(y, -LARGEST_WARM_MULTIPLIER, LARGEST_WARM_MULTIPLIER)
        nearness = INCUMBENT if start.is_incumbent else 1.0
        point = inside(model, start.point, nearness * BOUND_PUSH)
        cost = FIRST_PENALTY * model.violation(point)
        mu = max(nearness * FIRST_MU, CENTRING * cost / max(model.m, 1))
        return self._path(np.maximum(FIRST_PENALTY, NU * np.abs(y)), point, y, mu, None)

    def afresh(self, point: ModelPoint) -> Path:
        """Forget penalties that were needed far from here, and whose rounding hides progress."""
        m = self._model.m
        point = inside(self._model, point, BOUND_PUSH)
        return self._path(np.full(m, FIRST_PENALTY), point, np.zeros(m), RESTART_MU, None)

    def raised(self, path: Path, point: ModelPoint) -> Path:
        state = path.state
        cost = float(np.abs(state.y) @ np.abs(self._model.excess(point.c)))
        violated = max(int(path.relaxation.saturated(state).sum()), 1)
        # x has far to go, which takes many short steps if mu stays small.
        mu = min(FIRST_MU, CENTRING * cost / violated)
        mu = max(mu, path.mu, CENTRING * cost / len(state.gaps))
        former = state if point is state.point else None
        return self._path(NU * path.relaxation.penalties, point, state.y, mu, former)

    def lowered(self, path: Path) -> Path:
        """Lower the penalty of each row whose multiplier is far below it."""
        self._lowerings += 1
        state, penalties = path.state, path.relaxation.penalties
        lowered = np.clip(NU * np.abs(state.y), penalties / NU, penalties)
        return self._path(lowered, state.point, state.y, path.mu, state)

    def without_objective(self, path: Path, point: ModelPoint, target: float) -> Path:
        return FeasibilityPath(path, self._system, self._options, point, target)

    def _path(
        self, penalties: Reals, point: ModelPoint, y: Reals, mu: float, former: State | None
    ) -> Path:
        relaxation = Relaxation(self._model, penalties)
        state = relaxation.start(point, y, mu, former)
        patient = self._lowerings >= MOST_LOWERINGS or self._model.m == 0
        return Path(relaxation, self._system, self._options, state, mu, patient=patient)


def _collapsed(origin: ModelPoint, point: ModelPoint, cost: float) -> bool:
    """Whether f has fallen so far, as into a pole, that a higher `cost` would not bring x back."""
    return point.f + cost < origin.f - COLLAPSE * (1.0 + abs(origin.f))
