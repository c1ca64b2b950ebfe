"""Other starts than the model's."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.residuals import excess
from nlsolve.model.start import scatter
from nlsolve.reformulate.builder import positive, sizes_of
from nlsolve.reformulate.standard import StandardForm

SAMPLES = 20


def sampled_start(form: StandardForm, number: int) -> Reals:
    """The least violated of some points around the start."""
    problem, x = form.reduced, form.start.x
    weights = 1 / positive(problem.units.rows) if problem.units else np.ones(problem.m)
    for reach in (4.0 ** (number - 1), 0.01):  # the model may be defined only close by
        spread = reach * np.maximum(sizes_of(problem), np.abs(x))
        low = np.maximum(x - spread, problem.x_lower)
        width = np.minimum(x + spread, problem.x_upper) - low
        seeds = range(SAMPLES * (number - 1), SAMPLES * number)
        points = (
            Point(problem.functions, low + scatter(problem.n, seed) * width) for seed in seeds
        )
        if usable := [point for point in points if point.differentiable]:
            return min(usable, key=lambda point: weights @ np.abs(excess(problem, point.c))).x
    return x
