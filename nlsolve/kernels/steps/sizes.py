"""Least squares on the logarithms of a model's numbers, after Curtis and Reid (1972)."""

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.toolchain.compile import kernel


@kernel
def fit_logarithms(
    outer: Ints, inner: Ints, powers: Reals, logs: Reals, weights: Reals, targets: Reals, steps: int
) -> Reals:
    """The t of least sum (t[outer] - powers t[inner] - logs)^2 + sum (weights t^2 - 2 targets t).

    By conjugate gradients from 0 with a diagonal preconditioner, to a small part of a unit of t.
    """
    size = len(weights)
    t, residual, diagonal = np.zeros(size), targets.copy(), weights.copy()
    for e in range(len(logs)):
        a, b = np.uint64(outer[e]), np.uint64(inner[e])
        residual[a] += logs[e]
        residual[b] -= powers[e] * logs[e]
        diagonal[a] += 1.0
        diagonal[b] += powers[e] * powers[e]
    direction, product, previous = np.zeros(size), np.empty(size), 1.0
    for _ in range(steps):
        current = largest = curvature = 0.0
        for k in range(size):
            current += residual[k] * residual[k] / diagonal[k]
            largest = max(largest, abs(residual[k]) / diagonal[k])
        if largest < 1e-4:
            break
        for k in range(size):
            direction[k] = residual[k] / diagonal[k] + current / previous * direction[k]
            product[k] = weights[k] * direction[k]
        for e in range(len(logs)):
            a, b = np.uint64(outer[e]), np.uint64(inner[e])
            change = direction[a] - powers[e] * direction[b]
            product[a] += change
            product[b] -= powers[e] * change
        for k in range(size):
            curvature += direction[k] * product[k]
        for k in range(size):
            t[k] += current / curvature * direction[k]
            residual[k] -= current / curvature * product[k]
        previous = current
    return t
