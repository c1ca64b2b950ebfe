"""The rows' linear model at a point, and the subproblems that are built on it."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.linalg.qp import Hessian, Qp
from nlsolve.model.prepared import Model, ModelPoint


class Linearization:
    """c(x) + J(x) d, for steps d that keep x within its bounds."""

    def __init__(self, model: Model, point: ModelPoint) -> None:
        self.model, self.point = model, point
        self.scale: Reals = np.maximum(1.0, np.abs(point.x))
        terms = model.jacobian_pattern.largest_terms(point.jacobian, point.x)
        self.noise: Reals = ROUNDING * (terms + np.abs(point.c))
        """The rounding error to be expected of each row."""

    def change(self, d: Reals) -> Reals:
        return self.model.jacobian_pattern.times(self.point.jacobian, d)

    def excess(self, d: Reals) -> Reals:
        """How far each linearised row is beyond its bounds; 0 if within a subproblem's accuracy."""
        excess = self.model.excess(self.point.c + self.change(d))
        steepest = self.model.jacobian_pattern.largest_terms(self.point.jacobian, self.scale)
        accuracy = self.noise + (ROUNDING + 1e-11 * self.length(d)) * steepest
        return np.where(np.abs(excess) > accuracy, excess, 0.0)

    def length(self, d: Reals) -> float:
        """The largest relative change of a variable."""
        return float(np.abs(d / self.scale).max())

    def qp(self, hessian: Hessian, gradient: Reals, reach: Reals | float, weight: float) -> Qp:
        """The subproblem with the linearised rows and |d| <= reach."""
        model, point = self.model, self.point
        lower = np.append(model.c_lower - point.c, np.maximum(model.x_lower - point.x, -reach))
        upper = np.append(model.c_upper - point.c, np.minimum(model.x_upper - point.x, reach))
        pattern = model.jacobian_pattern
        return Qp(hessian, gradient, pattern, point.jacobian, lower, upper, weight, self.scale)

    def corrected(self, qp: Qp, d: Reals, trial: ModelPoint) -> Qp:
        """The subproblem with its rows made exact at the trial point x + d."""
        error = np.zeros(len(qp.lower))
        error[: self.model.m] = trial.c - self.point.c - self.change(d)
        return qp._replace(lower=qp.lower - error, upper=qp.upper - error)

    def without_step_bound(self, y: Reals) -> Reals:
        """A subproblem's multipliers as a guess here: only variables on a bound keep theirs."""
        model, x, z = self.model, self.point.x, y[self.model.m :]
        slack = np.where(z > 0, model.x_upper - x, x - model.x_lower)
        return np.append(y[: model.m], np.where(slack <= 1e-10 * self.scale, z, 0.0))


def relaxed(qp: Qp, r: Reals) -> Qp:
    """Move the rows' bounds to admit the excess r. Equalities stay equalities."""
    r = np.append(r, np.zeros(len(qp.gradient)))
    equal = qp.lower == qp.upper
    lower = qp.lower + np.where(equal, r, np.minimum(r, 0.0))
    return qp._replace(lower=lower, upper=qp.upper + np.where(equal, r, np.maximum(r, 0.0)))


def active_set(y: Reals) -> Reals:
    """A guess that keeps only which constraints the multipliers y make active.

    The multipliers of dependent rows stay near a guess, and so keep whatever part in the null space
    of J' an inconsistent subproblem once gave them. That part distorts the Hessian and the penalty.
    From this guess they are the shortest ones.
    """
    return 1e-6 * y
