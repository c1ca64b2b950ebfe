"""Finding a first point at which the model can be evaluated."""

from collections.abc import Iterator

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp

GOLDEN_RATIO = 0.6180339887498949


def pushed_inside(x: Reals, lower: Reals, upper: Reals, push: float) -> Reals:
    """The nearest point that is a relative distance `push` <= 1/2 from every bound."""
    width = upper - lower
    floor = lower + push * np.minimum(np.maximum(1.0, np.abs(lower)), width)
    ceiling = upper - push * np.minimum(np.maximum(1.0, np.abs(upper)), width)
    return np.fmin(np.fmax(x, floor), ceiling)  # these skip the NaN that an absent bound gives


def scatter(size: int, seed: int = 0) -> Reals:
    """Repeatable numbers spread over (0, 1), no two alike; importing numpy.random takes longer."""
    index = np.arange(1, size + 1)
    return (index * GOLDEN_RATIO + seed * np.sqrt(index + GOLDEN_RATIO)) % 1.0


def usable_start(problem: Nlp) -> Point:
    """The start within its bounds, or else the first point near it that has derivatives.

    If there is none, the result is the start itself, and is not `differentiable`.
    """
    start = Point(problem.functions, problem.x_start.clip(problem.x_lower, problem.x_upper))
    if start.differentiable:
        return start
    others = (Point(problem.functions, x) for x in _nudges(problem, start.x))
    return next((point for point in others if point.differentiable), start)


def _nudges(problem: Nlp, x: Reals) -> Iterator[Reals]:
    lower, upper = problem.x_lower, problem.x_upper
    # Unequal shifts get off singularities that no bound marks, as in 1/x or 1/(x - y) at zero.
    shift = (0.5 + scatter(len(x))) * np.maximum(1.0, np.abs(x))
    # A graph tells where a domain lies, so only functions without one need long shifts.
    long = (1.0, -1.0, 10.0, -10.0) if problem.functions.graph is None else ()
    for size in (0.0, 0.01, -0.01, *long):
        yield pushed_inside(x + size * shift, lower, upper, max(0.01, min(abs(size), 0.5)))
