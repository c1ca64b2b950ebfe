"""The predictor-corrector method of S. Mehrotra, SIAM J. Optim. 2 (1992), for linear and convex
quadratic programs, with the further correctors of J. Gondzio, Comput. Optim. Appl. 6 (1996).

Here Newton's step is exact, so there is no line search and no search for the inertia. Unlike
Mehrotra's, the start is in the model's estimated units, and allows for bounds on both sides.
"""

from collections import deque
from collections.abc import Generator

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import barrier
from nlsolve.kernels.steps.rounding import EPSILON
from nlsolve.methods.ipm.interior import Interior, State, Step
from nlsolve.methods.ipm.newton import NewtonSystem
from nlsolve.methods.ipm.start import primal_at
from nlsolve.methods.shared.barriers import final_mu
from nlsolve.methods.shared.protocol import Ending, Iterate
from nlsolve.model.convexity import is_convex
from nlsolve.model.prepared import Model, ModelPoint

BOUNDARY = 0.995
CORRECTORS, AMBITION, GAIN, BAND = 2, 0.3, 0.03, 10.0
"""Each of Gondzio's aims at so much longer a step, with all products within a factor of mu, and is
kept if it gains that much."""
PATIENCE, PROGRESS = 8, 0.8
"""The run is in trouble if its residuals and mu do not fall to this part in so many iterations."""
DIVERGENCE = 1e4
"""Or if mu grows so many times: the next steps would go where rounding hides a conflict."""
PRIMAL_SHIFT, DUAL_SHIFT = 1e-10, 1e-14
FAR = 1e3
"""A bound that is so many sizes away, as many are, has no say in the start."""


def is_convex_program(model: Model, point: ModelPoint) -> bool:
    """Whether the rows are linear, and the objective is too, or is quadratic and convex."""
    if not (model.second_order and model.linear_rows.all()):
        return False
    if model.problem.functions.linear_objective:
        return True
    other, y = model.at(point.x + 0.618 * model.sizes), np.zeros(model.m)
    if not other.differentiable or (other.x == point.x).all():
        other = model.at(point.x - 0.618 * model.sizes)
    hessian = model.hessian(point, y)
    is_same = other.differentiable and np.array_equal(hessian, model.hessian(other, y))
    return is_same and is_convex(model.problem)


