"""Problems whose objective is the violation of the first `m` rows. The others must hold."""

from dataclasses import replace

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import excess
from nlsolve.reformulate.augmented import Augmented, Entries
from nlsolve.reformulate.builder import enlarged
from nlsolve.reformulate.interface import PrimalDual, Reformulation


class Elastic(Reformulation):
    """Minimise weights' (u + v), with u, v >= 0 and c - u + v within the rows' bounds."""

    def __init__(self, source: Nlp, weights: Reals) -> None:
        """Rows without a weight, or beyond the weights' end, must hold."""
        has_side = np.isfinite(np.stack((source.c_upper, source.c_lower), axis=1))[: len(weights)]
        self._rows, side = np.nonzero(has_side & (weights > 0)[:, None])
        self.source, self._signs, count = source, 1.0 - 2.0 * side, len(side)
        costs = weights[self._rows]
        entries = Entries(self._rows, np.arange(count), -self._signs)
        functions = Augmented(source.functions, entries, costs)
        start = self.auxiliary(source.x_start)
        self.problem = _with_objective(source, functions, 1 / costs, start, np.inf)

    def auxiliary(self, x: Reals) -> Reals:
        beyond = excess(self.source, self.source.functions.values(x)[1])[self._rows]
        return np.maximum(self._signs * np.nan_to_num(beyond), 0.0)

    def back(self, new: PrimalDual) -> PrimalDual:
        return super().back(new)._replace(weight=0.0)


class Shrinking(Reformulation):
    """Minimise the factor t >= 0 by which all the violations at a point can be multiplied at once.

    That point, with t = 1, is a local minimum of this problem if it is one of the violation, in
    whatever norm and with whatever weights.
    """

    def __init__(self, source: Nlp, x: Reals, m: int) -> None:
        self._excess = beyond = excess(source, source.functions.values(x)[1])
        beyond[m:] = 0.0
        (rows,) = beyond.nonzero()
        entries = Entries(rows, np.zeros(len(rows), np.int64), -beyond[rows])
        functions = Augmented(source.functions, entries, np.ones(1))
        problem = _with_objective(source, functions, np.ones(1), np.ones(1), 2.0)
        # An equality's violation may shrink by more than the others', and so cross over a little.
        lower = np.minimum(source.c_lower, source.c_upper - 0.5 * beyond)
        upper = np.maximum(source.c_upper, source.c_lower - 0.5 * beyond)
        super().__init__(source, replace(problem, c_lower=lower, c_upper=upper))

    def auxiliary(self, x: Reals) -> Reals:
        return np.ones(1)

    def back(self, new: PrimalDual) -> PrimalDual:
        return super().back(new)._replace(weight=0.0)

    def forward(self, old: PrimalDual) -> PrimalDual:
        """Weights of any size become the multipliers that make t stationary."""
        x, y, *_ = super().forward(old)
        total = 0.0 if y is None else float(y @ self._excess)
        return PrimalDual(x, y / total if y is not None and 0 < total < np.inf else None)


def _with_objective(
    source: Nlp, functions: Augmented, sizes: Reals, start: Reals, upper: float
) -> Nlp:
    problem = enlarged(
        source, functions, sizes, np.zeros(0), maximize=False,
        x_start=np.append(source.x_start, start),
        x_lower=np.append(source.x_lower, np.zeros(len(start))),
        x_upper=np.append(source.x_upper, np.full(len(start), upper)),
    )  # fmt: skip
    units = problem.units and problem.units._replace(objective=1.0, steepest=1.0, height=1.0)
    return replace(problem, units=units)
