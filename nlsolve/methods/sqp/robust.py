"""The SQP method of Burke and Han (1989), whose subproblem is always consistent.

Numbers refer to "A robust sequential quadratic programming method". The rows are relaxed by the
least residual that a step of length sigma can leave, and the step is then sought within beta.
docs/methods/robust_sqp.md gives the reasons for each departure.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, QpSolver, Solution, norms
from nlsolve.methods.shared.objective import objective_change
from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.sqp.hessians import descending_solution
from nlsolve.methods.sqp.linearization import Linearization, active_set, relaxed
from nlsolve.methods.sqp.monitor import Monitor, usable_multipliers
from nlsolve.methods.sqp.search import Move, arc_search, least_correction, merit_noise, next_radius
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

NORMS = {"l1": (1.0, inf), "l2": (2.0, 1.0), "linf": (inf, inf)}
"""Examples 7.1 to 7.3: the orders of the norms of the violation and of the step."""
FIRST_BETA, SIGMA_OVER_BETA = 10.0, 0.8
MU_1 = 1e-4
LARGEST_ALPHA = 1e30
SMALL_RELAXATION = 0.1


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """The model algorithm of Section 4."""
    programs = Subproblems(model, options, start.expired)
    monitor, corrector = (
        Monitor(model, start, options, programs.phi),
        QpSolver(start.expired, model.workspace),
    )
    point, length, refused = start.point, 0.0, False
    alpha, beta = _first_parameters(start.is_incumbent)
    beta *= programs.step_norm(np.ones(model.n))
    y = np.append(usable_multipliers(model, start), np.zeros(model.n))
    while True:
        linear = Linearization(model, point)
        residual = programs.residual(linear, SIGMA_OVER_BETA * beta)  # step 1
        own = {"penalty": alpha, "Delta": residual.delta, "beta": beta}
        if monitor.is_least_violation(point, residual.weights):
            yield Iterate(point, residual.weights, own, step=length)
            if (escape := monitor.escape(point)) is None:
                return Ending.LEAST_VIOLATION
            point, y = escape, np.zeros_like(y)
            alpha, beta = _first_parameters(monitor.escapes)
            continue
        step = programs.step(linear, residual, beta, y, alpha, refused)  # step 2
        estimate = monitor.best_multipliers(linear, y[: model.m], step.y[: model.m])
        yield Iterate(point, estimate, own, step=length)

        alpha = _next_penalty(alpha, float(point.gradient @ step.d), step, residual)  # step 3
        move = _search(programs, corrector, linear, residual, step, alpha)  # step 4
        new, length, refused = move or Move(point, 0.0)
        before, after = (at.f + alpha * programs.phi(at) for at in (point, new))
        if ending := monitor.stall(point, estimate, before, after):
            return ending
        beta = next_radius(beta, programs.step_norm(step.d / linear.scale), length)  # step 5
        if programs.violation_norm(residual.r) <= SMALL_RELAXATION * programs.phi(point):
            y = step.y  # under a large relaxation they say nothing of the problem's multipliers
        point = new


def _first_parameters(failures: int) -> tuple[float, float]:
    """alpha and beta: the more cautious, the more often long steps have led astray."""
    return 100.0**failures, FIRST_BETA * 0.1**failures


class Residual(NamedTuple):
    """A solution of (2.2)."""

    r: Reals
    d: Reals
    delta: float
    """Delta(x, sigma) <= 0, the change in the linearised violation."""
    weights: Reals
    """The rows' multipliers."""


