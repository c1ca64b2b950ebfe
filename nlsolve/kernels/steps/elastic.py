"""Vector work of the penalty interior-point method; the letters are Benson, Sen and Shanno's.

Side k of a row is r_k = sign[k] * (c[place[k]] - value[k]) >= 0, relaxed to s_k = r_k + xi_k > 0.
`gaps` holds all s, then all xi, then the variables' distances from their bounds; `duals` holds
their multipliers u, psi and z in the same order.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.steps.barrier import Bounds
from nlsolve.kernels.toolchain.compile import kernel


class Sides(NamedTuple):
    place: Ints
    sign: Reals
    value: Reals
    penalty: Reals


@kernel
def relax(sides: Sides, c: Reals, distance: Reals, mu: float) -> Reals:
    """The gaps whose xi solves mu / s + mu / xi = d, computed without cancellation."""
    place, sign, value, penalty = sides
    count = len(place)
    gaps = np.empty(2 * count + len(distance))
    for k in range(count):
        r = sign[k] * (c[np.uint64(place[k])] - value[k])
        width, half = mu / penalty[k], 0.5 * abs(r)
        smaller = width + width * width / (half + np.sqrt(half * half + width * width))
        gaps[k] = smaller + max(r, 0.0)
        gaps[count + k] = smaller + max(-r, 0.0)
    for k in range(len(distance)):
        gaps[2 * count + k] = distance[k]
    return gaps


@kernel
def merit_terms(sides: Sides, damping: Reals, gaps: Reals, mu: float) -> float:
    """All of the barrier function but f, with one logarithm for many gaps."""
    penalty = sides.penalty
    count = len(penalty)
    cost, barrier, product = 0.0, 0.0, 1.0
    for k in range(count):
        cost += penalty[k] * gaps[count + k]
    for k in range(len(damping)):
        barrier += damping[k] * gaps[2 * count + k]
    for k in range(len(gaps)):
        product *= gaps[k]
        if not 1e-150 < product < 1e150:
            barrier -= np.log(product)
            product = 1.0
    return cost + mu * (barrier - np.log(product))


@kernel
def net_multipliers(sides: Sides, duals: Reals, m: int) -> Reals:
    """The y of the Lagrangian f + y'c."""
    place, sign = sides.place, sides.sign
    y = np.zeros(m)
    for k in range(len(place)):
        y[np.uint64(place[k])] -= sign[k] * duals[k]
    return y


@kernel
def reduce_rows(sides: Sides, gaps: Reals, duals: Reals, mu: float, m: int) -> tuple[Reals, Reals]:
    """Eliminate dxi, v and lambda from (6). What is left of each row says that its new multiplier
    is estimate + J dx / dual_diagonal; return these two vectors."""
    place, sign, _, penalty = sides
    count = len(place)
    estimate, dual_diagonal = np.zeros(m), np.zeros(m)
    for k in range(count):
        s, xi, u, psi = gaps[k], gaps[count + k], duals[k], duals[count + k]
        inverse, row = 1.0 / (u * xi + psi * s), np.uint64(place[k])
        estimate[row] -= sign[k] * (mu * (psi - u) + penalty[k] * u * xi) * inverse
        dual_diagonal[row] += u * psi * inverse
    for i in range(m):
        dual_diagonal[i] = 1.0 / max(dual_diagonal[i], 1e-100)
    return estimate, dual_diagonal


@kernel
def reduce_bounds(
    bounds: Bounds, distance: Reals, z: Reals, mu: float, n: int
) -> tuple[Reals, Reals]:
    """The gradient of the variables' barrier terms, and their primal-dual curvature."""
    place, sign, _, damping = bounds
    gradient, curvature = np.zeros(n), np.zeros(n)
    for k in range(len(place)):
        inverse, column = 1.0 / distance[k], np.uint64(place[k])
        gradient[column] += sign[k] * mu * (damping[k] - inverse)
        curvature[column] += z[k] * inverse
    return gradient, curvature


@kernel
def expand(
    sides: Sides, bounds: Bounds, gaps: Reals, duals: Reals, mu: float, dx: Reals, dc: Reals
) -> tuple[Reals, Reals, float]:
    """The changes of gaps and duals in (6), and the slope that is owed to xi being off its best."""
    place, sign, _, penalty = sides
    count = len(place)
    dgaps, dduals = np.empty(len(gaps)), np.empty(len(gaps))
    slope = 0.0
    for k in range(count):
        s, xi, u, psi = gaps[k], gaps[count + k], duals[k], duals[count + k]
        dr, inverse = sign[k] * dc[np.uint64(place[k])], 1.0 / (u * xi + psi * s)
        imbalance = mu * (s + xi) - penalty[k] * s * xi
        dgaps[k] = (imbalance + psi * s * dr) * inverse
        dgaps[count + k] = (imbalance - u * xi * dr) * inverse
        slope -= imbalance * imbalance * inverse / (s * xi)
    place, sign = bounds.place, bounds.sign
    for k in range(len(place)):
        dgaps[2 * count + k] = sign[k] * dx[np.uint64(place[k])]
    for k in range(len(gaps)):
        dduals[k] = (mu - duals[k] * dgaps[k]) / gaps[k] - duals[k]
    return dgaps, dduals, slope


@kernel
def longest_step(values: Reals, changes: Reals, tau: float) -> float:
    """The largest length up to 1 that leaves the part 1 - tau of every value."""
    length = 1.0
    for k in range(len(values)):
        if length * changes[k] < -tau * values[k]:
            length = -tau * values[k] / changes[k]
    return length


@kernel
def advance_duals(
    sides: Sides, duals: Reals, changes: Reals, length: float,
    gaps: Reals, mu: float, theta: float, gamma: float,
) -> Reals:  # fmt: skip
    """Update (9); then u and psi are scaled so that they add up to d."""
    penalty = sides.penalty
    count = len(penalty)
    new = np.empty(len(duals))
    for k in range(len(duals)):
        central = mu / gaps[k]
        least = min(theta * duals[k], central)
        new[k] = min(max(duals[k] + length * changes[k], least), gamma * central)
    for k in range(count):
        factor = penalty[k] / (new[k] + new[count + k])
        new[k] *= factor
        new[count + k] *= factor
    return new


@kernel
def residuals(
    bounds: Bounds, gaps: Reals, duals: Reals, gradient: Reals, y: Reals, mu: float
) -> tuple[float, float, float]:
    """The largest dual residual, the largest |gap * dual - mu|, and the mean of |y| and z."""
    place, sign, _, damping = bounds
    first = len(gaps) - len(place)
    residual = gradient.copy()
    dual = centrality = size = 0.0
    for k in range(len(place)):
        residual[np.uint64(place[k])] += sign[k] * (mu * damping[k] - duals[first + k])
        size += duals[first + k]
    for j in range(len(residual)):
        dual = max(dual, abs(residual[j]))
    for k in range(len(gaps)):
        centrality = max(centrality, abs(gaps[k] * duals[k] - mu))
    for i in range(len(y)):
        size += abs(y[i])
    return dual, centrality, size / max(len(y) + len(place), 1)
