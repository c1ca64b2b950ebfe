"""Proofs that rows cannot hold, by Farkas's lemma.

Weights y prove it if, within the variables' bounds, y'c stays above what the rows' bounds allow. So
the weighted rows must cancel, to rounding, in every variable that can move without end. A convex
row lies above its linearisation at any point, so it may take part too.
"""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED, EPSILON
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.convexity import convex_sides
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import admissible, excess
from nlsolve.verify.newton import NEAR
from nlsolve.verify.verdict import Evidence

CANCELLED = 1e-12
"""A slope of y'c is zero at this part of its terms."""
VANISHED_WEIGHT = 1e-3
ROUNDS = 12


def proof(model: Model, y: Reals) -> tuple[Evidence, Reals]:
    """From the weights at the model's start. A part of the conflict may be proof enough.

    Also returns the weights of the problem's rows that it rests on.
    """
    problem, point, sizes = model.problem, model.start.source, model.units.variables
    y = admissible(problem, model.original_multipliers(y))
    shares = y * excess(problem, point.c)

    def certified(rows: Mask) -> Reals | None:
        has_share = shares @ rows > VANISHED_WEIGHT * shares.sum()
        return certificate(problem, point, y * rows, sizes) if has_share else None

    if (weights := certified(problem.functions.linear_rows)) is not None:
        return Evidence.LINEAR, weights
    if (weights := certified(np.where(y > 0, *convex_sides(problem)))) is not None:
        return Evidence.CONVEX, weights
    return Evidence.NONE, y


def certificate(problem: Nlp, point: Point, weights: Reals, sizes: Reals) -> Reals | None:
    """Weights near those of linear or convex rows that prove a conflict, if there are any.

    A method's weights cancel only to its tolerance, and give small ones to rows that take no
    part. So each round takes a Newton step on J'y = 0, in the weights and in the point at which
    the convex rows are linearised.
    """
    pattern, y = problem.functions.jacobian_pattern, admissible(problem, weights)
    sizes = np.maximum(np.abs(point.x), sizes)
    row_sizes = pattern.largest_terms(point.jacobian, sizes)
    is_curved = problem.second_order and bool(y[~problem.functions.linear_rows].any())
    newton, to_cancel = _Newton(problem, is_curved), np.zeros(problem.n, np.bool_)
    for _ in range(ROUNDS):
        beyond = np.where(y > 0, point.c - problem.c_upper, problem.c_lower - point.c)
        violation = float(np.abs(y) @ np.where(y == 0, 0.0, beyond))
        # A smaller violation may be the last digits of the data.
        if not (point.differentiable and violation > ACCUMULATED * np.abs(y) @ row_sizes):
            return None
        slope = pattern.transposed_times(point.jacobian, y)
        terms = pattern.transposed_times(np.abs(point.jacobian), np.abs(y))
        hessian = problem.functions.hessian(point.x, 0.0, y) if is_curved else np.zeros(0)
        hessian[~np.isfinite(hessian)] = 0.0
        variation = newton.pattern.symmetric_times(np.abs(hessian), sizes)
        is_zero = np.abs(slope) <= CANCELLED * terms + EPSILON * variation
        slack = np.where(slope < 0, problem.x_upper - point.x, point.x - problem.x_lower)
        removable = np.where(is_zero, 0.0, np.abs(slope) * slack)
        if removable.sum() < 0.5 * violation:
            return y
        to_cancel |= removable > 0.5 * violation / problem.n
        to_cancel |= (variation > 0) & (slack > NEAR * sizes)  # the step would disturb these
        d, factors = newton.step(point, y, violation * hessian, slope, terms, to_cancel)
        y = np.where(factors > VANISHED_WEIGHT, factors * y, 0.0)
        if is_curved:
            x = np.clip(point.x + violation * d, problem.x_lower, problem.x_upper)
            point = Point(problem.functions, x)
    return None


class _Newton:
    """Solves H d + J'(y k) = -J'y in some variables, for the least d'H d + k'k."""

    def __init__(self, problem: Nlp, is_curved: bool) -> None:
        functions, n = problem.functions, problem.n
        self.pattern = functions.hessian_pattern if is_curved else Pattern.empty(n, n)
        self._jacobian = functions.jacobian_pattern
        structure = Structure(self.pattern, self._jacobian, np.zeros(problem.m, np.bool_))
        self._system = KktSystem(structure, problem.workspace)

    def step(
        self, point: Point, y: Reals, hessian: Reals, slope: Reals, terms: Reals, chosen: Mask
    ) -> tuple[Reals, Reals]:
        """d, which is 0 in the variables without curvature, and the factors 1 + k."""
        pattern, jacobian, n = self.pattern, self._jacobian, len(slope)
        curvature = np.abs(pattern.diagonal(hessian))
        norms = terms + np.sqrt(curvature)
        scale = chosen / np.where(norms > 0, norms, np.inf)
        self._system.factor(
            hessian * scale[pattern.rows()] * scale[pattern.columns],
            np.where(scale > 0, 1e-15, 1.0),
            point.jacobian * y[jacobian.rows()] * scale[jacobian.columns],
            np.ones(len(y)),
        )
        solution = self._system.solve(np.append(-slope * scale, np.zeros(len(y))))
        return solution[:n] * scale * (curvature > 0), 1 + solution[n:]
