"""Multipliers for a point that came without them."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, Qp, QpSolver
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.verify.newton import KktPoint

CURVATURE = 1e-6


def best_multipliers(model: Model, point: ModelPoint) -> tuple[Reals, Reals]:
    """Those that leave the least KKT error, and the direction of descent that is left.

    They are the duals of the best step on the linearised problem. A slight curvature makes them
    least squares where several would do, and keeps a step short that gains little.
    """
    at, n = KktPoint(model, point, np.zeros(model.m)), model.n
    slopes, sizes = np.abs(point.gradient), at.x_sizes
    # A slope that is all but infinite, and held by a bound, must not drown the others.
    unit = (slopes * sizes).max(initial=0.0, where=~at.near[:n]) or model.objective_size
    sizes = np.where(at.near[:n], np.minimum(sizes, unit / slopes), sizes)
    lower = np.append(model.c_lower - point.c, np.maximum(model.x_lower - point.x, -sizes))
    upper = np.append(model.c_upper - point.c, np.minimum(model.x_upper - point.x, sizes))
    qp = Qp(
        Hessian.diagonal(CURVATURE * unit / sizes**2), point.gradient, model.jacobian_pattern,
        point.jacobian, np.minimum(lower, 0.0), np.maximum(upper, 0.0), np.inf, sizes,
    )  # fmt: skip
    solution = QpSolver(workspace=model.workspace).solve(qp)
    return solution.y[: model.m], solution.d
