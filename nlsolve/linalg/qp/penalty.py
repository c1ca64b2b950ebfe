"""The augmented Lagrangian's terms for elastic constraints: smoothed l1 distances."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals

FREE, ACTIVE, VIOLATED = 0.0, 1.0, 2.0
"""The states of a constraint. They are negated on the side of its lower bound."""


class Penalty(NamedTuple):
    """The terms at one point, as functions of z = value + softness * (last multiplier).

    z is held as its distances from both bounds, and those are only ever added to: a multiplier is
    a distance over a tiny softness, and would not survive the subtraction of a bound from z.
    """

    over_lower: Reals
    over_upper: Reals
    softness: Reals
    weights: Reals

    def moved(self, change: Reals) -> "Penalty":
        return Penalty(self.over_lower + change, self.over_upper + change, *self[2:])

    def excess(self) -> Reals:
        return np.maximum(self.over_upper, 0.0) + np.minimum(self.over_lower, 0.0)

    def multipliers(self) -> Reals:
        return np.minimum(np.maximum(self.excess() / self.softness, -self.weights), self.weights)

    def value(self) -> float:
        y = self.multipliers()
        return float(y @ (self.excess() - 0.5 * self.softness * y))

    def step_length(self, change: Reals, slope: float, curvature: float) -> float:
        """A minimiser on [0, 1] of the terms along `change` plus a quadratic.

        `slope` < 0 is that of the sum at 0, and `curvature` is that of the quadratic.
        """
        y = self.multipliers()

        def derivative(t: float) -> float:
            rise = change @ (self.moved(t * change).multipliers() - y)
            return slope + t * curvature + float(rise)

        band = self.softness * self.weights
        edges = [self.over_lower + band, self.over_lower, self.over_upper, self.over_upper - band]
        crossings = np.array(edges) / -change
        kinks = [0.0, *np.sort(crossings[(crossings > 0) & (crossings < 1)]), 1.0]
        left, right = 0, len(kinks) - 1
        falling, rising = slope, derivative(1.0)
        if rising <= 0:
            return 1.0
        while right - left > 1:
            middle = (left + right) // 2
            if (found := derivative(kinks[middle])) < 0:
                left, falling = middle, found
            else:
                right, rising = middle, found
        return kinks[left] + (kinks[right] - kinks[left]) * falling / (falling - rising)
