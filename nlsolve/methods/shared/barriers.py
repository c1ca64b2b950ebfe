"""What the two interior-point methods do alike."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.barrier import Bounds
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.start import pushed_inside
from nlsolve.verify.kkt import TIGHT

KAPPA_D = 1e-5
"""Wächter and Biegler's linear damping: with one bound only, a barrier is unbounded below."""


def finite_bounds(lower: Reals, upper: Reals, wanted: Mask | None = None) -> Bounds:
    """The finite bounds of all entries, or of those that are `wanted`."""
    values = np.stack((lower, upper), axis=1)
    finite = np.isfinite(values) if wanted is None else np.isfinite(values) & wanted[:, None]
    place, side = np.nonzero(finite)
    damping = np.where(finite[place, 1 - side], 0.0, KAPPA_D)
    return Bounds(place.copy(), 1.0 - 2.0 * side, values[finite], damping)


def inside(model: Model, point: ModelPoint, push: float) -> ModelPoint:
    """The point pushed off its bounds, by less if the model is undefined there."""
    for distance in push * 0.01 ** np.arange(6):
        x = pushed_inside(point.x, model.x_lower, model.x_upper, distance)
        pushed = point if np.array_equal(x, point.x) else model.at(x)
        if pushed.differentiable:
            return pushed
    return point


def final_mu(termination: Termination, point: ModelPoint, y: Reals, products: int) -> float:
    """A mu at which the complementarity of the original problem is well within tol."""
    model = termination.model
    scale = model.residuals(point, y).product_scale * abs(model.objective_factor)
    optimal, *_, absolute = termination.tolerances
    each = min(optimal * min(scale, 10.0), max(absolute * abs(model.objective_factor), TIGHT))
    return 0.1 * min(each, termination.allowed_gap(point) / max(products, 1))
