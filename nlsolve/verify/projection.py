"""Back onto the rows, from a trial point that has left them a little."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Tolerances
from nlsolve.verify.feasibility import is_feasible

MOST_STEPS, RIGID = 8, 1e14


def projected(
    model: Model, point: ModelPoint, sizes: Reals, tolerances: Tolerances, aims: Reals | None = None
) -> ModelPoint | None:
    """A feasible point, by the shortest Gauss-Newton steps in units of `sizes`, or None.

    The first step also takes the rows to their `aims`, where those are not NaN.
    """
    pattern, no_multipliers = model.jacobian_pattern, np.zeros(model.m)
    binding, at_bound, system = model.equalities, np.zeros(model.n, np.bool_), None
    before = np.inf
    for step in range(MOST_STEPS):
        if not point.differentiable:
            return None
        excess, reach = model.excess(point.c), np.where(at_bound, 0.0, sizes)
        if aims is not None and not np.isnan(aims).all():
            excess, aims = np.where(np.isnan(aims), excess, point.c - aims), None
        elif is_feasible(model.residuals(point, no_multipliers), tolerances, strictly=True):
            return point
        worst = np.abs(excess).max()
        if not model.n or (step > 1 and worst > 0.5 * before):
            return None
        before = worst
        binding, terms = binding | (excess != 0), pattern.largest_terms(point.jacobian, reach)
        weights = binding / np.where(terms > 0, terms, np.inf)
        scaled = point.jacobian * reach[pattern.columns] * weights[pattern.rows()]
        system = system or model.first_order_kkt()
        system.factor(np.zeros(0), np.ones(model.n), scaled, np.where(weights > 0, 1 / RIGID, 1.0))
        x = (
            point.x
            + reach * system.solve(np.append(np.zeros(model.n), -excess * weights))[: model.n]
        )
        point = model.at(x)
        at_bound |= point.x != x
    return None
