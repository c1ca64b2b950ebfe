"""A point with its function values, and its derivatives once somebody asks for them."""

import math

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import all_finite
from nlsolve.model.problem import Functions
from nlsolve.support.lazy import lazy


class Point:
    """x, f(x) and c(x). Treat every array as read-only."""

    def __init__(self, functions: Functions, x: Reals) -> None:
        self._functions = functions
        self.x = x
        self.f, self.c = functions.values(x)

    def with_finite_slopes(self) -> "Point":
        """This point, or a copy with 0 for each derivative that does not exist."""
        if self.differentiable:
            return self
        slopes = (np.where(np.isfinite(part), part, 0.0) for part in self._derivatives)
        point = Point(self._functions, self.x)
        vars(point)["_derivatives"] = tuple(slopes)
        return point

    @lazy
    def _derivatives(self) -> tuple[Reals, Reals]:
        return self._functions.derivatives(self.x)

    @lazy
    def gradient(self) -> Reals:
        return self._derivatives[0]

    @lazy
    def jacobian(self) -> Reals:
        return self._derivatives[1]

    @lazy
    def defined(self) -> bool:
        """Whether f and c have values here."""
        return math.isfinite(self.f) and all_finite(self.c)

    @lazy
    def differentiable(self) -> bool:
        """Whether they have first derivatives too. A method moves only to such points."""
        return self.defined and all_finite(self.gradient) and all_finite(self.jacobian)