class PredictorCorrector:
    def __init__(self, interior: Interior, newton: NewtonSystem) -> None:
        self._interior, self._newton, self._model = interior, newton, interior.model
        model = interior.model
        # Halfway between the stated units and the estimated ones, as either may be far off.
        self._sizes = np.sqrt(np.concatenate((model.sizes, np.maximum(model.row_sizes, 1e-100))))

    def iterates(self, point: ModelPoint) -> Generator[Iterate, None, State | Ending | None]:
        """Returns the state in which it got into trouble, if the rows can hold."""
        if (state := self._start(point, objective=1.0)) is None:
            return None
        yield _iterate(state, 0.0, 0.0)
        state = yield from self._optimise(state, PATIENCE)
        if not self._is_feasible(state):
            if (yield from self.conflicts(point)):
                return Ending.LEAST_VIOLATION
            state = yield from self._optimise(state, 2 * PATIENCE)
        return state

    def conflicts(self, point: ModelPoint) -> Generator[Iterate, None, bool]:
        """The same method on the sum of the squared violations: whether that proves a conflict."""
        model, termination, progress = (
            self._model,
            self._interior.termination,
            _Progress(3 * PATIENCE),
        )
        state, weights = self._start(point, objective=0.0), self._sizes[model.n :] ** 2
        while state and not self._is_feasible(state) and progress.goes_on(state.complementarity):
            weight = float(state.y @ (weights * state.y)) / model.m + state.complementarity
            self._newton.factor_convex(
                state, self._shifts(state, weight)[0], weights, objective=0.0
            )
            step = self._step(state, floor=0.0)
            alpha = min(step.lengths(BOUNDARY))
            state = self._moved(state, step, alpha, alpha)
            yield _iterate(state, alpha, alpha)._replace(phase="restoration")
            if termination.is_least_violation(state.primal.point, state.y):
                return True
            if state.complementarity < EPSILON * weight:
                break
        return False

    def _optimise(self, state: State, patience: int) -> Generator[Iterate, None, State]:
        model, termination = self._model, self._interior.termination
        feasibility, optimality = _Progress(patience), _Progress(patience)
        diverged = DIVERGENCE * state.complementarity
        while True:
            point = state.primal.point
            if self._is_feasible(state):
                goes_on = optimality.goes_on(state.complementarity)
            else:
                goes_on = feasibility.goes_on(state.primal.theta)
            if not goes_on:
                return state
            self._newton.factor_convex(state, *self._shifts(state, model.objective_size))
            step = self._step(state, 0.01 * final_mu(termination, point, state.y, len(state.z)))
            error = model.residuals(point, state.y).error
            alpha, dual = step.lengths(max(BOUNDARY, 1 - max(error, 1e-6)))
            if not model.problem.functions.linear_objective:  # x is in the dual residual too
                alpha = dual = min(alpha, dual)
            moved = self._moved(state, step, alpha, dual)
            if not (moved.complementarity < diverged and moved.primal.point.differentiable):
                return state
            yield _iterate(state := moved, alpha, dual)

    def _is_feasible(self, state: State) -> bool:
        return self._interior.termination.is_feasible(state.primal.point, state.y, strictly=True)

    def _shifts(self, state: State, objective: float) -> tuple[Reals, Reals]:
        """For free variables and dependent rows."""
        model, n = self._model, self._model.n
        sizes = np.maximum(self._sizes[:n], np.abs(state.primal.point.x))
        rows = self._sizes[n:] ** 2 * model.equalities
        return PRIMAL_SHIFT * objective / sizes**2, DUAL_SHIFT / objective * rows

    def _moved(self, state: State, step: Step, alpha: float, dual: float) -> State:
        primal = self._interior.move(state.primal, step.w, alpha)
        return State(self._model, primal, state.y + dual * step.y, state.z + dual * step.z)

    def _step(self, state: State, floor: float) -> Step:
        newton, gap, z = self._newton, state.primal.gap, state.z
        affine = newton.step(0.0, refine=False)
        alpha, dual = affine.lengths(1.0)
        reached = barrier.mean_product(gap, affine.gap, alpha, z, affine.z, dual)
        mu = max(min(reached / state.complementarity, 1.0) ** 3 * state.complementarity, floor)
        correction = affine.gap * affine.z
        step = newton.step(mu, correction)
        for _ in range(CORRECTORS):
            alpha, dual = step.lengths(1.0)
            if min(alpha, dual) > 1 - AMBITION / 3:
                break
            products = (gap + min(alpha + AMBITION, 1) * step.gap) * (
                z + min(dual + AMBITION, 1) * step.z
            )
            wanted = np.maximum(np.clip(products, mu / BAND, mu * BAND) - products, -mu * BAND)
            further = newton.step(mu, correction - wanted)
            if sum(further.lengths(1.0)) < alpha + dual + 2 * GAIN:
                break
            step, correction = further, correction - wanted
        return step

    def _start(self, point: ModelPoint, objective: float) -> State | None:
        """The nearest point on the rows and the least multipliers, moved well inside."""
        interior, model, n = self._interior, self._model, self._model.n
        (place, sign, value, _), sizes = interior.bounds, self._sizes
        w, y = self._least_squares(point, objective)
        multipliers = np.concatenate((model.lagrangian_gradient(point, y, objective), -y))
        gap, z = sign * (w[place] - value) / sizes[place], sign * multipliers[place] * sizes[place]
        z = np.where(np.isfinite(interior.upper - interior.lower)[place], np.maximum(z, 0.0), z)

        shift, dual_shift = max(-1.5 * gap.min(), 0.0), max(-1.5 * z.min(), 0.0)
        gap, dual = np.minimum(gap + shift, FAR * max(shift, 1.0)), z + dual_shift
        shift = max(shift + 0.5 * (gap @ dual) / max(dual.sum(), 1e-300), 1.0)
        dual_shift += 0.5 * (gap @ dual) / max(gap.sum(), 1e-300)
        dual_shift = max(dual_shift, 0.01 * model.objective_size) if objective else shift

        margin = np.minimum(shift * sizes, 0.5 * (interior.upper - interior.lower))
        w = np.fmin(np.fmax(w, interior.lower + margin), interior.upper - margin)
        if not (moved := model.at(w[:n])).differentiable:
            return None
        primal = primal_at(interior, moved, w[n:])
        added = dual_shift * np.minimum(1 / sizes[place], 0.1 * FAR * shift / primal.gap)
        return State(model, primal, y, np.maximum(z, 0.0) / sizes[place] + added)

    def _least_squares(self, point: ModelPoint, objective: float) -> tuple[Reals, Reals]:
        model, kkt, n = self._model, self._newton.kkt, self._model.n
        slack = np.clip(point.c, model.c_lower, model.c_upper)
        weights = (
            np.where(model.equalities, 1e-10 if objective else 1e-4, 1.0) * self._sizes[n:] ** 2
        )
        hessian = np.zeros(len(model.hessian_pattern.columns))
        kkt.factor(hessian, 1 / self._sizes[:n] ** 2, point.jacobian, weights)
        d = kkt.solve(np.concatenate((np.zeros(n), slack - point.c)))
        y = kkt.solve(np.concatenate((-objective * point.gradient, np.zeros(model.m))))[n:]
        return np.concatenate((point.x + d[:n], slack + weights * d[n:] * ~model.equalities)), y


class _Progress:
    def __init__(self, patience: int) -> None:
        self._errors: deque[float] = deque(maxlen=patience + 1)

    def goes_on(self, error: float) -> bool:
        errors = self._errors
        errors.append(error)
        return len(errors) != errors.maxlen or error < PROGRESS * errors[0]


def _iterate(state: State, alpha: float, dual: float) -> Iterate:
    own = {"mu": state.complementarity, "trials": 1, "dual step": dual}
    return Iterate(state.primal.point, state.y, own, "mehrotra", alpha, 0.0, scale_free=True)
