"""A model's rows and bounds as the paper's constraints g(x) <= 0 and h(x) = 0."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.prepared import Model, ModelPoint


def gradient_sizes(model: Model, point: ModelPoint) -> Reals:
    """The largest slope of each row; but a nonlinear row that is flat here may not stay so."""
    slopes = model.jacobian_pattern.largest_terms(point.jacobian, np.ones(model.n))
    return np.where(model.linear_rows & (slopes > 1e-8), slopes, np.maximum(slopes, 1.0))


class Constraints:
    """r = (g, h) with Jacobian A: one constraint for each equality, and one for each finite side
    of any other row or of a variable's range. Each row is divided by its size."""

    def __init__(self, model: Model, row_sizes: Reals) -> None:
        self.model = model
        lower = np.concatenate((model.c_lower, model.x_lower))
        upper = np.concatenate((model.c_upper, model.x_upper))
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        self._sources = np.concatenate((above, below))  # places in (c, x)
        self._sides = np.concatenate((upper[above], lower[below]))
        signs = np.concatenate((np.ones(len(above)), -np.ones(len(below))))
        self._factors = signs / np.concatenate((row_sizes, np.ones(model.n)))[self._sources]
        self.equalities: Mask = (lower == upper)[self._sources]
        self.linear = bool(model.linear_rows.all())

        rows, n = model.jacobian_pattern, model.n
        starts = np.concatenate((rows.starts, rows.starts[-1] + np.arange(1, n + 1)))
        lengths = np.diff(starts)[self._sources]
        own_starts = np.concatenate(([0], np.cumsum(lengths)))
        offsets = np.repeat(starts[self._sources] - own_starts[:-1], lengths)
        self._entries = np.arange(own_starts[-1]) + offsets  # places in the values of [J; I]
        self._entry_factors = np.repeat(self._factors, lengths)
        columns = np.concatenate((rows.columns, np.arange(n)))[self._entries]
        self.pattern = Pattern(own_starts, columns, n)

    def values(self, point: ModelPoint) -> Reals:
        return self._factors * (np.concatenate((point.c, point.x))[self._sources] - self._sides)

    def jacobian(self, point: ModelPoint) -> Reals:
        stacked = np.concatenate((point.jacobian, np.ones(self.model.n)))
        return self._entry_factors * stacked[self._entries]

    def positive_part(self, values: Reals) -> Reals:
        """The violations among values of r, or the admissible part of multipliers."""
        return np.where(self.equalities, values, np.maximum(values, 0.0))

    def row_multipliers(self, multipliers: Reals) -> Reals:
        """The y of the model's Lagrangian f + y'c."""
        m = self.model.m
        return np.bincount(self._sources, self._factors * multipliers, m)[:m].astype(np.float64)

    def hessian(self, point: ModelPoint, multipliers: Reals, objective_weight: float = 1) -> Reals:
        return self.model.hessian(point, self.row_multipliers(multipliers), objective_weight)
