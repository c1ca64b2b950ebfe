"""What every reformulation offers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp


class PrimalDual(NamedTuple):
    """A point, with the multipliers of weight * sense * f + y'c - z'x as far as they are known."""

    x: Reals
    y: Reals | None = None
    z: Reals | None = None
    weight: float = 1.0
    """0 if the multipliers are the weights of a conflict."""


class Reformulation:
    """`problem` has the variables and rows of `source` first, and auxiliary ones after them."""

    def __init__(self, source: Nlp, problem: Nlp) -> None:
        self.source, self.problem = source, problem

    def auxiliary(self, x: Reals) -> Reals:
        """The values of the auxiliary variables at which the auxiliary rows hold."""
        return x[:0]

    def forward(self, old: PrimalDual) -> PrimalDual:
        (x, y, z, weight), problem = old, self.problem
        return PrimalDual(
            np.append(x, self.auxiliary(x)) if problem.n > len(x) else x,
            y if y is None else np.concatenate((y, np.zeros(problem.m - len(y)))),
            z if z is None else np.append(z, np.zeros(problem.n - len(z))),
            weight,
        )

    def back(self, new: PrimalDual) -> PrimalDual:
        (x, y, z, weight), n, m = new, self.source.n, self.source.m
        return PrimalDual(x[:n], y if y is None else y[:m], z if z is None else z[:n], weight)


class Chain(Reformulation):
    """Several in a row."""

    def __init__(self, source: Nlp, steps: tuple[Reformulation, ...] = ()) -> None:
        super().__init__(source, steps[-1].problem if steps else source)
        self.steps = steps

    def then(self, step: Reformulation | None) -> "Chain":
        return Chain(self.source, (*self.steps, step)) if step else self

    def extended(self, make: Callable[[Nlp, Reals], Reformulation | None], x: Reals) -> "Chain":
        """With a step that depends on a point of the source."""
        return self.then(make(self.problem, self.forward(PrimalDual(x)).x))

    def forward(self, old: PrimalDual) -> PrimalDual:
        for step in self.steps:
            old = step.forward(old)
        return old

    def back(self, new: PrimalDual) -> PrimalDual:
        for step in reversed(self.steps):
            new = step.back(new)
        return new


def without_new_bounds(z: Reals, old: Nlp, new: Nlp) -> Reals:
    """The multipliers of the variables, but none for a bound that the old problem lacks."""
    n = old.n
    moved = np.where(z > 0, new.x_lower[:n] != old.x_lower, new.x_upper[:n] != old.x_upper)
    return np.where(moved, 0.0, z)
