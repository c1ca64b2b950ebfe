"""The multiplier estimate and the B-subdifferential of Andreani, Fukuda and Silva (2013).

The constraints are r = (g, h) with Jacobian A. Every estimate minimises |grad f + A'l|^2 + l'Dl
for a diagonal D(x), which is the sparse system [[I, A'], [A, -D]] (-grad L, l) = (-grad f, 0).
"""

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.toolchain.compile import kernel


@kernel
def estimate_system(
    gradient: Reals, r: Reals, equalities: Mask, own: Reals, shared: float, floor: float
) -> tuple[Reals, Reals]:
    """D and the right-hand side of problem (1) or (6): D_i = own_i r_i^2 + shared alpha + floor."""
    alpha = 0.0
    for i in range(len(r)):
        if equalities[i] or r[i] > 0:
            alpha += r[i] * r[i]
    damping, rhs = np.empty(len(r)), np.zeros(len(gradient) + len(r))
    for i in range(len(r)):
        damping[i] = min(own[i] * r[i] * r[i] + shared * alpha + floor, 1e200)
    for j in range(len(gradient)):
        rhs[j] = -gradient[j]
    return damping, rhs


@kernel
def estimate_sensitivity(
    starts: Ints, jacobian: Reals, turn: Reals, r: Reals, own: Reals, multipliers: Reals
) -> Reals:
    """R - A Hess L of Proposition 3.2(d), on the pattern of A; `turn` has rows Hess r_i grad L."""
    out = np.empty(len(jacobian))
    for i in range(len(r)):
        weight = 2.0 * own[i] * multipliers[i] * r[i]
        for k in range(starts[i], starts[i + 1]):
            out[k] = weight * jacobian[k] + turn[k]
    return out


@kernel
def penalty_terms(
    r: Reals, equalities: Mask, multipliers: Reals, c: float
) -> tuple[float, Reals, Reals, Mask]:
    """w_c - f by Lemma 4.11, a = (a_c, h), l + c a, and the active rows: those where a = r.

    A tie in a_c = max(g, -l/c) counts as active, as in Section 7.
    """
    a, shifted, active = np.empty(len(r)), np.zeros(len(r)), np.zeros(len(r), np.bool_)
    total = 0.0
    for i in range(len(r)):
        estimate = multipliers[i] + c * r[i]
        if equalities[i] or estimate >= 0:
            a[i], shifted[i], active[i] = r[i], estimate, True
        else:
            a[i] = -multipliers[i] / c
        total += a[i] * (multipliers[i] + 0.5 * c * a[i])
    return total, a, shifted, active


@kernel
def subdifferential_system(
    starts: Ints, columns: Ints, jacobian: Reals,
    gradient: Reals, r: Reals, multipliers: Reals, active: Mask, c: float,
) -> tuple[Reals, Reals, Reals]:  # fmt: skip
    """B, C and the right-hand side of Newton's equation for W_c, in the augmented form

        [[Hess L(x, l + c a), B'], [B, -C]] (d, z) = (-grad f - B'l, -r) - (0, C Jl d).

    B is A with its inactive rows zeroed, and C is 1/c. Eliminating z leaves the element
    Hess L + B'(c B + Jl) of Theorem 6.1, and -W_c; but here no entry grows with c.
    """
    n = len(gradient)
    rows, softness, rhs = np.zeros(len(jacobian)), np.empty(len(r)), np.zeros(n + len(r))
    for j in range(n):
        rhs[j] = -gradient[j]
    for i in range(len(r)):
        softness[i] = 1.0 / c
        if active[i]:
            rhs[n + i] = -r[i]
            for k in range(starts[i], starts[i + 1]):
                rows[k] = jacobian[k]
                rhs[columns[k]] -= jacobian[k] * multipliers[i]
    return rows, softness, rhs


@kernel
def interpolated_step(
    r: Reals, change: Reals, reached: Reals, equalities: Mask, multipliers: Reals,
    c: float, slope: float, bend: float, shortest: float,
) -> float:  # fmt: skip
    """A minimiser in [shortest, 1] of L_c along a step, with the multipliers fixed.

    f is taken as slope s + bend s^2, and each constraint as the parabola that leaves r with slope
    `change` and ends at `reached`. A single parabola would not see a constraint turn active.
    """
    low, high = shortest, 1.0
    for _ in range(40):
        s = 0.5 * (low + high)
        derivative = slope + 2.0 * bend * s
        for i in range(len(r)):
            curve = s * (reached[i] - r[i] - change[i])
            estimate = multipliers[i] + c * (r[i] + s * (change[i] + curve))
            if equalities[i] or estimate > 0:
                derivative += estimate * (change[i] + 2.0 * curve)
        if derivative < 0:
            low = s
        else:
            high = s
    return high
