"""The method of multipliers for elastic QPs, with semismooth Newton steps and exact line searches.

Each Newton step solves the KKT system of one active set, so a good guess costs one factorisation
and the answer's active set is exact. Dependent and inconsistent rows need no special care, since
the constraints are soft. H is shifted only if it is not convex on an active set that is visited.
"""

from math import inf

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.qp.penalty import ACTIVE, FREE, VIOLATED, Penalty
from nlsolve.linalg.qp.program import Qp, Solution
from nlsolve.linalg.sparse import Pattern

LEAST_SHIFT = 1e-10
"""Relative to the gradient. It picks the shortest of many solutions, as an LP may have."""
FIRST_SHIFT, SHIFT_GROWTH = 1e-8, 4.0
STIFF, SOFT = 1e-9, 1e-2
"""The constraints' softness, relative to the curvature: to try a guess, and to search."""
HARDENING = 0.03
ACCURACY, ROUNDING = 1e-12, 2e-16
MOST_ROUNDS, MOST_FACTORIZATIONS = 30, 1000


class QpSolver:
    """Solves programs that share their patterns, for which it keeps one KKT system."""

    def __init__(self) -> None:
        self._system: KktSystem | None = None

    def solve(self, qp: Qp, guess: Reals | None = None, shift: float = 0.0) -> Solution:
        """Solve with a shift of at least `shift`, from the active set of multipliers `guess`."""
        if self._system is None:
            self._system = KktSystem(qp.hessian.pattern, _with_dense_rows(qp))
        run = _Run(self._system, qp, np.zeros(len(qp.lower)) if guess is None else guess, shift)
        solution = run.solve(search=True)
        if run.shifted_in_search and solution.converged:
            # The final active set may need less of a shift than those on the way to it.
            relaxed = _Run(self._system, qp, solution.y, shift).solve(search=False)
            if relaxed.converged and relaxed.shift < solution.shift:
                return relaxed
        return solution


def _with_dense_rows(qp: Qp) -> Pattern:
    """J, and below it a row for each low-rank term of H: eliminating the row adds the term."""
    pattern, rank, n = qp.pattern, len(qp.hessian.signs), len(qp.gradient)
    starts = np.append(pattern.starts, pattern.starts[-1] + n * np.arange(1, rank + 1))
    return Pattern(starts, np.append(pattern.columns, np.tile(np.arange(n), rank)), n)


