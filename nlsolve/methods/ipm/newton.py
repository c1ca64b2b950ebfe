"""Newton steps on the barrier problem's optimality conditions.

With Sigma = Z / gap, and with z and s eliminated, each step solves

    [ H + Sigma_x      J'      ] [dx]     [ dual residual   ]
    [     J       -1 / Sigma_s ] [dy] = - [ primal residual ]
"""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.kernels.steps.vectors import largest
from nlsolve.linalg.inertia import InertiaCorrector
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.methods.ipm.interior import Interior, Primal, State, Step

NO_CORRECTION = np.zeros(0)


class NewtonSystem:
    def __init__(self, interior: Interior) -> None:
        self._model, self._bounds = interior.model, interior.bounds
        self.kkt = self._system()
        self.corrector = InertiaCorrector(self.kkt)
        self.factored = False

    def factor(self, state: State, mu: float) -> bool:
        """Factor the system for the optimisation problem; False if no shift corrects it."""
        point = state.primal.point
        primal_diagonal = self._linearise(state, state.lagrangian_gradient)
        self._infeasibility = state.primal.infeasibility
        hessian = self._hessian(state, 1.0)
        # The shift perturbs the rows by about its product with y, so large multipliers shrink it.
        dual_shift = 1e-8 * mu**0.25 / max(1.0, 1e-3 * largest(state.y))
        self.factored = self.corrector.factor(
            hessian, primal_diagonal, point.jacobian, self._slack_inverse, dual_shift
        )
        return self.factored

    def factor_convex(
        self, state: State, primal_shift: Reals, dual_shift: Reals, objective: float = 1.0
    ) -> None:
        """Factor it where the Hessian is semidefinite, so that any shifts make the inertia right.

        Without the `objective`, c - s is `dual_shift` times y, and its squares are minimised.
        """
        point, residuals = state.primal.point, state.primal.infeasibility
        diagonal = self._linearise(
            state, self._model.lagrangian_gradient(point, state.y, objective)
        )
        self._infeasibility = residuals if objective else residuals - dual_shift * state.y
        hessian, dual = self._hessian(state, objective), self._slack_inverse + dual_shift
        self.kkt.factor(hessian, diagonal + primal_shift, point.jacobian, dual)

    def factor_least_squares(
        self, state: State, damping: Reals, corrector: InertiaCorrector
    ) -> bool:
        """Factor the system for minimising |c - s|^2 / 2, where y stands for c - s."""
        model, point = self._model, state.primal.point
        primal_diagonal = self._linearise(state, model.lagrangian_gradient(point, state.y, 0.0))
        self._infeasibility = state.primal.infeasibility - state.y
        hessian = self._hessian(state, 0.0)
        return corrector.factor(
            hessian, primal_diagonal + damping, point.jacobian, self._slack_inverse + 1.0
        )

    def step(
        self,
        mu: float,
        correction: Reals = NO_CORRECTION,
        infeasibility: Reals | None = None,
        refine: bool = True,
    ) -> Step:
        """The step toward gap * z = mu - correction, which removes `infeasibility` or c - s."""
        gap, y, z = self._state.primal.gap, self._state.y, self._state.z
        if infeasibility is None:
            infeasibility = self._infeasibility
        rhs, slack_rhs = barrier.right_hand_side(
            self._bounds, gap, mu, correction, self._gradient, y, infeasibility, self._slack_inverse
        )
        solution = self._solve(rhs, refine)
        dw, dgap, dz, gap_used, z_used = barrier.expand_step(
            self._bounds, gap, z, mu, correction, solution, slack_rhs, self._slack_inverse
        )
        return Step(dw, solution[self._model.n :], dgap, dz, gap_used, z_used)

    def least_squares_multipliers(self, primal: Primal, z: Reals) -> Reals:
        """The y of least dual residual; the shortest, if rows are dependent."""
        model, bounds = self._model, self._bounds
        if model.m == 0:
            return np.zeros(0)
        rhs = np.bincount(bounds.place, bounds.sign * z, model.n + model.m).astype(np.float64)
        rhs[: model.n] -= primal.point.gradient
        no_hessian = np.zeros(len(self._hessian_pattern().columns))
        dual_diagonal = np.where(model.equalities, 1e-10, 1.0)
        self.kkt.factor(no_hessian, np.ones(model.n), primal.point.jacobian, dual_diagonal)
        return self.kkt.solve(rhs, False)[model.n :]

    def _system(self) -> KktSystem:
        return self._model.kkt()

    def _hessian_pattern(self) -> Pattern:
        return self._model.hessian_pattern

    def _hessian(self, state: State, objective_weight: float) -> Reals:
        return self._model.hessian(state.primal.point, state.y, objective_weight)

    def _solve(self, rhs: Reals, refine: bool) -> Reals:
        return self.kkt.solve(rhs, refine)

    def _linearise(self, state: State, gradient: Reals) -> Reals:
        model = self._model
        diagonal = barrier.diagonals(
            self._bounds, state.primal.gap, state.z, model.equalities, model.n
        )
        self._state, self._gradient, self._slack_inverse = state, gradient, diagonal[model.n :]
        return diagonal[: model.n]
