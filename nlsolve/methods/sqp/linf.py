"""Price's SQP method (1993) on f + mu theta + nu theta^2 / 2, theta being the largest violation.

Numbers refer to "Convergence properties of an algorithm for non-linear programmes which uses a two
parameter exact penalty function". It needs no second derivatives.
docs/methods/linf_sqp.md gives the reasons for each departure.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, Qp, QpSolver
from nlsolve.linalg.qp.norms import largest_violation_multipliers, with_largest_violation
from nlsolve.methods.shared.bfgs import bfgs
from nlsolve.methods.shared.objective import objective_change
from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.sqp.linearization import Linearization, active_set
from nlsolve.methods.sqp.monitor import Monitor, usable_multipliers
from nlsolve.methods.sqp.search import Move, arc_search, least_correction, merit_noise
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

RHO, THETA_CROSSOVER, THETA_CAP = 0.02, 1.0, 100.0
KAPPA_1, KAPPA_2, KAPPA_3, KAPPA_4 = 1.2, 1.5, 1.2, 4.0
M_BOUND = 1e3
"""(14), relative to max(1, |x|)."""
LARGEST_MULTIPLIER = 1e20
MOST_RELAXATIONS = 10
PATIENCE = 24
"""Twice that of the other methods: BFGS takes many small steps to unlearn a large curvature."""


class Penalties(NamedTuple):
    mu: float = 1.0
    nu: float = 1.0
    relaxations: int = 0

    def charge(self, theta: float) -> float:
        return theta * (self.mu + 0.5 * self.nu * theta)

    def slope(self, theta: float) -> float:
        return self.mu + self.nu * theta

    def updated(self, theta: float, multipliers: float) -> "Penalties":
        """Step 7, given the l1 norm of the multipliers."""
        multipliers = min(multipliers, LARGEST_MULTIPLIER)
        if theta <= THETA_CROSSOVER and self.mu < KAPPA_1 * multipliers:
            return self._replace(mu=KAPPA_2 * multipliers)
        if theta > THETA_CROSSOVER and self.slope(theta) < KAPPA_3 * multipliers:
            return self._replace(nu=(KAPPA_4 * multipliers - self.mu) / theta)
        return self

    def relaxed(self, multipliers: float) -> "Penalties":
        """Not in the paper: lower a mu so far above the multipliers that it refuses good steps.

        Theorem 3.1 still holds, as this happens only finitely often.
        """
        if self.relaxations == MOST_RELAXATIONS or self.mu <= 10 * multipliers:
            return self
        return Penalties(max(KAPPA_2 * multipliers, 0.01 * self.mu), self.nu, self.relaxations + 1)


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm A."""
    point, penalties, matrix, alpha = start.point, Penalties(), bfgs(model.n), 0.0  # step 1
    penalties = penalties.updated(0.0, float(np.abs(usable_multipliers(model, start)).sum()))
    subproblem, corrector = (
        _Subproblem(QpSolver(start.expired, model.workspace)),
        QpSolver(start.expired, model.workspace),
    )
    monitor = Monitor(model, start, options, lambda at: _theta(model, at), PATIENCE)
    while True:
        linear, theta = Linearization(model, point), _theta(model, point)
        step = subproblem.solve(linear, matrix.hessian(), penalties)  # step 2
        penalties, lam = step.penalties, step.lam  # step 6
        own = {"mu": penalties.mu, "nu": penalties.nu, "|p|": step.length}
        here = Iterate(point, lam, own, step=alpha, step_heading="alpha")
        if monitor.is_least_violation(point, lam):
            yield here
            if (escape := monitor.escape(point)) is None:
                return Ending.LEAST_VIOLATION
            point, matrix, penalties = escape, bfgs(model.n), Penalties(100.0**monitor.escapes)
            continue
        y = monitor.best_multipliers(linear, lam)
        yield here._replace(y=y)

        new, alpha, refused = _search(linear, step, corrector) or Move(point, 0.0)  # steps 3 to 5
        before, after = (at.f + penalties.charge(_theta(model, at)) for at in (point, new))
        size = float(np.abs(lam).sum())
        raised = penalties.updated(theta, size)  # step 7
        if raised == penalties and (ending := monitor.stall(point, y, before, after)):
            return ending
        if alpha:
            change = model.lagrangian_gradient(new, lam) - model.lagrangian_gradient(point, lam)
            matrix.update(new.x - point.x, change)
        else:
            matrix = bfgs(model.n)  # not in the paper, where the search cannot fail
        point, penalties = new, raised
        if refused and theta <= THETA_CROSSOVER and not monitor.escapes:
            penalties = penalties.relaxed(size)


class _Step(NamedTuple):
    p: Reals
    length: float
    lam: Reals
    penalties: Penalties
    capped: bool
    """Whether the cap raised the penalties."""
    decrease: float
    """Psi(0) - Psi(p)."""


class _Subproblem:
    """The l-infinity QP (8, 9), each time from the last one's active set."""

    def __init__(self, solver: QpSolver) -> None:
        self._solver = solver
        self._guess: Reals | None = None

    def solve(self, linear: Linearization, hessian: Hessian, penalties: Penalties) -> _Step:
        """Step 2."""
        model, gradient = linear.model, linear.point.gradient
        qp = linear.qp(hessian, gradient, M_BOUND * linear.scale, inf)
        theta = _theta(model, linear.point)
        cap = theta if theta > THETA_CAP else inf
        solution = self._solver.solve(_elastic(qp, penalties, cap), self._guess)
        if capped := bool(solution.y[-1] > 0):
            penalties = penalties.updated(theta, penalties.slope(theta) + float(solution.y[-1]))
            solution = self._solver.solve(_elastic(qp, penalties, inf), solution.y)
        self._guess = active_set(solution.y) if solution.converged else None
        p, lam = solution.d[:-1], largest_violation_multipliers(solution, model.m)
        zeta = float(np.abs(linear.excess(p)).max(initial=0.0))
        rise = float(p @ (gradient + 0.5 * hessian.times(p)))
        decrease = penalties.charge(theta) - penalties.charge(zeta) - rise
        return _Step(p, float(np.linalg.norm(p)), lam, penalties, capped, decrease)


def _elastic(qp: Qp, penalties: Penalties, cap: float) -> Qp:
    return with_largest_violation(qp, penalties.mu, penalties.nu, cap)


def _search(linear: Linearization, step: _Step, corrector: QpSolver) -> Move | None:
    model, point, penalties = linear.model, linear.point, step.penalties
    theta = _theta(model, point)
    noise = merit_noise(linear, 1.0, penalties.slope(theta))

    def is_enough(trial: ModelPoint, alpha: float) -> bool:
        reached = _theta(model, trial)
        fall = penalties.charge(theta) - penalties.charge(reached)
        fall -= objective_change(model, point, trial)
        descends = fall >= RHO * alpha * max(step.decrease, 0.0) - noise  # (15), to rounding
        return descends and not (step.capped and reached > theta)

    def correction(d: Reals, trial: ModelPoint) -> Reals:
        return least_correction(corrector, linear, d, trial.c, step.lam)  # step 4

    return arc_search(linear, step.p, is_enough, correction)


def _theta(model: Model, point: ModelPoint) -> float:
    """(5)."""
    return float(np.abs(model.excess(point.c)).max(initial=0.0))