class Subproblems:
    """The two programs of an iteration, in one pair of norms."""

    def __init__(
        self, model: Model, options: Options, expired: Callable[[], bool] = lambda: False
    ) -> None:
        self._model = model
        self._order, self._step_order = NORMS[options.norms]
        self._solvers = {
            (job, ball): QpSolver(expired, model.workspace)
            for job in ("r", "d")
            for ball in (False, True)
        }
        self._guess: Reals | None = None

    def violation_norm(self, excess: Reals) -> float:
        return float(np.linalg.norm(excess, self._order)) if len(excess) else 0.0

    def step_norm(self, d: Reals) -> float:
        return float(np.linalg.norm(d, self._step_order))

    def phi(self, point: ModelPoint) -> float:
        """(2.1)."""
        return self.violation_norm(self._model.excess(point.c))

    def residual(self, linear: Linearization, sigma: float) -> Residual:
        """An element of R(x, sigma), by the program of Example 7.1, 7.2 or 7.3."""
        m, n, phi = self._model.m, self._model.n, self.phi(linear.point)
        staying = self._model.excess(linear.point.c)
        if not linear.excess(np.zeros(n)).any():
            return Residual(staying, np.zeros(n), 0.0, np.zeros(m))
        qp = linear.qp(Hessian.diagonal(np.zeros(n)), np.zeros(n), sigma * linear.scale, weight=1.0)
        if self._order == 2:
            qp = norms.with_squared_violation(qp, phi)
        elif self._order == inf:
            qp = norms.with_largest_violation(qp, cost=1.0, curvature=0.0)
        solution = self._solvers["r", False].solve(qp, self._guess)
        self._guess = solution.y
        if self._leaves_ball(linear, solution, sigma):
            solution = self._solvers["r", True].solve(norms.within_l1_ball(qp, n, sigma))
        weights = solution.y[:m]
        if self._order == inf:
            weights = norms.largest_violation_multipliers(solution, m)
        r = linear.excess(solution.d[:n])
        if (delta := self.violation_norm(r) - phi) < 0:
            return Residual(r, solution.d[:n], delta, weights)
        return Residual(staying, np.zeros(n), 0.0, weights)

    def step(
        self, linear: Linearization, residual: Residual, beta: float, y: Reals, alpha: float,
        doubts_y: bool = False,
    ) -> Solution:  # fmt: skip
        """The solution of Q(x, H, sigma, beta), with the exact H, which may be indefinite."""
        model, point, m, n = self._model, linear.point, self._model.m, self._model.n
        hessian = Hessian(model.hessian_pattern, model.hessian(point, y[:m]))
        qp = relaxed(
            linear.qp(hessian, point.gradient, beta * linear.scale, weight=inf), residual.r
        )

        def decrease(solution: Solution) -> float:
            penalty = max(alpha, 2 * np.abs(solution.y[:m]).sum())
            rise = point.gradient @ solution.d[:n] + 0.5 * max(solution.curvature, 0.0)
            return float(-penalty * residual.delta - rise)

        noise, guess = (
            merit_noise(linear, 1.0, alpha),
            linear.without_step_bound(active_set(y) if doubts_y else y),
        )
        step = descending_solution(self._solvers["d", False], qp, guess, decrease, noise)
        if self._leaves_ball(linear, step, beta):
            qp = norms.within_l1_ball(qp, n, beta)
            step = descending_solution(self._solvers["d", True], qp, None, decrease, noise)
            step = step._replace(d=step.d[:n], y=np.append(step.y[:m], np.zeros(n)))
        gained = self.phi(point) - self.violation_norm(linear.excess(step.d))
        if not step.converged and gained < -0.5 * residual.delta:
            # Not in the paper: where the solver fails, the residual's step is in D(x, sigma, beta).
            return Solution(
                residual.d, y, 0.0, float(residual.d @ hessian.times(residual.d)), False
            )
        return step

    def _leaves_ball(self, linear: Linearization, solution: Solution, radius: float) -> bool:
        """The l1 ball is costly to state, so the box around it is tried first."""
        d = solution.d[: self._model.n]
        return self._step_order == 1 and self.step_norm(d / linear.scale) > radius


def _next_penalty(alpha: float, slope: float, step: Solution, residual: Residual) -> float:
    """Step 3, given the objective's slope. Unlike the paper's, its margin may exceed d'Hd."""
    margin = max(step.curvature, 0.0)
    if residual.r.any() or not margin:
        margin = max(margin, slope)  # d'Hd vanishes with beta, and alpha would then stop growing
    if residual.delta == 0 or slope + alpha * residual.delta <= -margin:
        return alpha
    return min(max((slope + margin) / -residual.delta, 2 * alpha), LARGEST_ALPHA)


def _search(
    programs: Subproblems, corrector: QpSolver, linear: Linearization,
    residual: Residual, step: Solution, alpha: float,
) -> Move | None:  # fmt: skip
    """Step 4, by halving. Not in the paper: the correction, and the allowance for rounding."""
    point, phi = linear.point, programs.phi(linear.point)
    slope = min(float(point.gradient @ step.d) + alpha * residual.delta, 0.0)
    noise = merit_noise(linear, 1.0, alpha)

    def is_enough(trial: ModelPoint, length: float) -> bool:
        rise = objective_change(linear.model, point, trial) + alpha * (programs.phi(trial) - phi)
        return rise <= MU_1 * length * slope + noise

    def correction(d: Reals, trial: ModelPoint) -> Reals:
        y = step.y[: linear.model.m]
        return least_correction(corrector, linear, d, trial.c - residual.r, y)

    return arc_search(linear, step.d, is_enough, correction)
