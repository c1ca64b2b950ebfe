"""The penalty SQP method of Byrd, Curtis and Nocedal (2008), on rho f + v with v in the l1 norm.

Numbers refer to "Infeasibility detection and SQP methods for nonlinear optimization". Its lambda
has the opposite sign to ours. docs/methods/steered_sqp.md gives the reasons for each departure.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, Qp, QpSolver
from nlsolve.methods import Ending, Iterate, Iterates, Start
from nlsolve.methods.sqp import endings
from nlsolve.methods.sqp.linearization import Linearization
from nlsolve.methods.sqp.search import Move, arc_search, merit_noise, next_radius
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

ETA, EPSILON_1, EPSILON_2 = 1e-8, 0.1, 0.1
RHO_CUT, LEAST_RHO, MOST_CUTS = 0.1, 1e-20, 10
FIRST_RADIUS = 10.0
MOST_RAISES = 10


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm I."""
    point, (rho, lam) = start.point, _first_multipliers(model, start)
    solver, progress = QpSolver(), endings.Progress()
    radius, alpha, raises = FIRST_RADIUS, 0.0, 0
    while True:
        subproblem = _Subproblem(Linearization(model, point), lam, radius, solver)
        step, reference = _steer(subproblem, rho)
        weights = (reference or step).y[: model.m]
        details = {
            "E(rho)": _kkt_error(model, point, subproblem.lam, rho),
            "E(0)": _kkt_error(model, point, weights, 0.0),
            "rho": step.rho,
            "|d|": float(np.linalg.norm(step.d)),
            "alpha": alpha,
        }
        if endings.is_least_violation(model, point, weights, options):
            yield Iterate(point, weights / step.rho, details)
            escape = endings.less_violated(model, point, lambda at: _violation(model, at))
            if escape is None:
                return Ending.LEAST_VIOLATION
            point, lam, radius = escape, np.zeros_like(lam), FIRST_RADIUS
            continue
        estimates = subproblem.lam / rho, step.y[: model.m] / step.rho
        y = endings.best_multipliers(model, point, *estimates)
        yield Iterate(point, y, details)

        move = _search(subproblem, step) or Move(point, 0.0)
        before, after = (step.rho * at.f + _violation(model, at) for at in (point, move.point))
        if progress.has_stalled(before, after, model.residuals(point, y).error):
            return endings.stall_ending(model, point, y, options)
        radius = next_radius(radius, subproblem.linear.length(step.d), move.alpha)
        (point, alpha), rho, lam = move, step.rho, step.y  # (2.6)
        largest = np.abs(lam[: model.m]).max(initial=0.0)
        if alpha < 1 and raises < MOST_RAISES and rho < 1 and largest < 1e-2:
            factor = min(0.1 / max(largest, 1e-4), 1 / rho)
            rho, lam, raises = factor * rho, factor * lam, raises + 1


class _Step(NamedTuple):
    """A solution of (2.5)."""

    rho: float
    qp: Qp
    d: Reals
    y: Reals
    shift: float
    violation: float
    """m(d)."""
    decrease: float
    """q(0; rho) - q(d; rho), with no credit for negative curvature."""


class _Subproblem:
    """(2.5) at one point, for any rho."""

    def __init__(self, linear: Linearization, lam: Reals, radius: float, solver: QpSolver) -> None:
        self.linear, self.radius, self.solver = linear, radius, solver
        self.lam = lam[: linear.model.m]
        self.violation = _violation(linear.model, linear.point)
        self._guess = linear.without_step_bound(lam)

    def solve(self, rho: float) -> _Step:
        linear, model, point = self.linear, self.linear.model, self.linear.point
        w = Hessian(model.hessian_pattern, model.hessian(point, self.lam, rho))  # (2.4)
        qp = linear.qp(w, rho * point.gradient, self.radius * linear.scale, weight=1.0)
        shift, noise = 0.0, merit_noise(linear, rho, 1.0)
        for _ in range(20):
            d, y, shift, curvature, _ = self.solver.solve(qp, self._guess, shift)
            violation = np.abs(linear.excess(d)).sum()
            decrease = self.violation - violation - qp.gradient @ d - 0.5 * max(curvature, 0.0)
            if decrease >= -noise or curvature >= 0:
                break
            shift = 2 * (shift - curvature / np.sum((d / linear.scale) ** 2))
        if rho:
            self._guess = y
        return _Step(rho, qp, d, y, shift, violation, decrease)


def _steer(subproblem: _Subproblem, rho: float) -> tuple[_Step, _Step | None]:
    """Algorithm II: the step with its rho, and the step for rho = 0 if that was needed."""
    step = subproblem.solve(rho)  # a
    if step.violation == 0:  # b
        return step, None
    reference, v = subproblem.solve(0.0), subproblem.violation  # c

    def is_steered(step: _Step) -> bool:
        if reference.violation == 0:  # d
            nears_feasibility = step.violation == 0
        else:
            nears_feasibility = v - step.violation >= EPSILON_1 * (v - reference.violation)  # (4.3)
        return nears_feasibility and step.decrease >= EPSILON_2 * reference.decrease  # e, (4.4)

    for _ in range(MOST_CUTS):
        if is_steered(step) or step.rho <= LEAST_RHO:
            break
        step = subproblem.solve(RHO_CUT * step.rho)
    linear = subproblem.linear
    error = _kkt_error(linear.model, linear.point, reference.y[: linear.model.m], 0.0)
    if error < v and (fast := max((error / v) ** 2, 1e-8 * step.rho, LEAST_RHO)) < step.rho:  # f
        step = subproblem.solve(fast)
    return step, reference


def _search(subproblem: _Subproblem, step: _Step) -> Move | None:
    """Step 3, with the second-order correction that Section 3 assumes."""
    linear, model = subproblem.linear, subproblem.linear.model
    noise = merit_noise(linear, step.rho, 1.0)

    def is_enough(trial: ModelPoint, alpha: float) -> bool:
        fall = step.rho * (linear.point.f - trial.f) + subproblem.violation
        return fall - _violation(model, trial) >= ETA * alpha * max(step.decrease, 0) - noise

    def correction(trial: ModelPoint) -> Reals:
        qp = linear.corrected(step.qp, step.d, trial)
        return subproblem.solver.solve(qp, step.y, step.shift).d - step.d

    return arc_search(linear, step.d, is_enough, correction)


def _violation(model: Model, point: ModelPoint) -> float:
    """v, (1.2)."""
    return float(np.abs(model.excess(point.c)).sum())


def _kkt_error(model: Model, point: ModelPoint, lam: Reals, rho: float) -> float:
    """E(rho), (4.2). A variable near a bound counts by its complementarity."""
    slope = model.lagrangian_gradient(point, lam, rho)
    room = np.where(slope > 0, point.x - model.x_lower, model.x_upper - point.x)
    over = np.where(lam > 0, point.c - model.c_upper, point.c - model.c_lower)
    rows = _violation(model, point) - lam @ np.where(lam == 0, 0.0, over)
    return float(np.abs(slope) @ np.minimum(1.0, room) + max(rows, 0.0))


def _first_multipliers(model: Model, start: Start) -> tuple[float, Reals]:
    """rho and lambda. Multipliers from a run in trouble may be huge; those are not believed."""
    lam = np.zeros(model.m + model.n)
    if start.y is None or not (largest := np.abs(start.y).max(initial=0.0)) < 1e6:
        return 1.0, lam
    rho = 1 / max(1.0, 2 * largest)
    lam[: model.m] = rho * start.y
    return rho, lam
