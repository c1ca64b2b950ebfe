"""The bounds that the rows and the operations' domains imply."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.expressions.propagation import propagate
from nlsolve.model.problem import Nlp, per_problem

SWEEPS, FEW_SWEEPS = 20, 2
"""For a proof, and for a guess."""


class Box(NamedTuple):
    lower: Reals
    upper: Reals

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())


@per_problem
def implied_box(problem: Nlp, tolerance: float, sweeps: int = SWEEPS) -> Box | None:
    """Of the continuous problem. None proves that it has no feasible point."""
    return tightened(problem, Box(problem.x_lower, problem.x_upper), tolerance, sweeps=sweeps)


def tightened(
    problem: Nlp,
    box: Box,
    tolerance: float,
    cutoff: float = np.inf,
    is_integer: Mask | None = None,
    sweeps: int = SWEEPS,
) -> Box | None:
    """A box that holds every feasible point of the given one with sense * f <= cutoff.

    None if some row must be violated by more than `tolerance` times its terms.
    """
    if (graph := problem.functions.graph) is None:
        return box
    c_lower = np.append(problem.c_lower, -cutoff if problem.maximize else -np.inf)
    c_upper = np.append(problem.c_upper, np.inf if problem.maximize else cutoff)
    is_integer = np.zeros(problem.n, np.bool_) if is_integer is None else is_integer
    rows, variables = problem.complementarity[:2]
    lower, upper = box = box.copy()
    for _ in range(sweeps):
        if not propagate(graph, c_lower, c_upper, is_integer, tolerance, sweeps, lower, upper):
            return None
        # A complementarity row may be positive only at its variable's lower bound, and vice versa.
        margin = tolerance * np.maximum(np.abs(lower), np.abs(upper)).clip(max=1.0)[variables]
        off_lower = (lower[variables] > problem.x_lower[variables] + margin) & (c_upper[rows] > 0)
        off_upper = (upper[variables] < problem.x_upper[variables] - margin) & (c_lower[rows] < 0)
        if not (off_lower.any() or off_upper.any()):
            break
        c_upper[rows[off_lower]] = c_lower[rows[off_upper]] = 0.0
    return box
