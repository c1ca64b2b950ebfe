"""Newton's equations (6), reduced to one unknown per variable and one per row:

    [H + D   J'] [dx]     [gradient of the barrier Lagrangian]
    [J      -C ] [dy] = - [C (estimate - y)                  ]

D comes from the variables' bounds. C > 0 comes from the relaxation, so J may have any rank. The
Schur complement H + D + J'C^-1 J is the matrix of (13), which is therefore positive definite
exactly when this one has n positive eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import elastic
from nlsolve.linalg.inertia import InertiaCorrector
from nlsolve.linalg.kkt import KktSystem
from nlsolve.methods.penalty_ipm.relaxation import Relaxation, State

DUAL_SHIFT = 1e-10
"""Added to C only if rounding has swallowed it, as it can where rows are dependent."""


class Step(NamedTuple):
    x: Reals
    c: Reals  # J dx
    gaps: Reals
    duals: Reals
    slope: float  # of the merit


class NewtonSystem:
    def __init__(self, relaxation: Relaxation, system: KktSystem) -> None:
        self._relaxation, self._system = relaxation, system
        self.corrector = InertiaCorrector(system)

    def step(self, state: State, mu: float, damping: float) -> Step | None:
        """The step, with damping / max(1, x^2) added to H; None if no shift makes (13) hold."""
        relaxation, model, point = self._relaxation, self._relaxation.model, state.point
        sides, bounds = relaxation.sides, relaxation.bounds
        distance, z = relaxation.split(state.gaps)[2], relaxation.split(state.duals)[2]
        estimate, dual_diagonal = elastic.reduce_rows(sides, state.gaps, state.duals, mu, model.m)
        barrier_gradient, curvature = elastic.reduce_bounds(bounds, distance, z, mu, model.n)
        hessian = model.hessian(point, state.y, relaxation.weight)
        weights = _shift_weights(point.x)
        diagonal = curvature + damping * weights * weights
        if not self.corrector.factor(
            hessian, diagonal, point.jacobian, dual_diagonal, DUAL_SHIFT, weights
        ):
            return None

        gradient, offset = state.gradient + barrier_gradient, estimate - state.y
        solution = self._system.solve(-np.concatenate((gradient, dual_diagonal * offset)))
        dx, dy = solution[: model.n], solution[model.n :]
        # In theory this is J dx too, but dividing that by a tiny C would spoil the multipliers.
        row_step = dual_diagonal * (dy - offset)
        gaps, duals, slope = elastic.expand(
            sides, bounds, state.gaps, state.duals, mu, dx, row_step
        )
        dc = model.jacobian_pattern.times(point.jacobian, dx)
        slope += float(gradient @ dx + offset @ dc)
        return Step(dx, dc, gaps, duals, slope) if np.isfinite(slope) else None

    def correction(self, error: Reals) -> Reals:
        """A change of x that takes `error` out of the rows that the last step treated as tight."""
        n = self._relaxation.model.n
        return self._system.solve(np.concatenate((np.zeros(n), -error)), refine=False)[:n]


def _shift_weights(x: Reals) -> Reals:
    """A multiple of the identity that cures small variables would all but freeze large ones."""
    return 1.0 / np.maximum(1.0, np.abs(x))
