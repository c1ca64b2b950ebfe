"""The penalty SQP method of Byrd, Curtis and Nocedal (2008), on rho f + v with v in the l1 norm.

Numbers refer to "Infeasibility detection and SQP methods for nonlinear optimization". Its lambda
has the opposite sign to ours. docs/methods/steered_sqp.md gives the reasons for each departure.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Hessian, Qp, QpSolver, Solution
from nlsolve.methods.shared.objective import objective_change
from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.sqp.hessians import descending_solution
from nlsolve.methods.sqp.linearization import Linearization, active_set
from nlsolve.methods.sqp.monitor import Monitor, usable_multipliers
from nlsolve.methods.sqp.search import Move, arc_search, merit_noise, next_radius
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

ETA, EPSILON_1, EPSILON_2 = 1e-8, 0.1, 0.1
RHO_CUT, MOST_CUTS, DEEPEST_CUT = 0.1, 10, 1e-8
LEAST_RHO, LARGEST_RHO, MOST_RAISES = 1e-20, 1e4, 10
FIRST_RADIUS = 10.0
PATIENCE = 3
NEGLIGIBLE = 1e-10
"""A linearised violation of this part of a row's size does not cut rho. Where a row's gradient
vanishes, meeting it exactly takes multipliers without bound."""


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm I."""
    point, y, alpha = start.point, usable_multipliers(model, start), 0.0
    rho = 1 / max(1.0, 2 * np.abs(y).max(initial=0.0))
    state = _State(rho, np.append(rho * y, np.zeros(model.n)), FIRST_RADIUS)
    solver, monitor = (
        QpSolver(start.expired, model.workspace),
        Monitor(model, start, options, model.violation),
    )
    while True:
        linear = Linearization(model, point)
        subproblem = _Subproblem(linear, state, solver)
        step, reference = _steer(subproblem, state.rho)  # steps 1 and 2
        weights = (reference or step).y[: model.m]
        own = {
            "E(rho)": _kkt_error(model, point, subproblem.lam, state.rho),
            "E(0)": _kkt_error(model, point, weights, 0.0),
            "rho": step.rho,
            "|d|": float(np.linalg.norm(step.d)),
        }
        here = Iterate(point, weights / step.rho, own, step=alpha, step_heading="alpha")
        if monitor.is_least_violation(point, weights):
            yield here
            saddle = solver.solve(subproblem.qp(0.0, weights), (reference or step).y).shift > 0
            if (escape := monitor.escape(point, saddle)) is None:
                return Ending.LEAST_VIOLATION
            point, caution = escape, 0.1**monitor.escapes
            state = _State(caution**2, np.zeros_like(state.lam), caution * FIRST_RADIUS)
            continue
        y = monitor.best_multipliers(
            linear, subproblem.lam / state.rho, step.y[: model.m] / step.rho
        )
        yield here._replace(y=y)

        move = _search(subproblem, step) or Move(point, 0.0)  # step 3
        before, after = (step.rho * at.f + model.violation(at) for at in (point, move.point))
        if ending := monitor.stall(point, y, before, after):
            return ending
        (point, alpha, _), state = move, _next_state(state, subproblem, step, move)  # step 4


class _State(NamedTuple):
    """What one iteration hands to the next, besides x."""

    rho: float
    lam: Reals
    """The multipliers of the rows, in [-1, 1], and then of the variables."""
    radius: float
    """The bound on the step, relative to max(1, |x|)."""
    raises: int = 0
    shifted: int = 0
    """How many full steps in a row have needed a shift of W."""
    strayed: int = 0
    """How many steps in a row have failed to reduce a large violation."""
    doubts_lam: bool = False
    """Whether a step that met the linearised rows was refused."""


class _Step(NamedTuple):
    """A solution of (2.5)."""

    rho: float
    qp: Qp
    d: Reals
    y: Reals
    shift: float
    violation: float
    """m(d)."""
    is_consistent: bool
    """Whether m(d) = 0, but for what is `NEGLIGIBLE`."""
    decrease: float
    """q(0; rho) - q(d; rho). Unlike (4.1) it drops negative curvature, as short steps lack it."""


class _Subproblem:
    """(2.5) at one point, for any rho. Unlike the paper's, it bounds d, and W may be indefinite."""

    def __init__(self, linear: Linearization, state: _State, solver: QpSolver) -> None:
        self.linear, self.radius, self.solver = linear, state.radius, solver
        self.lam = state.lam[: linear.model.m]
        self.violation = linear.model.violation(linear.point)
        self._guess = linear.without_step_bound(
            active_set(state.lam) if state.doubts_lam else state.lam
        )

    def qp(self, rho: float, lam: Reals) -> Qp:
        linear, model, point = self.linear, self.linear.model, self.linear.point
        w = Hessian(model.hessian_pattern, model.hessian(point, lam, rho))  # (2.4)
        return linear.qp(w, rho * point.gradient, self.radius * linear.scale, weight=1.0)

    def solve(self, rho: float) -> _Step:
        linear, qp = self.linear, self.qp(rho, self.lam)

        def decrease(solution: Solution) -> float:
            left = np.abs(linear.excess(solution.d)).sum() + qp.gradient @ solution.d
            return self.violation - left - 0.5 * max(solution.curvature, 0.0)

        found = descending_solution(
            self.solver, qp, self._guess, decrease, merit_noise(linear, rho, 1.0)
        )
        if rho:
            self._guess = found.y
        excess = np.abs(linear.excess(found.d))
        is_consistent = bool((excess <= NEGLIGIBLE * linear.model.row_sizes).all())
        return _Step(
            rho, qp, found.d, found.y, found.shift, excess.sum(), is_consistent, decrease(found)
        )


