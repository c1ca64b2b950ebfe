"""Back onto the rows, from a trial point that has left them a little."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.linalg.kkt import KktSystem
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Tolerances
from nlsolve.verify.feasibility import is_feasible
from nlsolve.verify.newton import RIGID

MOST_STEPS = 30
"""Each must halve the violation, which on a degenerate row is about all that it does."""


def projected(
    model: Model, point: ModelPoint, sizes: Reals, tolerances: Tolerances, aims: Reals | None = None
) -> ModelPoint | None:
    """A feasible point, by the shortest Gauss-Newton steps in units of `sizes`, or None.

    The first step also takes the rows to their `aims`, where those are not NaN.
    """
    no_multipliers, system = np.zeros(model.m), None
    active, violation = model.equalities, np.inf
    for step in range(MOST_STEPS):
        if not point.differentiable:
            return None
        excess = model.excess(point.c)
        if step == 0 and aims is not None and not np.isnan(aims).all():
            excess = np.where(np.isnan(aims), excess, point.c - aims)
        elif is_feasible(model.residuals(point, no_multipliers), tolerances, strictly=True):
            return point
        previous, violation = violation, np.abs(excess).max(initial=0.0)
        if not model.n or (step > 1 and violation > 0.5 * previous):
            return None
        active, system = active | (excess != 0), system or model.first_order_kkt()
        x = point.x + _shortest_step(model, point, system, sizes, excess, active)
        point = model.at(x)
        sizes = np.where(point.x == x, sizes, 0.0)  # a variable that has met a bound stays there
    return None


def _shortest_step(
    model: Model, point: ModelPoint, system: KktSystem, sizes: Reals, excess: Reals, active: Mask
) -> Reals:
    """The least |d / sizes| with J d = -excess in the active rows."""
    pattern = model.jacobian_pattern
    terms = pattern.largest_terms(point.jacobian, sizes)
    weights = active / np.where(terms > 0, terms, np.inf)
    scaled = point.jacobian * sizes[pattern.columns] * weights[pattern.rows()]
    system.factor(np.zeros(0), np.ones(model.n), scaled, np.where(weights > 0, 1 / RIGID, 1.0))
    right_hand_side = np.append(np.zeros(model.n), -excess * weights)
    return sizes * system.solve(right_hand_side, refine=False)[: model.n]  # the next step refines
