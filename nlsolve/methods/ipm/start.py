"""First iterates: cold ones, well inside the bounds, and warm ones that keep the active set."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.methods.ipm.interior import Interior, Primal, State
from nlsolve.methods.shared.barriers import inside
from nlsolve.model.prepared import ModelPoint
from nlsolve.model.start import pushed_inside

WARM_MU = 1e-7
STILL_ACTIVE = 0.05
"""A bound with a multiplier is still active if it has moved by no more than this part."""


def cold_primal(interior: Interior, point: ModelPoint, push: float) -> Primal:
    point, n = inside(interior.model, point, push), interior.model.n
    slacks = pushed_inside(point.c, interior.lower[n:], interior.upper[n:], push)
    return primal_at(interior, point, slacks)


def warm_state(interior: Interior, point: ModelPoint, y: Reals, z: Reals | None) -> State | None:
    """A point on the central path at WARM_MU, so that the first step is Newton's on the old
    active set. None if the model is undefined there."""
    model, (place, sign, value, _) = interior.model, interior.bounds
    net = np.concatenate((model.lagrangian_gradient(point, y) if z is None else z, -y))
    signed = sign * net[place]
    w = pushed_inside(
        np.concatenate((point.x, point.c)), interior.lower, interior.upper, WARM_MU**0.5
    )
    near = sign * (w[place] - value) <= STILL_ACTIVE * np.maximum(1.0, np.abs(value))
    active = np.flatnonzero((signed > WARM_MU**0.5) & near)
    half_width = 0.5 * (interior.upper - interior.lower)[place[active]]
    w[place[active]] = value[active] + sign[active] * np.minimum(
        WARM_MU / signed[active], half_width
    )
    point = model.at(w[: model.n])
    if not point.differentiable:
        return None
    primal = primal_at(interior, point, w[model.n :])
    multipliers = WARM_MU / primal.gap
    multipliers[active] = signed[active]
    return State(model, primal, y, multipliers)


def primal_at(interior: Interior, point: ModelPoint, slacks: Reals) -> Primal:
    bounds, w = interior.bounds, np.concatenate((point.x, slacks))
    gap = bounds.sign * (w[bounds.place] - bounds.value)
    return Primal(bounds, point, w, np.maximum(gap, 1e-20))
