"""Factors for the objective and the rows that bring their gradients to a moderate size."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.problem import Problem
from nlsolve.model.start import pushed_inside

LARGEST_GRADIENT = 100.0
SMALLEST_FACTOR = 1e-8


class Scaling(NamedTuple):
    objective: float
    rows: Reals


def no_scaling(problem: Problem) -> Scaling:
    return Scaling(1.0, np.ones(problem.m))


def gradient_scaling(problem: Problem, start: Point) -> Scaling:
    """Scale down each function whose gradient near the start exceeds LARGEST_GRADIENT."""
    # On a bound, terms like 1/x or log x have slopes that say nothing of the rest of the run.
    inside = pushed_inside(start.x, problem.x_lower, problem.x_upper, 0.01)
    point = start if np.array_equal(inside, start.x) else Point(problem.functions, inside)
    if not point.differentiable:
        point = start
    free = (problem.x_lower < problem.x_upper).astype(np.float64)
    rows = problem.functions.jacobian_pattern.largest_terms(point.jacobian, free)
    factors = _factors(np.append(rows, np.abs(point.gradient * free).max(initial=0.0)))
    return Scaling(float(factors[-1]), factors[:-1])


def _factors(slopes: Reals) -> Reals:
    """Powers of two, so that scaling rounds nothing."""
    wanted = np.maximum(LARGEST_GRADIENT / np.maximum(slopes, LARGEST_GRADIENT), SMALLEST_FACTOR)
    return np.exp2(np.round(np.log2(wanted)))
