"""Complementarity constraints as an exact penalty on their products.

Each bound b of a variable x that takes part gets a slack s >= 0. With sign = +1 for a lower bound
and -1 for an upper one, the row becomes c - sum(sign * s) = 0, and the objective gains
weight * sign * (x - b) * s. Within the bounds no product is negative, so the penalty is exact and
the problem, unlike one with the products as rows, has an interior (Leyffer, López-Calva and
Nocedal, SIAM J. Optim. 17, 2006).
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.model.point import Point
from nlsolve.model.problem import NO_COMPLEMENTARITY, Nlp, Units, per_problem
from nlsolve.reformulate.augmented import Augmented, Entries, Products
from nlsolve.reformulate.builder import enlarged, positive, sizes_of
from nlsolve.reformulate.interface import Reformulation

ODD = 1e3
"""The factor by which a product may cost more, or less, than a term of the objective."""


class Sides(NamedTuple):
    """One for each bound that takes part, by row: sign * c > 0 only where x is at the bound."""

    rows: Ints
    variables: Ints
    signs: Reals
    bounds: Reals

    def members(self, x: Reals, c: Reals) -> tuple[Reals, Reals]:
        """The two numbers of which one must vanish."""
        gaps, bodies = self.signs * (x[self.variables] - self.bounds), self.signs * c[self.rows]
        return np.maximum(gaps, 0.0), np.maximum(bodies, 0.0)

    def sizes(self, problem: Nlp, point: Point, units: Units | None) -> tuple[Reals, Reals]:
        """Of those two: as for a bound, and as for a row."""
        x = np.maximum(np.abs(point.x), VANISHED * (units.variables if units else 1.0))
        rows = problem.functions.jacobian_pattern.largest_terms(point.jacobian, x)
        rows = np.maximum(rows, VANISHED * units.rows) if units else rows
        return x[self.variables], positive(rows[self.rows])


@per_problem
def sides_of(problem: Nlp) -> Sides:
    rows, variables, at_lower, at_upper = problem.complementarity
    bounds = np.stack((problem.x_lower, problem.x_upper), axis=1)[variables]
    takes_part = np.stack((at_lower, at_upper), axis=1) & np.isfinite(bounds)
    order = np.argsort(rows)
    pair, side = np.nonzero(takes_part[order])
    pair = order[pair]
    return Sides(rows[pair], variables[pair], 1.0 - 2.0 * side, bounds[pair, side])


class Penalty(Reformulation):
    """The weight is in the stated units, unless a product of typical size would then cost far more
    or far less than a typical term of the objective."""

    def __init__(self, source: Nlp, weight: float) -> None:
        self._sides = rows, variables, signs, bounds = sides_of(source)
        self.source, count, units = source, len(rows), source.units
        sizes = positive(units.rows[rows]) if units else np.ones(count)
        even = (units.objective if units else 1.0) / (sizes * sizes_of(source)[variables])
        weights = source.sense * weight * signs * np.clip(1.0, even / ODD, even * ODD)
        entries = Entries(rows, np.arange(count), -signs)
        functions = Augmented(source.functions, entries, None, Products(variables, bounds, weights))
        c_lower, c_upper = source.c_lower.copy(), source.c_upper.copy()
        c_lower[source.complementarity.rows] = c_upper[source.complementarity.rows] = 0.0
        self.problem = enlarged(
            source, functions, sizes, np.zeros(0),
            x_start=np.append(source.x_start, self.auxiliary(source.x_start)),
            x_lower=np.append(source.x_lower, np.zeros(count)),
            x_upper=np.append(source.x_upper, np.full(count, np.inf)),
            c_lower=c_lower, c_upper=c_upper, complementarity=NO_COMPLEMENTARITY,
        )  # fmt: skip

    def auxiliary(self, x: Reals) -> Reals:
        x = np.clip(x, self.source.x_lower, self.source.x_upper)
        return np.nan_to_num(self._sides.members(x, self.source.functions.values(x)[1])[1])
