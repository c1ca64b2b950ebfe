"""Proofs that rows cannot hold, by Farkas's lemma.

Weights y prove it if, within the variables' bounds, y'c stays above what the rows' bounds allow. So
the weighted rows must cancel, to rounding, in every variable that can move without end. A convex
row lies above its linearisation, so it may take part too.
"""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.convexity import convex_sides
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import admissible, excess
from nlsolve.verify.verdict import Evidence

CANCELLED, VANISHED_WEIGHT = 1e-12, 1e-3
ROUNDS = 12
FLAT, SETTLED = 1e-12, 1e-7


def proof(model: Model, y: Reals) -> tuple[Evidence, Reals]:
    """From the weights at the model's start. A part of the conflict may be proof enough.

    Also returns the weights of the problem's rows that it rests on.
    """
    problem, point, sizes = model.problem, model.start.source, model.units.variables
    y = admissible(problem, model.original_multipliers(y))
    is_linear, shares = problem.functions.linear_rows, y * excess(problem, point.c)
    for evidence in (Evidence.LINEAR, Evidence.CONVEX):
        usable = (
            is_linear if evidence is Evidence.LINEAR else np.where(y > 0, *convex_sides(problem))
        )
        if shares @ usable > VANISHED_WEIGHT * shares.sum():
            if (found := certificate(problem, point, y * usable, sizes)) is not None:
                return evidence, found
    return Evidence.NONE, y


def certificate(problem: Nlp, point: Point, weights: Reals, sizes: Reals) -> Reals | None:
    """Weights near those of linear or convex rows that prove a conflict, if there are any.

    A method's weights cancel only to its tolerance, and give small ones to rows that take no
    part. Each round changes them by the least relative amounts that cancel the columns at fault.
    """
    pattern, n, m = problem.functions.jacobian_pattern, problem.n, problem.m
    y = admissible(problem, weights)
    system = KktSystem(
        Structure(Pattern.empty(n, n), pattern, np.zeros(m, np.bool_)), problem.workspace
    )
    rows, at_fault = pattern.rows(), np.zeros(n, np.bool_)
    row_sizes = pattern.largest_terms(point.jacobian, np.maximum(np.abs(point.x), sizes))
    for _ in range(ROUNDS):
        beyond = np.where(y > 0, point.c - problem.c_upper, problem.c_lower - point.c)
        violation = float(np.abs(y) @ np.where(y == 0, 0.0, beyond))
        if not violation > ACCUMULATED * np.abs(y) @ row_sizes:  # else the data's last digits
            return None
        slope = pattern.transposed_times(point.jacobian, y)
        terms = pattern.transposed_times(np.abs(point.jacobian), np.abs(y))
        slack = np.where(slope < 0, problem.x_upper - point.x, point.x - problem.x_lower)
        removable = np.where(np.abs(slope) > CANCELLED * terms, np.abs(slope) * slack, 0.0)
        if y[~problem.functions.linear_rows].any():
            removable[
                _at_bottom(problem, point, y, slope * (removable > 0.1 * violation / n), violation)
            ] = 0.0
        if removable.sum() < 0.5 * violation:
            return y
        at_fault |= removable > 0.5 * violation / n
        scale = at_fault / np.where(terms > 0, terms, np.inf)
        scaled = point.jacobian * y[rows] * scale[pattern.columns]
        system.factor(np.zeros(0), np.where(scale > 0, 1e-15, 1.0), scaled, np.ones(m))
        kept = 1 + system.solve(np.append(-slope * scale, np.zeros(m)))[n:]
        y = np.where(kept > VANISHED_WEIGHT, kept * y, 0.0)
    return None


def _at_bottom(problem: Nlp, point: Point, y: Reals, slope: Reals, violation: float) -> Mask:
    """The variables in which y'c curves up, if it does so long before these slopes gain much: by
    Newton's decrement, with the other variables fixed."""
    n, none = problem.n, np.zeros(0, np.bool_)
    if not problem.second_order:
        return np.zeros(n, np.bool_)
    pattern, values = problem.functions.hessian_pattern, problem.functions.hessian(point.x, 0.0, y)
    diagonal = pattern.diagonal(values)
    is_curved = (0 < diagonal) & (diagonal < np.inf) & (slope != 0)
    system = KktSystem(Structure(pattern, Pattern.empty(0, n), none), problem.workspace)
    is_used = (0 < diagonal) & (diagonal < np.inf)
    values = np.where(is_used[pattern.rows()] & is_used[pattern.columns], values, 0.0)
    system.factor(values, np.where(is_used, FLAT * diagonal, 1.0), np.zeros(0), np.zeros(0))
    slope = slope * is_curved
    return is_curved & (abs(slope @ system.solve(slope)) <= SETTLED * violation)
