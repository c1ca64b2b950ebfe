"""The verifier's first-order tests, on a method's own model: they tell it what to aim for."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Tolerances
from nlsolve.verify import feasibility, infeasibility, kkt


class Termination(NamedTuple):
    model: Model
    tolerances: Tolerances

    def is_feasible(
        self, point: ModelPoint, y: Reals | None = None, strictly: bool = False
    ) -> bool:
        """To the acceptable tolerance, or `strictly` to tol. Giving y saves measuring twice."""
        measures = self.model.residuals(point, np.zeros(self.model.m) if y is None else y)
        return feasibility.is_feasible(measures, self.tolerances, strictly)

    def allowed_gap(self, point: ModelPoint) -> float:
        return kkt.allowed_gap(self.model, point, self.tolerances)

    def is_least_violation(self, point: ModelPoint, weights: Reals, final: bool = False) -> bool:
        return infeasibility.is_least_violation(self.model, point, weights, self.tolerances, final)
