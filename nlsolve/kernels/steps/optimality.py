"""How far a point is from feasible, from stationary, and from a point of least violation.

Multipliers follow the Lagrangian f + y'c: y > 0 belongs to a row's upper bound.
"""

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED, TINY
from nlsolve.kernels.toolchain.compile import helper, kernel

CANCELLATION, LARGEST_ALLOWANCE = 1e-6, 1e3
"""The part of the largest term of J'y that counts in the scale of the stationarity error, and the
most by which it, or the multiplier of an active bound, may raise that scale. Else huge multipliers,
or the slope of sqrt(x) near 0, would make any point look optimal."""

VANISHED = 1e-2
"""What is smaller than this part of its estimated size counts as that large."""


@helper
def _excess(value: float, lower: float, upper: float) -> tuple[float, float]:
    """How far a value is outside its bounds, and the size of the bound that it violates."""
    if value < lower:
        return lower - value, abs(lower)
    if value > upper:
        return value - upper, abs(upper)
    return 0.0, 0.0


@helper
def _slack(multiplier: float, value: float, lower: float, upper: float) -> float:
    """How far a value can move in the direction of `multiplier` before it meets a bound."""
    return max(0.0, upper - value if multiplier > 0 else value - lower)


@kernel
def residuals(
    x: Reals, x_lower: Reals, x_upper: Reals, f: float, gradient: Reals, sense: float,
    c: Reals, c_lower: Reals, c_upper: Reals, y: Reals,
    starts: Ints, columns: Ints, jacobian: Reals, sizes: Reals, row_sizes: Reals, caps: Reals,
) -> tuple[float, float, float, float, float, int]:  # fmt: skip
    """The fields of `model.residuals.Residuals`, for the objective sense * f.

    `caps`, unless empty, are the sizes of the rows' terms by their values.
    """
    reduced = np.zeros(len(x))
    relative = absolute = worst = total = term = gap = unit_free = 0.0
    violated = 0
    for i in range(len(c)):
        terms, steepest, weight = 0.0, 0.0, y[i]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            column = np.uint64(columns[k])
            terms = max(terms, abs(jacobian[k] * x[column]))
            steepest = max(steepest, abs(jacobian[k]))
            reduced[column] += jacobian[k] * weight
        term = max(term, steepest * abs(weight))
        excess, bound = _excess(c[i], c_lower[i], c_upper[i])
        if excess > 0:
            cap = caps[i] if len(caps) else np.inf
            terms = min(terms, cap) if terms < np.inf else 0.0  # an overflow excuses nothing
            relative = max(relative, excess / max(1.0, terms, bound) if bound < np.inf else np.inf)
            absolute = max(absolute, excess - ACCUMULATED * max(1.0, terms))
            usual = VANISHED * row_sizes[i] if bound < TINY else 0.0
            for k in range(starts[i], starts[i + 1]):
                usual = max(usual, abs(jacobian[k]) * sizes[columns[k]])
            # A right-hand side shows what size the terms have; if it is 0 they may all vanish.
            usual = usual if usual < np.inf else 0.0
            usual = min(usual, cap) * (VANISHED if bound < TINY else VANISHED**3)
            share = excess / max(terms, bound, usual)
            if share > unit_free and excess >= TINY:
                unit_free, violated = share, len(x) + i
        slack = _slack(weight, c[i], c_lower[i], c_upper[i])
        worst = max(worst, abs(weight) * min(1.0, slack))
        if slack < 1.0:
            gap = max(gap, abs(weight) * (slack - ACCUMULATED * max(terms, abs(c[i]))))
        total += weight + c[i]
    scale, balanced = max(1.0, CANCELLATION * term), 1.0
    for j in range(len(x)):
        scale = max(scale, abs(gradient[j]))
        balanced = max(balanced, min(abs(gradient[j]), abs(reduced[j])))
        reduced[j] += sense * gradient[j]
    scale = min(scale, LARGEST_ALLOWANCE * balanced)
    worst /= scale
    for j in range(len(x)):
        excess, bound = _excess(x[j], x_lower[j], x_upper[j])
        if excess > 0:
            relative = max(relative, excess / max(1.0, bound) if bound < np.inf else np.inf)
            absolute = max(absolute, excess)
            if excess > max(unit_free * (bound or sizes[j]), TINY):
                unit_free, violated = excess / (bound or sizes[j]), j
        slack = _slack(-reduced[j], x[j], x_lower[j], x_upper[j])
        worst = max(worst, abs(reduced[j]) * min(1.0, slack) / max(scale, abs(gradient[j])))
        if slack < 1.0:
            gap = max(gap, abs(reduced[j]) * (slack - ACCUMULATED * abs(x[j])))
        total += reduced[j] + x[j]
    if not np.isfinite(total):  # max() would have skipped a NaN
        return np.inf, np.inf, np.inf, scale, np.inf, violated
    # Next to a pole, as of log x at 0, a slack is tiny and yet its product is much of f.
    worth = LARGEST_ALLOWANCE * max(1.0, abs(f))
    return relative, absolute, max(worst, gap / worth), min(scale, worth), unit_free, violated


@kernel
def removable_violation(
    x: Reals, x_lower: Reals, x_upper: Reals, sizes: Reals, slope: Reals,
    c: Reals, c_lower: Reals, c_upper: Reals, y: Reals,
) -> float:  # fmt: skip
    """See `model.residuals.removable_violation`; `slope` is J'y."""
    violation = removable = 0.0
    for i in range(len(c)):
        if y[i] != 0:
            excess = c[i] - c_upper[i] if y[i] > 0 else c_lower[i] - c[i]
            violation += abs(y[i]) * max(excess, 0.0)
            removable += abs(y[i]) * max(-excess, 0.0)
    for j in range(len(x)):
        slack = _slack(-slope[j], x[j], x_lower[j], x_upper[j])
        removable += abs(slope[j]) * min(max(sizes[j], abs(x[j])), slack)
    ratio = removable / violation
    return ratio if np.isfinite(ratio) and np.isfinite(violation) else np.inf
