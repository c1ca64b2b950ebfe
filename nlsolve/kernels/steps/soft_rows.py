"""The piecewise quadratic terms that stand for constraints in the QP solver."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.toolchain.compile import helper, kernel

ACTIVE, VIOLATED = 1.0, 2.0
"""The states of a constraint on the side of its upper bound; negated on the other, 0 between."""


class Penalty(NamedTuple):
    """The augmented Lagrangian's terms at one point: smoothed distances of z from its bounds,
    where z is a constraint's value plus its softness times its last multiplier.

    z is stored as its distances from both bounds, and those are only ever added to: a multiplier is
    a distance over a tiny softness, and would not survive the subtraction of a bound from z.
    """

    over_lower: Reals
    over_upper: Reals
    softness: Reals
    weights: Reals


@helper
def _multiplier(over_lower: float, over_upper: float, softness: float, weight: float) -> float:
    return min(max((max(over_upper, 0.0) + min(over_lower, 0.0)) / softness, -weight), weight)


@kernel
def multipliers(penalty: Penalty) -> Reals:
    """The terms' derivatives."""
    over_lower, over_upper, softness, weights = penalty
    y = np.empty(len(weights))
    for i in range(len(y)):
        y[i] = _multiplier(over_lower[i], over_upper[i], softness[i], weights[i])
    return y


@kernel
def total(penalty: Penalty) -> float:
    over_lower, over_upper, softness, weights = penalty
    value = 0.0
    for i in range(len(weights)):
        y = _multiplier(over_lower[i], over_upper[i], softness[i], weights[i])
        value += y * (max(over_upper[i], 0.0) + min(over_lower[i], 0.0) - 0.5 * softness[i] * y)
    return value


@kernel
def states(y: Reals, weights: Reals, equalities: Mask) -> Reals:
    found = np.empty(len(y))
    for i in range(len(y)):
        side = 1.0 if y[i] > 0 else -1.0 if y[i] < 0 else 0.0
        if abs(y[i]) >= weights[i]:
            found[i] = VIOLATED * side
        else:
            found[i] = ACTIVE if equalities[i] else ACTIVE * side
    return found


@helper
def _gain_in_slope(penalty: Penalty, change: Reals, t: float) -> float:
    over_lower, over_upper, softness, weights = penalty
    gain = 0.0
    for i in range(len(change)):
        lower, upper, move = over_lower[i], over_upper[i], t * change[i]
        before = _multiplier(lower, upper, softness[i], weights[i])
        after = _multiplier(lower + move, upper + move, softness[i], weights[i])
        gain += change[i] * (after - before)
    return gain


@helper
def _keep_between(breakpoints: Reals, count: int, left: float, right: float) -> int:
    kept = 0
    for k in range(count):
        if left < breakpoints[k] < right:
            breakpoints[kept] = breakpoints[k]
            kept += 1
    return kept


@kernel
def step_length(
    penalty: Penalty, change: Reals, slope: float, curvature: float, longest: float
) -> float:
    """A minimiser of the terms along `change` plus a quadratic, beyond 1 only up to `longest`.

    `slope` < 0 is that of the sum at 0, and `curvature` is that of the quadratic.
    """
    left, falling, right = 0.0, slope, 1.0
    while True:
        rising = slope + right * curvature + _gain_in_slope(penalty, change, right)
        if rising > 0:
            break
        if right >= longest:
            return right
        left, falling, right = right, rising, 4 * right
    over_lower, over_upper, softness, weights = penalty
    breakpoints = np.empty(4 * len(change))
    for i in range(len(change)):
        band, rate = softness[i] * weights[i], -1 / change[i] if change[i] != 0 else 0.0
        breakpoints[4 * i], breakpoints[4 * i + 1] = (
            rate * (over_lower[i] + band),
            rate * over_lower[i],
        )
        breakpoints[4 * i + 2], breakpoints[4 * i + 3] = (
            rate * over_upper[i],
            rate * (over_upper[i] - band),
        )
    count = _keep_between(breakpoints, len(breakpoints), left, right)
    while count:  # bisect as quickselect does, until the derivative is linear in between
        t = breakpoints[count // 2]
        derivative = slope + t * curvature + _gain_in_slope(penalty, change, t)
        if derivative < 0:
            left, falling = t, derivative
        else:
            right, rising = t, derivative
        count = _keep_between(breakpoints, count, left, right)
    return left + (right - left) * falling / (falling - rising)
