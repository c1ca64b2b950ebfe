"""The statement of an elastic quadratic program, and of its solution."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.sparse import Pattern


class Hessian(NamedTuple):
    """A sparse symmetric matrix, given by its lower triangle, plus the sum of sign * v v'."""

    pattern: Pattern
    values: Reals
    vectors: Reals = np.zeros((0, 0))
    """One v in each row."""
    signs: Reals = np.zeros(0)

    @classmethod
    def diagonal(cls, values: Reals) -> "Hessian":
        n = len(values)
        return cls(Pattern(np.arange(n + 1), np.arange(n), n), values)

    def times(self, d: Reals) -> Reals:
        product = self.pattern.symmetric_times(self.values, d)
        if len(self.signs):
            product += (self.signs * (self.vectors @ d)) @ self.vectors
        return product

    def deficits(self, scale: Reals) -> Reals:
        """What the sparse part's diagonal lacks to be dominant, in variables d / scale."""
        on_diagonal = self.pattern.rows() == self.pattern.columns
        signed = np.where(on_diagonal, -self.values, np.abs(self.values))
        return np.maximum(self.pattern.symmetric_times(signed, scale) / scale, 0.0)


class Qp(NamedTuple):
    """Minimise gradient'd + d'Hd / 2 + weight * (the l1 distance of Jd from its bounds).

    The constraints are the rows Jd and then the variables d. The variables' bounds are hard, and
    must be finite if H is not positive definite. An infinite weight makes the rows hard too.
    """

    hessian: Hessian
    gradient: Reals
    pattern: Pattern
    jacobian: Reals
    lower: Reals
    upper: Reals
    weight: float
    scale: Reals
    """The size of a long step in each variable. Shifts and tolerances are relative to it."""

    def constraints(self, d: Reals) -> Reals:
        return np.concatenate((self.pattern.times(self.jacobian, d), d))

    def transposed_times(self, y: Reals) -> Reals:
        """The constraints' part of the gradient of the Lagrangian."""
        m = self.pattern.height
        return self.pattern.transposed_times(self.jacobian, y[:m]) + y[m:]


class Solution(NamedTuple):
    """A local minimiser of a `Qp` whose Hessian has been raised by about shift * its `deficits`."""

    d: Reals
    y: Reals
    """The multipliers of the rows and then of the variables: positive at an upper bound, exactly
    zero off the bounds, and exactly +-weight for a row that is violated."""
    shift: float
    curvature: float
    """d'Hd, with the shift."""
    converged: bool