def _steer(subproblem: _Subproblem, rho: float) -> tuple[_Step, _Step | None]:
    """Algorithm II: the step with its rho, and the step for rho = 0 if that was needed."""
    step = subproblem.solve(rho)  # a
    if step.is_consistent:  # b
        return step, None
    reference, v = subproblem.solve(0.0), subproblem.violation  # c

    def is_steered(step: _Step) -> bool:
        if reference.is_consistent:  # d
            nears_feasibility = step.is_consistent
        else:
            nears_feasibility = v - step.violation >= EPSILON_1 * (v - reference.violation)  # (4.3)
        return nears_feasibility and step.decrease >= EPSILON_2 * reference.decrease  # e, (4.4)

    for _ in range(MOST_CUTS):
        if is_steered(step) or step.rho <= LEAST_RHO:
            break
        step = subproblem.solve(RHO_CUT * step.rho)
    linear = subproblem.linear
    error = _kkt_error(linear.model, linear.point, reference.y[: linear.model.m], 0.0)
    if (
        error < v and (fast := max((error / v) ** 2, DEEPEST_CUT * step.rho, LEAST_RHO)) < step.rho
    ):  # f, with limits on the cut, as E(0) can be 0
        step = subproblem.solve(fast)
    return step, reference


def _search(subproblem: _Subproblem, step: _Step) -> Move | None:
    """Step 3, to within rounding, and with the second-order correction that Section 3 assumes."""
    linear, model = subproblem.linear, subproblem.linear.model
    noise = merit_noise(linear, step.rho, 1.0)

    def is_enough(trial: ModelPoint, alpha: float) -> bool:
        fall = subproblem.violation - step.rho * objective_change(model, linear.point, trial)
        return fall - model.violation(trial) >= ETA * alpha * max(step.decrease, 0) - noise

    def correction(d: Reals, trial: ModelPoint) -> Reals:
        qp = linear.corrected(step.qp, d, trial)
        return subproblem.solver.solve(qp, step.y, step.shift).d - d

    return arc_search(linear, step.d, is_enough, correction)


def _next_state(state: _State, subproblem: _Subproblem, step: _Step, move: Move) -> _State:
    """(2.6), and the safeguards that are not in the paper."""
    model, length = subproblem.linear.model, subproblem.linear.length(step.d)
    rho, lam, raises = step.rho, step.y, state.raises
    largest = np.abs(lam[: model.m]).max(initial=0.0)
    shifted = state.shifted + 1 if step.shift and move.alpha == 1 else 0
    strayed = state.strayed + 1 if _strays(subproblem, step, move.point) else 0
    if strayed == PATIENCE or (step.violation and length < 1e-10):
        # The penalty function is falling without bound, or is at a minimum, while v stays up.
        rho, strayed = max(RHO_CUT * rho, LEAST_RHO), 0
    elif move.alpha < 1 and 0 < largest < 0.01 and rho < LARGEST_RHO and raises < MOST_RAISES:
        # With rho far below what the multipliers ask, only short steps follow a curved row.
        factor = min(0.1 / max(largest, 1e-4), LARGEST_RHO / rho)
        rho, lam, raises = factor * rho, factor * lam, raises + 1
    if shifted == PATIENCE:
        # A shift shortens the step, which leaves rows violated, whose multipliers renew the shift.
        lam, shifted = np.zeros_like(lam), 0
    radius = next_radius(state.radius, length, move.alpha)
    return _State(rho, lam, radius, raises, shifted, strayed, move.refused and step.is_consistent)


def _strays(subproblem: _Subproblem, step: _Step, reached: ModelPoint) -> bool:
    """Whether a step that was to reduce a large violation has failed to."""
    model, goal = subproblem.linear.model, 0.9 * subproblem.violation
    has_failed = step.violation < goal < model.violation(reached)
    return has_failed and model.residuals(reached, subproblem.lam).violation > 0.01


def _kkt_error(model: Model, point: ModelPoint, lam: Reals, rho: float) -> float:
    """E(rho), (4.2). A variable near a bound counts by its complementarity."""
    slope = model.lagrangian_gradient(point, lam, rho)
    slack = np.where(slope > 0, point.x - model.x_lower, model.x_upper - point.x)
    over = np.where(lam > 0, point.c - model.c_upper, point.c - model.c_lower)
    rows = model.violation(point) - lam @ np.where(lam == 0, 0.0, over)
    return float(np.abs(slope) @ np.minimum(1.0, slack) + max(rows, 0.0))
