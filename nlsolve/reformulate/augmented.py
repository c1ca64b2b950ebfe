"""Adds variables that enter the rows linearly. It needs no graph, so it serves any functions."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.problem import Fault, Functions
from nlsolve.support.lazy import lazy


class Entries(NamedTuple):
    """Row `rows[k]` gains `values[k] * w[columns[k]]`. Sorted by row, and then by column."""

    rows: Ints
    columns: Ints
    values: Reals


class Products(NamedTuple):
    """The objective gains `weights[k] * (x[variables[k]] - offsets[k]) * w[k]`, for each w."""

    variables: Ints
    offsets: Reals
    weights: Reals


class Augmented:
    """The `Functions` over x and then w. With `costs` the objective is costs' w alone; with
    `products` it is the inner one plus those."""

    graph = None

    def __init__(
        self, inner: Functions, entries: Entries,
        costs: Reals | None = None, products: Products | None = None,
    ) -> None:  # fmt: skip
        self._inner, self._entries, pattern = inner, entries, inner.jacobian_pattern
        self._products = products or Products(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        self._weight = 1.0 if costs is None else 0.0
        self._costs = np.zeros(len(self._products.weights)) if costs is None else costs
        self._n, self._ends = pattern.width, pattern.starts[entries.rows + 1]
        starts = pattern.starts + np.searchsorted(entries.rows, np.arange(pattern.height + 1))
        columns = np.insert(pattern.columns, self._ends, self._n + entries.columns)
        self.jacobian_pattern = Pattern(starts, columns, self._n + len(self._costs))
        self.linear_rows: Mask = inner.linear_rows
        self.linear_objective = costs is not None

    @lazy
    def hessian_pattern(self) -> Pattern:
        inner, variables = self._inner.hessian_pattern, self._products.variables
        ends = np.minimum(np.arange(1, len(self._costs) + 1), len(variables))
        starts = np.concatenate((inner.starts, inner.starts[-1] + ends))
        return Pattern(starts, np.append(inner.columns, variables), self.jacobian_pattern.width)

    def values(self, x: Reals) -> tuple[float, Reals]:
        (f, c), w = self._inner.values(x[: self._n]), x[self._n :]
        rows, columns, values = self._entries
        np.add.at(c, rows, values * w[columns])
        return self._weight * f + float(self._prices(x) @ w), c

    def derivatives(self, x: Reals) -> tuple[Reals, Reals]:
        gradient, jacobian = self._inner.derivatives(x[: self._n])
        gradient = np.append(self._weight * gradient, self._prices(x))
        variables, _, weights = self._products
        np.add.at(gradient, variables, weights * x[self._n :][: len(weights)])
        return gradient, np.insert(jacobian, self._ends, self._entries.values)

    def hessian(self, x: Reals, objective_weight: float, row_weights: Reals) -> Reals:
        inner = self._inner.hessian(x[: self._n], self._weight * objective_weight, row_weights)
        return np.append(inner, objective_weight * self._products.weights)

    def fault(self, x: Reals) -> Fault | None:
        return self._inner.fault(x[: self._n])

    def _prices(self, x: Reals) -> Reals:
        """The objective's slopes in w."""
        variables, offsets, weights = self._products
        return weights * (x[variables] - offsets) if len(weights) else self._costs
