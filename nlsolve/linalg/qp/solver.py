"""The method of multipliers for elastic QPs, with semismooth Newton steps and exact line searches.

Each Newton step solves the KKT system of one active set, so a good guess costs one factorisation
and the answer's active set is exact. Dependent and inconsistent rows need no special care, since
the constraints are soft. H is shifted only if it is not convex on an active set that is visited.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps import soft_rows
from nlsolve.kernels.steps.rounding import EPSILON
from nlsolve.kernels.steps.soft_rows import ACTIVE, Penalty
from nlsolve.linalg.analysis import Workspace
from nlsolve.linalg.qp.program import Qp, Solution
from nlsolve.linalg.qp.systems import ActiveSetSystem

LEAST_CURVATURE = 1e-10
"""Added to H, relative to the gradient. It picks the shortest of many solutions, as of an LP."""
SHIFT_GROWTH = 4.0
FIRST_SHIFT, LEAST_SHIFT = 1.1 * SHIFT_GROWTH**-7, 1.1 * SHIFT_GROWTH**-20
"""A shift that grows from either passes just above 1, which makes any H convex."""
STIFF, FIRM, SOFT = 1e-9, 1e-5, 1e-2
"""The constraints' softness over the curvature: to try a guess, and to search from near or afar."""
HARDENING = 0.03
ACCURACY = 1e-12
MOST_ROUNDS, MOST_FACTORIZATIONS, MOST_UNSHIFTED = 30, 1000, 30


class QpSolver:
    """Solves programs that share their patterns. Once `expired`, it returns what it has."""

    def __init__(
        self, expired: Callable[[], bool] = lambda: False, workspace: Workspace | None = None
    ) -> None:
        self._expired, self._workspace = expired, workspace
        self._system: ActiveSetSystem | None = None
        self._first_shift = FIRST_SHIFT

    def solve(self, qp: Qp, guess: Reals | None = None, shift: float = 0.0) -> Solution:
        """Solve with a shift of at least `shift`, from the active set of multipliers `guess`."""
        guess = np.zeros(len(qp.lower)) if guess is None else guess
        run = _Run(self._system_for(qp), qp, guess, np.zeros(len(qp.gradient)), shift, True)
        solution = run.solve(MOST_FACTORIZATIONS, self._first_shift, self._expired)
        if solution.shift and not shift:  # a shift that is larger than needed shortens every step
            self._first_shift = min(max(solution.shift / SHIFT_GROWTH**2, LEAST_SHIFT), FIRST_SHIFT)
        return solution

    def unshifted(self, qp: Qp, shifted: Solution) -> Solution:
        """A short search, from a shifted solution, for a local minimiser with H as it is."""
        run = _Run(self._system_for(qp), qp, shifted.y, shifted.d, shifted.shift, False)
        return run.solve(MOST_UNSHIFTED, self._first_shift, self._expired)

    def _system_for(self, qp: Qp) -> ActiveSetSystem:
        self._system = self._system or ActiveSetSystem(qp, self._workspace)
        return self._system


