"""Vector work of the interior-point method, fused so that each pass makes no temporaries.

The unknowns are w = (x, s): the variables, then one slack per row. Each finite bound k has a
distance gap[k] = sign[k] * (w[place[k]] - value[k]) > 0 and a multiplier z[k] > 0.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.toolchain.compile import kernel


class Bounds(NamedTuple):
    place: Ints
    sign: Reals  # +1 for a lower bound, -1 for an upper one
    value: Reals
    damping: Reals  # the barrier term is mu * (damping * gap - log gap)


@kernel
def diagonals(bounds: Bounds, gap: Reals, z: Reals, equalities: Mask, n: int) -> Reals:
    """Z / gap summed per variable, then its inverse per slack, which is 0 for an equality."""
    place = bounds.place
    out = np.zeros(n + len(equalities))
    for k in range(len(gap)):
        out[np.uint64(place[k])] += z[k] / gap[k]
    for i in range(len(equalities)):
        out[n + i] = 0.0 if equalities[i] else 1.0 / max(out[n + i], 1e-100)
    return out


@kernel
def right_hand_side(
    bounds: Bounds, gap: Reals, mu: float, correction: Reals,
    gradient: Reals, y: Reals, infeasibility: Reals, slack_inverse: Reals,
) -> tuple[Reals, Reals]:  # fmt: skip
    """The right-hand side with z and s eliminated, and the dual residual of each slack.

    Each gap * z aims for mu - correction; an empty correction is zero.
    """
    place, sign, damping = bounds.place, bounds.sign, bounds.damping
    n, m = len(gradient), len(y)
    rhs, slack_rhs = np.empty(n + m), np.empty(m)
    for j in range(n):
        rhs[j] = -gradient[j]
    for i in range(m):
        rhs[n + i] = y[i]
    for k in range(len(gap)):
        target = mu - correction[k] if len(correction) else mu
        rhs[np.uint64(place[k])] += sign[k] * (target / gap[k] - mu * damping[k])
    for i in range(m):
        slack_rhs[i] = rhs[n + i]
        rhs[n + i] = slack_rhs[i] * slack_inverse[i] - infeasibility[i]
    return rhs, slack_rhs


@kernel
def expand_step(
    bounds: Bounds, gap: Reals, z: Reals, mu: float, correction: Reals,
    solution: Reals, slack_rhs: Reals, slack_inverse: Reals,
) -> tuple[Reals, Reals, Reals, float, float]:  # fmt: skip
    """From (dx, dy): dw, dgap, dz, and the largest fractions of a gap and of a z that they use."""
    place, sign = bounds.place, bounds.sign
    m = len(slack_rhs)
    n = len(solution) - m
    dw, dgap, dz = np.empty(n + m), np.empty(len(gap)), np.empty(len(gap))
    for j in range(n):
        dw[j] = solution[j]
    for i in range(m):
        dw[n + i] = (solution[n + i] + slack_rhs[i]) * slack_inverse[i]
    primal = dual = 0.0
    for k in range(len(gap)):
        target = mu - correction[k] if len(correction) else mu
        inverse = 1.0 / gap[k]
        dgap[k] = sign[k] * dw[np.uint64(place[k])]
        dz[k] = (target - z[k] * dgap[k]) * inverse - z[k]
        primal = max(primal, -dgap[k] * inverse)
        dual = max(dual, -dz[k] / z[k])
    return dw, dgap, dz, primal, dual


@kernel
def advance(bounds: Bounds, w: Reals, gap: Reals, dw: Reals, alpha: float) -> tuple[Reals, Reals]:
    """w + alpha * dw and its gaps. A gap too small for w to resolve is carried by itself."""
    place, sign, value = bounds.place, bounds.sign, bounds.value
    moved, gaps = np.empty(len(w)), np.empty(len(gap))
    for j in range(len(w)):
        moved[j] = w[j] + alpha * dw[j]
    for k in range(len(gap)):
        at = np.uint64(place[k])
        gaps[k] = sign[k] * (moved[at] - value[k])
        if gaps[k] <= 1e-12 * abs(value[k]):
            gaps[k] = max(gap[k] + alpha * sign[k] * dw[at], 1e-16 * gap[k], 1e-100)
            moved[at] = value[k] + sign[k] * gaps[k]
    return moved, gaps


@kernel
def merits(bounds: Bounds, c: Reals, w: Reals, gap: Reals) -> tuple[Reals, float, float]:
    """c - s; its l1 norm; and the sum of damping * gap - log gap, with one logarithm for many."""
    residuals, theta, n, damping = np.empty(len(c)), 0.0, len(w) - len(c), bounds.damping
    for i in range(len(c)):
        residuals[i] = c[i] - w[n + i]
        theta += abs(residuals[i])
    total, product = 0.0, 1.0
    for k in range(len(gap)):
        total += damping[k] * gap[k]
        product *= gap[k]
        if not 1e-150 < product < 1e150:
            total -= np.log(product)
            product = 1.0
    return residuals, theta, total - np.log(product)


@kernel
def barrier_slope(bounds: Bounds, gap: Reals, dgap: Reals) -> float:
    damping = bounds.damping
    total = 0.0
    for k in range(len(gap)):
        total += dgap[k] * (damping[k] - 1.0 / gap[k])
    return total


@kernel
def relative_size(dw: Reals, w: Reals) -> float:
    most = 0.0
    for j in range(len(w)):
        most = max(most, abs(dw[j]) / (1.0 + abs(w[j])))
    return most


@kernel
def advance_multipliers(z: Reals, dz: Reals, alpha: float, gap: Reals, mu: float) -> Reals:
    """z + alpha * dz, kept within a factor 1e10 of mu / gap."""
    out = np.empty(len(z))
    for k in range(len(z)):
        central = mu / gap[k]
        out[k] = min(max(z[k] + alpha * dz[k], 1e-10 * central), 1e10 * central)
    return out


@kernel
def mean_product(gap: Reals, dgap: Reals, primal: float, z: Reals, dz: Reals, dual: float) -> float:
    """The mean of gap * z after steps of the given lengths."""
    total = 0.0
    for k in range(len(gap)):
        total += (gap[k] + primal * dgap[k]) * (z[k] + dual * dz[k])
    return total / max(len(gap), 1)


@kernel
def barrier_errors(
    bounds: Bounds, gap: Reals, z: Reals, mu: float, gradient: Reals, y: Reals, equalities: Mask
) -> tuple[float, float, float, float]:
    """Largest and mean dual residual, largest |gap * z - mu|, and the mean size of a multiplier."""
    place, sign, damping = bounds.place, bounds.sign, bounds.damping
    n, m = len(gradient), len(y)
    residual = np.empty(n + m)
    size = largest = total = centrality = 0.0
    for j in range(n):
        residual[j] = gradient[j]
    for i in range(m):
        residual[n + i] = 0.0 if equalities[i] else -y[i]
        size += abs(y[i])
    for k in range(len(gap)):
        residual[np.uint64(place[k])] += sign[k] * (mu * damping[k] - z[k])
        centrality = max(centrality, abs(gap[k] * z[k] - mu))
        size += z[k]
    for j in range(n + m):
        largest = max(largest, abs(residual[j]))
        total += abs(residual[j])
    return largest, total / (n + m), centrality, size / max(m + len(gap), 1)
