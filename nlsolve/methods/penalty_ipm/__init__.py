"""An interior-point method on the l1 penalty problem.

It follows H. Y. Benson, A. Sen and D. F. Shanno, "Interior-point methods for nonconvex nonlinear
programming: convergence analysis and computational performance" (2009), whose equation numbers
this package cites. docs/methods/penalty_ipm.md lists where it departs.
"""

from math import inf

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.kkt import KktSystem
from nlsolve.methods import Ending, Iterates, Start
from nlsolve.methods.penalty_ipm.path import Outcome, Path, violation
from nlsolve.methods.penalty_ipm.relaxation import Relaxation, State
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.start import pushed_inside
from nlsolve.options import Options

FIRST_PENALTY, NU, LARGEST_PENALTY = 100.0, 10.0, 1e20
FIRST_MU = 1.0
FUTILE_RAISES = 2
"""After so many raises in a row that fail to halve the violation, the objective is dropped."""
LARGEST_WARM_MULTIPLIER = 1e3
BOUND_PUSH = 0.01
MUV = 0.1
MUR = 0.1
FMU = 1e-4
TARGET = 0.01


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm 3."""
    system = KktSystem(model.hessian_pattern, model.jacobian_pattern, model.equalities)

    def penalty_path(
        penalties: Reals, point: ModelPoint, y: Reals, mu: float, former: State | None = None
    ) -> Path:
        relaxation = Relaxation(model, np.maximum(penalties, NU * np.abs(y)))
        return Path(relaxation, system, options, relaxation.start(point, y, mu, former), mu)

    y = np.zeros(model.m) if start.y is None else np.nan_to_num(start.y)
    y = np.clip(y, -LARGEST_WARM_MULTIPLIER, LARGEST_WARM_MULTIPLIER)
    point = _inside(model, start.point)
    mu = max(FIRST_MU, MUV * FIRST_PENALTY * violation(model, point) / max(model.m, 1))
    path = penalty_path(np.full(model.m, FIRST_PENALTY), point, y, mu)
    yield path.iterate()
    last_violation, futile = inf, 0
    while True:
        outcome = yield from path.follow()
        state, penalties = path.state, path.relaxation.penalties
        largest = float(penalties.max(initial=0.0))
        feasible = path.is_feasible(max(options.tol, options.acceptable_tol))
        if largest > LARGEST_PENALTY or (feasible and outcome is Outcome.STUCK):
            unbounded = feasible and np.abs(state.y).max(initial=0.0) > 1e6
            return Ending.FRITZ_JOHN if unbounded else Ending.STALLED
        missed = violation(model, state.point)
        if outcome is not Outcome.RUNAWAY:
            futile = futile + 1 if missed > 0.5 * last_violation else 0
            last_violation = missed
        point = state.point
        former: State | None = state
        hopeless = outcome is Outcome.STUCK or NU * NU * largest > LARGEST_PENALTY
        if not feasible and (futile >= FUTILE_RAISES or hopeless):
            relaxation = Relaxation(model, np.ones(model.m), weight=0.0)
            mu = max(path.mu / largest, FMU * missed / model.m)
            first = relaxation.start(point, state.y / largest, mu)
            phase = Path(relaxation, system, options, first, mu, TARGET * missed)
            outcome = yield from phase.follow()
            if outcome is Outcome.LEAST_VIOLATION:
                return Ending.LEAST_VIOLATION
            if outcome is not Outcome.RESTORED:
                return Ending.STALLED
            point, former, futile = phase.state.point, None, 0
        price = float(np.abs(state.y) @ np.abs(model.excess(point.c)))
        mu = max(path.mu, MUR * price / len(state.gaps))
        path = penalty_path(penalties, point, state.y, mu, former)


def _inside(model: Model, point: ModelPoint) -> ModelPoint:
    """The point pushed off its bounds, by less if the model is undefined there."""
    for push in BOUND_PUSH * 0.01 ** np.arange(6):
        x = pushed_inside(point.x, model.x_lower, model.x_upper, push)
        pushed = point if np.array_equal(x, point.x) else model.at(x)
        if pushed.differentiable:
            return pushed
    return point
