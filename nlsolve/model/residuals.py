"""The residuals of the optimality conditions, as the log shows them."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import optimality
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, Units

NO_CAPS = np.zeros(0)


class Residuals(NamedTuple):
    violation: float
    """The worst of a row or bound, over max(1, |bound|, the row's largest term J_ij x_j)."""
    absolute_violation: float
    """The worst as it stands, less what rounding explains."""
    stationarity: float
    """The worst |multiplier| * min(1, slack on its side), over a scale that docs/results.md gives.
    The variables' multipliers are the reduced gradient, so this covers dual feasibility too."""
    product_scale: float
    """What a multiplier times a small slack is divided by in `stationarity`."""
    relative_violation: float
    """The violation without floors of 1: relative to its own row's terms alone."""
    most_violated: int
    """The variable, or n plus the row, with that violation."""

    @property
    def error(self) -> float:
        return max(self.violation, self.stationarity)


def residuals(
    problem: Nlp, point: Point, y: Reals, units: Units | None = None, caps: Reals = NO_CAPS
) -> Residuals:
    """Measure a point, with the multipliers of the Lagrangian sense * f + y'c."""
    pattern = problem.functions.jacobian_pattern
    sizes, row_sizes = units[:2] if units else (np.zeros(problem.n), np.zeros(problem.m))
    measures = optimality.residuals(
        point.x, problem.x_lower, problem.x_upper, point.f, point.gradient, problem.sense,
        point.c, problem.c_lower, problem.c_upper, y,
        pattern.starts, pattern.columns, point.jacobian, sizes, row_sizes, caps,
    )  # fmt: skip
    return Residuals(*measures)


def removable_violation(problem: Nlp, point: Point, weights: Reals, sizes: Reals) -> float:
    """The part of the weighted violation that a step could remove, to first order.

    The step stays within the bounds and moves no x_j by more than max(|x_j|, its size). By Farkas's
    lemma the result is 0 for some weights exactly when no step shrinks all violated rows at once:
    at a stationary point of the violation, in whatever norm and scaling. The weights have the signs
    of multipliers, and their size does not matter.
    """
    weights = admissible(problem, weights)
    slope = problem.functions.jacobian_pattern.transposed_times(point.jacobian, weights)
    return optimality.removable_violation(
        point.x, problem.x_lower, problem.x_upper, sizes, slope,
        point.c, problem.c_lower, problem.c_upper, weights,
    )  # fmt: skip


def admissible(problem: Nlp, y: Reals) -> Reals:
    """Multipliers without those whose sign belongs to a bound that is not there."""
    return np.where(np.isinf(np.where(y > 0, problem.c_upper, problem.c_lower)), 0.0, y)


def reduced_gradient(problem: Nlp, point: Point, y: Reals, weight: float = 1.0) -> Reals:
    """The gradient of the Lagrangian: positive where a variable's lower bound is active."""
    pattern = problem.functions.jacobian_pattern
    return weight * problem.sense * point.gradient + pattern.transposed_times(point.jacobian, y)


def excess(problem: Nlp, c: Reals) -> Reals:
    """How far each row is above (+) or below (-) its bounds."""
    return c - np.minimum(np.maximum(c, problem.c_lower), problem.c_upper)
