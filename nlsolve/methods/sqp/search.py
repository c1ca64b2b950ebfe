"""Backtracking on a merit function, with a second-order correction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.linalg.qp import Hessian, QpSolver
from nlsolve.methods.sqp.linearization import Linearization
from nlsolve.model.prepared import ModelPoint

MOST_HALVINGS = 50
MOST_CORRECTIONS, CONTRACTION = 4, 0.1
GROWTH, MARGIN = 4.0, 2.0
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-9, 1e20


class Move(NamedTuple):
    point: ModelPoint
    alpha: float
    refused: bool = True
    """Whether x + d itself was refused."""


def arc_search(
    linear: Linearization,
    d: Reals,
    is_enough: Callable[[ModelPoint, float], bool],
    correction: Callable[[Reals, ModelPoint], Reals],
) -> Move | None:
    """x + d if that is enough; else the first x + a d + a^2 t that is, for a = 1, 1/2, 1/4, ...

    t is the correction for x + d, or zero if that is no shorter than d. While the corrections
    contract, x + d + t is corrected again: one alone leaves a violation of the third order, which
    holds steps short where the penalty is far above the multipliers.
    """
    model, x = linear.model, linear.point.x

    def accepts(trial: ModelPoint, alpha: float) -> bool:
        return trial.defined and is_enough(trial, alpha) and trial.differentiable

    trial = model.at(x + d)
    if accepts(trial, 1.0):
        return Move(trial, 1.0, refused=False)
    t, longest = np.zeros(model.n), float(np.linalg.norm(d))
    for _ in range(MOST_CORRECTIONS if model.m else 0):
        if not trial.defined:
            break
        further = correction(d + t, trial)
        if not 0 < (length := float(np.linalg.norm(further))) < longest:
            break
        t = t + further
        if accepts(trial := model.at(x + d + t), 1.0):
            return Move(trial, 1.0)
        if length > CONTRACTION * longest:
            break
        longest = length
    for halvings in range(1, MOST_HALVINGS):
        alpha = 0.5**halvings
        trial = model.at(x + alpha * d + alpha**2 * t)
        if np.array_equal(trial.x, x):
            break
        if accepts(trial, alpha):
            return Move(trial, alpha)
    return None


def least_correction(
    solver: QpSolver, linear: Linearization, d: Reals, c: Reals, y: Reals
) -> Reals:
    """The shortest t for which c + Jt satisfies the rows that are active, with x + d + t in bounds.

    Active are the equalities and the rows with multipliers y. Price's step 4 misprints the sign.
    """
    model, x = linear.model, linear.point.x + d
    active = model.equalities | (y != 0)
    lower = np.append(np.where(active, model.c_lower - c, -np.inf), model.x_lower - x)
    upper = np.append(np.where(active, model.c_upper - c, np.inf), model.x_upper - x)
    # The rows are elastic, at a penalty that only inconsistent or nearly dependent ones reach.
    weight = 1e8 * float(np.linalg.norm(d))
    qp = linear.qp(Hessian.diagonal(np.ones(model.n)), np.zeros(model.n), np.inf, weight)
    return solver.solve(qp._replace(lower=lower, upper=upper)).d


def merit_noise(linear: Linearization, objective_weight: float, row_weight: float) -> float:
    """The rise in a penalty function that rounding can explain."""
    model, point = linear.model, linear.point
    slack = np.minimum(point.c - model.c_lower, model.c_upper - point.c)
    rows = linear.noise[slack <= 1e3 * linear.noise].sum()
    objective = ROUNDING * (abs(point.f) + np.abs(point.gradient * point.x).max())
    return objective_weight * objective + row_weight * rows


def next_radius(radius: float, length: float, alpha: float) -> float:
    """The step bound after a search cut a step of this length to alpha times it."""
    if alpha == 1:
        return min(max(radius, GROWTH * length), LARGEST_RADIUS)
    return max(MARGIN * alpha * length, 0.1 * radius, SMALLEST_RADIUS)
