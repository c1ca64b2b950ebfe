"""The choice of mu, after the adaptive scheme of Nocedal, Wächter and Waltz (2009).

While the optimality error falls, Mehrotra's predictor sets mu afresh at each iteration. When it
stops falling, mu is fixed until its barrier problem is solved, as in the Fiacco-McCormick method.
"""

from collections import deque

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.methods.ipm.interior import Interior, State
from nlsolve.methods.ipm.line_search import Accepted
from nlsolve.methods.ipm.newton import NO_CORRECTION, NewtonSystem
from nlsolve.methods.shared.barriers import final_mu
from nlsolve.options import Options

LARGEST_MU, LEAST_RESERVE = 1e3, 1e-8
REMEMBERED_ERRORS, PROGRESS = 4, 0.9999
SOLVED_WITHIN = 10.0
SHIFTED_DECREASE = 0.5
"""The shift of a nonconvex Hessian shortens the predictor, which then promises too much."""

JAMMED_STEP, JAMMED_RUN, RAISE, MOST_RAISES = 0.2, 2, 30.0, 50


def predict(newton: NewtonSystem, state: State) -> tuple[float, Reals]:
    """Mehrotra's mu, and his second-order term for the products gap * z."""
    affine = newton.step(0.0, refine=False)
    primal, dual = affine.lengths(1.0)
    reached = barrier.mean_product(state.primal.gap, affine.gap, primal, state.z, affine.z, dual)
    centring = min(max(0.01, reached / state.complementarity), 4.0) ** 3
    return centring * state.complementarity, affine.gap * affine.z


class BarrierUpdate:
    def __init__(
        self, interior: Interior, newton: NewtonSystem, options: Options, mu: float
    ) -> None:
        self._interior, self._newton, self._tol = interior, newton, options.tol
        self.mu = mu
        self.adapting = self._may_adapt = options.mu_strategy == "adaptive"
        self.at_floor, self._reserve = False, 1.0
        self._errors: deque[float] = deque(maxlen=REMEMBERED_ERRORS)
        self._jammed_run = self._raises = 0

    def update(self, state: State, stuck: bool) -> Reals:
        """Set mu for the step from `state`, once factored; return the correction to try with it."""
        if len(state.z) == 0:
            self.mu, self.at_floor = self._tol, True
            return NO_CORRECTION
        if self.at_floor and self._is_solved(state):  # and yet the verifier wants more
            self._reserve = max(0.1 * self._reserve, LEAST_RESERVE)
        correction = NO_CORRECTION
        error = self._interior.errors(state, 0.0).mean
        progress = not stuck and (
            len(self._errors) < REMEMBERED_ERRORS or error <= PROGRESS * max(self._errors)
        )
        if self.adapting and not progress:
            self.fix(0.8 * state.complementarity)
        elif not self.adapting and (stuck or self._is_solved(state)):
            self.adapting = progress and self._may_adapt
            if not self.adapting:
                self._lower(state, self._floor(state))
        if self.adapting:
            self._errors.append(error)
            mu, correction = predict(self._newton, state)
            least = SHIFTED_DECREASE * self.mu if self._newton.corrector.nonconvex else 0.0
            self.mu = min(max(mu, least), LARGEST_MU)
        floor = self._floor(state) if self.mu <= self._tol else 0.0  # which is never above tol
        self.at_floor = self.mu <= floor
        self.mu = max(self.mu, floor)
        return correction

    def fix(self, mu: float) -> None:
        self.adapting, self.mu = False, min(mu, LARGEST_MU)

    def unjam(self, move: Accepted) -> State:
        """Raise a fixed mu if bounds keep cutting short steps that promise far more than it costs.

        A nonconvex model can leave a saddle when mu is already small, and would then meet its new
        bounds one per iteration.
        """
        state, jammed = move.state, move.alpha < JAMMED_STEP and move.trials <= 2
        self._jammed_run = self._jammed_run + 1 if jammed else 0
        if self.adapting or self._jammed_run < JAMMED_RUN or self._raises == MOST_RAISES:
            return state
        raised = min(RAISE * self.mu, -100 * move.slope / max(len(state.z), 1))
        if raised <= 2 * self.mu:
            return state
        self.fix(raised)
        self._jammed_run, self._raises = 0, self._raises + 1
        # With z left small, the stronger barrier would fling the variables at their far bounds.
        z = np.maximum(state.z, self.mu / state.primal.gap)
        return State(self._interior.model, state.primal, state.y, z)

    def _floor(self, state: State) -> float:
        termination, point = self._interior.termination, state.primal.point
        return self._reserve * final_mu(termination, point, state.y, len(state.z))

    def _is_solved(self, state: State) -> bool:
        return self._interior.errors(state, self.mu).largest <= SOLVED_WITHIN * self.mu

    def _lower(self, state: State, floor: float) -> None:
        """Equation (7) of Wächter and Biegler."""
        while True:
            self.mu = min(0.2 * self.mu, self.mu**1.5)
            if self.mu <= floor or not self._is_solved(state):
                return