class _Run:
    """One solve. `center` holds the multipliers of the last round.

    With `convexify` a shift becomes part of the program; without, it only modifies a Newton step.
    """

    def __init__(
        self, system: ActiveSetSystem, qp: Qp, guess: Reals, d: Reals, shift: float, convexify: bool
    ) -> None:
        self.system, self.qp, self.d, self.shift, self.convexify = system, qp, d, shift, convexify
        m = self.m = qp.pattern.height
        self.weights = np.concatenate((np.full(m, qp.weight), np.full(len(d), inf)))
        self.equal = qp.lower == qp.upper
        rows = qp.pattern.largest_terms(qp.jacobian, qp.scale)
        self.norms = np.concatenate((np.where(rows > 1e-100, rows, 1.0), qp.scale))
        guess = np.where(np.isfinite(np.where(guess > 0, qp.upper, qp.lower)), guess, 0.0)
        self.center = np.minimum(np.maximum(guess, -self.weights), self.weights)

        steepest = np.abs(qp.gradient * qp.scale).max() or rows.max(initial=0.0) or 1.0
        self.gradient_size = max(steepest, np.abs(self.center[:m] * rows).max(initial=0.0))
        curvatures = qp.hessian.pattern.largest_terms(qp.hessian.values, qp.scale) * qp.scale
        self.curvature_size = max(curvatures.max(), self.gradient_size)
        self.floor = LEAST_CURVATURE * self.gradient_size / qp.scale**2
        self.metric = qp.hessian.deficits(qp.scale) + 1e3 * self.floor
        self.added = self.floor + convexify * shift * self.metric
        self.is_newton = True
        self.factored: Mask | None = None
        self.budget, self.least_softness = 0, 0.0
        self._soften(STIFF)

    def solve(
        self, most_factorizations: int, first_shift: float, expired: Callable[[], bool]
    ) -> Solution:
        self.first_shift, self.expired = first_shift, expired
        self.budget, last_residual, repairs = most_factorizations, inf, 2
        for number in range(MOST_ROUNDS):
            if self._is_spent():
                break
            y, hardening = self._minimise(first=number == 0)
            if y is None:
                self.least_softness = 100 * self.level
                self._soften(self.least_softness)
                continue
            residual, self.center = (self.softness * np.abs(y - self.center) / self.norms).max(), y
            tolerance = ACCURACY * np.abs(self.d / self.qp.scale).max() + EPSILON
            if residual <= tolerance:
                if not repairs or self._drift() <= 10 * tolerance:
                    return self._solution(converged=not self._is_spent())
                repairs -= 1
            elif residual > 1e-3 * last_residual or self.level > STIFF:
                self._soften(hardening * self.level)
            last_residual = residual
        return self._solution(converged=False)

    def _is_spent(self) -> bool:
        return self.budget <= 0 or self.expired()

    def _drift(self) -> float:
        """How far d is off its active constraints: a solve that changes y by much leaves errors."""
        qp, y = self.qp, self.center
        gaps = np.abs(qp.constraints(self.d) - np.where(y > 0, qp.upper, qp.lower)) / self.norms
        return float(gaps[(y != 0) & (np.abs(y) < self.weights)].max(initial=0.0))

    def _minimise(self, first: bool) -> tuple[Reals | None, float]:
        """One round: the next multipliers, unless too stiff to factor, and a cut in softness."""
        states = self._states(self.center)
        if not self._factor(states):
            return None, 1.0
        d, penalty = self._jump(states)
        if self._is_minimiser(d, penalty, states):
            self.d = d
            return soft_rows.multipliers(penalty), 1e-3
        if first:
            self._soften(SOFT if self.convexify else FIRM)
            penalty = self._penalty(d)
        self.d, penalty = min((self.d, self._penalty(self.d)), (d, penalty), key=self._value)
        return self._search(penalty), HARDENING

    def _jump(self, states: Reals) -> tuple[Reals, Penalty]:
        """The minimiser of the augmented Lagrangian if every constraint keeps its state."""
        qp, active = self.qp, np.abs(states) == ACTIVE
        bound = np.where(active, np.where(states > 0, qp.upper, qp.lower), 0.0)
        d = np.where(active[self.m :], bound[self.m :], self.d)
        residuals = np.where(active, bound - qp.constraints(d), 0.0)[: self.m]
        step, y_change = self.system.solve(self._gradient(d, self.center), residuals)
        d += step
        rough, exact = self._penalty(d), self.softness * (self.center + y_change)
        over_lower = np.where(active, exact + (bound - qp.lower), rough.over_lower)
        over_upper = np.where(active, exact + (bound - qp.upper), rough.over_upper)
        return d, Penalty(over_lower, over_upper, self.softness, self.weights)

    def _search(self, penalty: Penalty) -> Reals | None:
        """Minimise the augmented Lagrangian from d, and return the multipliers there."""
        for _ in range(self.budget):
            y = soft_rows.multipliers(penalty)
            states = self._states(y)
            if not self._factor(states):
                return None
            gradient = self._gradient(self.d, y)
            step, y_change = self.system.solve(gradient, np.zeros(self.m))
            active = np.abs(states) == ACTIVE
            change = np.where(active, self.softness * y_change, self.qp.constraints(step))
            if self._is_minimiser(self.d + step, whole := _moved(penalty, change), states):
                self.d, penalty = self.d + step, whole
                break
            slope, curvature = float(gradient @ step), float(step @ self._times(step))
            if not slope < 0 or self._is_spent():
                break
            longest = 1.0 if self.is_newton else 1e20
            length = soft_rows.step_length(penalty, change, slope, curvature, longest)
            self.d, penalty = self.d + length * step, _moved(penalty, length * change)
        return soft_rows.multipliers(penalty)

    def _is_minimiser(self, d: Reals, penalty: Penalty, states: Reals) -> bool:
        """Whether the states that led to d hold there, or fail only by rounding."""
        y = soft_rows.multipliers(penalty)
        if self.is_newton and (self._states(y) == states).all():
            return True
        return np.abs(self._gradient(d, y) * self.qp.scale).max() <= 1e-14 * self.gradient_size

    def _factor(self, states: Reals) -> bool:
        """Factor for these states, shifting H as needed; False if the rows seem to lack rank."""
        active = np.abs(states) == ACTIVE
        if self.factored is not None and (self.factored == active).all():
            self.budget -= 1
            return True
        shift = self.shift if self.convexify else 0.0
        while True:
            self.budget -= 1
            diagonal = self.floor + shift * self.metric
            surplus = self.system.factor(self.qp, diagonal, active, self.softness)
            if surplus <= 0 or not shift <= 1e10 or self.budget < 0:  # an overflow gives NaN
                break
            shift = SHIFT_GROWTH * shift or max(self.shift / SHIFT_GROWTH, self.first_shift)
        self.factored = None if surplus else active
        if not surplus:
            self.shift, self.is_newton = shift or self.shift, self.convexify or not shift
            self.added = diagonal if self.convexify else self.floor
        return not surplus

    def _soften(self, level: float) -> None:
        self.level = max(level, self.least_softness)
        self.softness: Reals = self.level / self.curvature_size * self.norms**2
        self.factored = None

    def _states(self, y: Reals) -> Reals:
        return soft_rows.states(y, self.weights, self.equal)

    def _penalty(self, d: Reals) -> Penalty:
        values, offset = self.qp.constraints(d), self.softness * self.center
        lower, upper = self.qp.lower, self.qp.upper
        return Penalty(
            values - lower + offset, values - upper + offset, self.softness, self.weights
        )

    def _times(self, d: Reals) -> Reals:
        return self.qp.hessian.times(d) + self.added * d

    def _gradient(self, d: Reals, y: Reals) -> Reals:
        return self.qp.gradient + self._times(d) + self.qp.transposed_times(y)

    def _value(self, place: tuple[Reals, Penalty]) -> float:
        d, penalty = place
        return float(d @ (self.qp.gradient + 0.5 * self._times(d))) + soft_rows.total(penalty)

    def _solution(self, converged: bool) -> Solution:
        lower, upper, z = self.qp.lower[self.m :], self.qp.upper[self.m :], self.center[self.m :]
        d = np.minimum(np.maximum(self.d, lower), upper)
        if converged:
            d = np.where(z == 0, d, np.where(z > 0, upper, lower))
        shift = self.shift if self.convexify else 0.0
        return Solution(d, self.center, shift, float(d @ self._times(d)), converged)


def _moved(penalty: Penalty, change: Reals) -> Penalty:
    return Penalty(penalty.over_lower + change, penalty.over_upper + change, *penalty[2:])