class _Run:
    """One solve. `center` holds the multipliers of the last round."""

    def __init__(self, system: KktSystem, qp: Qp, guess: Reals, shift: float) -> None:
        self.system, self.qp = system, qp
        self.n, self.m = len(qp.gradient), qp.pattern.height
        self.weights = np.append(np.full(self.m, qp.weight), np.full(self.n, inf))
        self.equal = qp.lower == qp.upper
        self.row_lengths = np.diff(qp.pattern.starts)
        rows = qp.pattern.largest_terms(qp.jacobian, qp.scale)
        self.norms = np.append(np.where(rows > 1e-100, rows, 1.0), qp.scale)
        guess = np.where(np.isfinite(np.where(guess > 0, qp.upper, qp.lower)), guess, 0.0)
        self.center = np.minimum(np.maximum(guess, -self.weights), self.weights)
        self.d = np.zeros(self.n)

        pull = np.abs(qp.gradient * qp.scale).max() or rows.max(initial=0.0) or 1.0
        self.force = max(pull, np.abs(self.center[: self.m] * rows).max(initial=0.0))
        bend = qp.hessian.pattern.largest_terms(qp.hessian.values, qp.scale) * qp.scale
        self.bend = max(bend.max(), self.force, shift)
        self.shift = max(shift, LEAST_SHIFT * self.force)
        self.metric = qp.scale**-2.0
        self.least_softness = 0.0
        self.factored: Mask | None = None
        self._soften(STIFF)
        self.factorizations = 0
        self.shifted_in_search = False

    def solve(self, search: bool) -> Solution:
        """Without `search`, give up unless the guess is the solution's active set."""
        last_miss = inf
        for number in range(MOST_ROUNDS):
            states = self._states(self.center)
            jump = self._jump(states)
            if jump is not None and self._is_minimiser(*jump, states):
                self.d, y, hardening = jump[0], jump[1].multipliers(), 1e-3
            elif not search or self.factorizations >= MOST_FACTORIZATIONS:
                break
            elif jump is None or (found := self._search(jump, first=number == 0)) is None:
                self.least_softness = 100 * self.level  # rounding has hidden it from the pivots
                self._soften(self.least_softness)
                continue
            else:
                y, hardening = found, HARDENING
            moves = self.softness * np.abs(y - self.center) / self.norms
            miss, self.center = moves.max(), y
            if miss <= ACCURACY * np.abs(self.d / self.qp.scale).max() + ROUNDING:
                return self._solution(converged=self.factorizations < MOST_FACTORIZATIONS)
            if miss > 1e-3 * last_miss or self.level > STIFF:
                self._soften(hardening * self.level)
            last_miss = miss
        return self._solution(converged=False)

    def _jump(self, states: Reals) -> tuple[Reals, Penalty] | None:
        """The minimiser of the augmented Lagrangian if every constraint keeps its state."""
        qp, active = self.qp, np.abs(states) == ACTIVE
        if not self._factor(active):
            return None
        bound = np.where(states > 0, qp.upper, qp.lower)
        d = np.where(active[self.m :], bound[self.m :], self.d)
        misses = np.where(active, bound - qp.constraints(d), 0.0)[: self.m]
        step, y_change = self._newton(self._gradient(d, self.center), misses)
        d += step
        rough, exact = self._penalty(d), self.softness * (self.center + y_change)
        over_lower = np.where(active, exact + (bound - qp.lower), rough.over_lower)
        over_upper = np.where(active, exact + (bound - qp.upper), rough.over_upper)
        return d, Penalty(over_lower, over_upper, self.softness, self.weights)

    def _search(self, jump: tuple[Reals, Penalty], first: bool) -> Reals | None:
        """Minimise the augmented Lagrangian from the better of d and the jump; the multipliers."""
        if first:
            self._soften(SOFT)
            jump = jump[0], self._penalty(jump[0])
        self.d, penalty = min((self.d, self._penalty(self.d)), jump, key=self._value)
        shift = self.shift
        for _ in range(MOST_FACTORIZATIONS - self.factorizations):
            y = penalty.multipliers()
            states = self._states(y)
            active = np.abs(states) == ACTIVE
            if not self._factor(active):
                return None
            gradient = self._gradient(self.d, y)
            step, y_change = self._newton(gradient, np.zeros(self.m))
            change = np.where(active, self.softness * y_change, self.qp.constraints(step))
            if self._is_minimiser(self.d + step, whole := penalty.moved(change), states):
                self.d, penalty = self.d + step, whole
                break
            if not (slope := float(gradient @ step)) < 0:
                break
            length = penalty.step_length(change, slope, float(step @ self._times(step)))
            self.d, penalty = self.d + length * step, penalty.moved(length * change)
        self.shifted_in_search |= self.shift > shift
        return penalty.multipliers()

    def _is_minimiser(self, d: Reals, penalty: Penalty, states: Reals) -> bool:
        """Whether the states that led to d hold there, or fail only by rounding."""
        y = penalty.multipliers()
        if (self._states(y) == states).all():
            return True
        return np.abs(self._gradient(d, y) * self.qp.scale).max() <= 1e-14 * self.force

    def _factor(self, active: Mask) -> bool:
        """Factor for an active set, shifting H as needed; False if the rows seem to lack rank."""
        if self.factored is not None and (self.factored == active).all():
            return True
        qp, rows, signs = self.qp, active[: self.m], self.qp.hessian.signs
        jacobian = np.append(qp.jacobian * rows.repeat(self.row_lengths), qp.hessian.vectors)
        dual = np.append(np.where(rows, self.softness[: self.m], 1.0), signs)
        held = active[self.m :] / self.softness[self.m :]
        wanted = self.m + np.count_nonzero(signs > 0)
        self.factored = None
        while self.shift < 1e20 * self.bend:
            self.factorizations += 1
            primal = held + self.shift * self.metric
            inertia = self.system.factor(qp.hessian.values, primal, jacobian, dual)
            if inertia.negative < wanted:
                break
            if inertia.negative == wanted and inertia.zero == 0:
                self.factored = active
                return True
            self.shift = max(SHIFT_GROWTH * self.shift, FIRST_SHIFT * self.bend)
        return False

    def _newton(self, gradient: Reals, misses: Reals) -> tuple[Reals, Reals]:
        """The changes in d and in the active constraints' multipliers."""
        rhs = np.concatenate((-gradient, misses, np.zeros(len(self.qp.hessian.signs))))
        solution = self.system.solve(rhs)
        step, rows = solution[: self.n], solution[self.n : self.n + self.m]
        return step, np.concatenate((rows, step / self.softness[self.m :]))

    def _soften(self, level: float) -> None:
        self.level = max(level, self.least_softness)
        self.softness: Reals = self.level / self.bend * self.norms**2
        self.factored = None

    def _states(self, y: Reals) -> Reals:
        states = np.where(self.equal, ACTIVE, np.sign(y))
        return np.where(np.abs(y) < self.weights, states, VIOLATED * np.sign(y))

    def _penalty(self, d: Reals) -> Penalty:
        values, push = self.qp.constraints(d), self.softness * self.center
        lower, upper = self.qp.lower, self.qp.upper
        return Penalty(values - lower + push, values - upper + push, self.softness, self.weights)

    def _times(self, d: Reals) -> Reals:
        return self.qp.hessian.times(d) + self.shift * self.metric * d

    def _gradient(self, d: Reals, y: Reals) -> Reals:
        return self.qp.gradient + self._times(d) + self.qp.forces(y)

    def _value(self, place: tuple[Reals, Penalty]) -> float:
        d, penalty = place
        return float(d @ (self.qp.gradient + 0.5 * self._times(d))) + penalty.value()

    def _solution(self, converged: bool) -> Solution:
        lower, upper, held = self.qp.lower[self.m :], self.qp.upper[self.m :], self.center[self.m :]
        d = np.minimum(np.maximum(self.d, lower), upper)
        if converged:
            d = np.where(held == FREE, d, np.where(held > 0, upper, lower))
        return Solution(d, self.center, self.shift, float(d @ self._times(d)), converged)
