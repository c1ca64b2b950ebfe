"""A primal-dual interior-point method with a filter line search.

It follows A. Wächter and L. T. Biegler, Math. Program. 106 (2006); docs/methods/ipm.md lists where
it departs.
"""

from collections.abc import Generator

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import largest
from nlsolve.methods.ipm.barrier_update import BarrierUpdate
from nlsolve.methods.ipm.convex import PredictorCorrector, is_convex_program
from nlsolve.methods.ipm.interior import Interior, Primal, State
from nlsolve.methods.ipm.line_search import Accepted, FilterSearch
from nlsolve.methods.ipm.newton import NewtonSystem
from nlsolve.methods.ipm.restoration import Plateau, restore
from nlsolve.methods.ipm.square import newton_steps
from nlsolve.methods.ipm.start import WARM_MU, cold_primal, warm_state
from nlsolve.methods.ipm.valleys import with_continuation
from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

STUCK_AT_FLOOR = 3
LARGEST_ESTIMATE = 1e3
DRIFT = 1e4
"""Multipliers that are so many times their least-squares estimate are replaced by it."""
RESTORED = 0.1
"""Restoration hands back once it has cut the violation to this part."""


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    def begin(start: Start) -> Iterates:
        return _Run(model, start, options).iterates()

    if not model.m:
        return (yield from with_continuation(begin, Termination(model, options.tolerances), start))
    if model.is_square and options.mu_strategy == "adaptive":
        last = yield from newton_steps(model, start.point)
        if model.violation(last) < RESTORED * model.violation(start.point):
            start = Start(last, expired=start.expired)
    return (yield from begin(start))


def restoration(model: Model, start: Start, options: Options) -> Iterates:
    """As a method of its own, which ignores the objective."""
    yield Iterate(start.point, np.zeros(model.m))
    found = yield from seek_feasibility(model, start.point, options)
    if isinstance(found, Ending):
        return found
    yield Iterate(found, np.zeros(model.m))
    return Ending.STALLED


def seek_feasibility(
    model: Model, point: ModelPoint, options: Options, target: float = 0.0
) -> Generator[Iterate, None, ModelPoint | Ending]:
    """Restoration alone: the feasibility phase of every method.

    Returns a point that is feasible or has a violation under `target`, or why there is none.
    """
    interior = Interior(model, options.tolerances)
    newton, termination = _newton(interior, options), interior.termination

    def is_enough(primal: Primal) -> bool:
        point = primal.point
        return model.violation(point) <= target or termination.is_feasible(point, strictly=True)

    primal = cold_primal(interior, point, options.bound_push)
    found, ending = yield from restore(interior, newton, primal, is_enough)
    return ending or found.point


def _newton(interior: Interior, options: Options) -> NewtonSystem:
    if options.hessian_approximation == "exact":
        return NewtonSystem(interior)
    from nlsolve.methods.ipm.quasi_newton import QuasiNewtonSystem

    return QuasiNewtonSystem(interior)


class _Run:
    def __init__(self, model: Model, start: Start, options: Options) -> None:
        self.model, self.interior = model, Interior(model, options.tolerances)
        self.newton = _newton(self.interior, options)
        self._start, self._options, self._needed_multiplier = start, options, 0.0

    def _begin(self) -> Generator[Iterate, None, State | Ending]:
        """The first state, after Mehrotra's method if that suits the model and falls short."""
        (point, y, z, *_), options, interior = self._start, self._options, self.interior
        state = None if y is None else warm_state(interior, point, y, z)
        mu, is_new = WARM_MU if state else options.mu_init, True
        may = not state and options.mu_strategy == "adaptive" and len(interior.bounds.place)
        if may and is_convex_program(self.model, point):
            end = yield from PredictorCorrector(interior, self.newton).iterates(point)
            if isinstance(end, Ending):
                return end
            if end and self._is_feasible(end):
                state, mu, is_new = end, end.complementarity, False
        self._is_warm = y is not None and state is not None
        state = self._set_out(state or self._cold_state(point, options), mu)
        if is_new:
            yield self._iterate(Accepted(state))
        return state

    def _set_out(self, state: State, mu: float) -> State:
        self.barrier = BarrierUpdate(self.interior, self.newton, self._options, mu)
        self.search = FilterSearch(self.interior, self.newton, state.primal)
        return state

    def iterates(self) -> Iterates:
        """Algorithm A."""
        state = yield from self._begin()
        if isinstance(state, Ending):
            return state
        barrier, plateau, stuck, stuck_at_floor = self.barrier, Plateau(), False, 0
        while stuck_at_floor < STUCK_AT_FLOOR:
            violation = self.model.residuals(state.primal.point, state.y).violation
            has_stalled, move = plateau.reached(state.primal.theta, violation), None
            if not has_stalled and self.newton.factor(state, barrier.mu):
                correction = barrier.update(state, stuck)  # unlike theirs, it needs the factors
                move = self.search.search(state, barrier.mu, correction)
            if move is None and self._is_warm and not self._is_feasible(state):
                self._is_warm = False  # the old active set is far from right
                cold = self._cold_state(self._start.point, self._options)
                move = Accepted(self._set_out(cold, self._options.mu_init), alpha=1.0)
                barrier = self.barrier
            if move is None and not self._is_feasible(state):
                restored = yield from self._restore(state.primal)
                if isinstance(restored, Ending):
                    return restored
                move = Accepted(restored, alpha=1.0)
            if move is None:  # feasible, so try again with no filter and a lower mu
                self.search.forget()
            else:
                yield self._iterate(move)
                state = self.interior.with_interior(barrier.unjam(move))
                state = self._with_bounded_multipliers(state)
            stuck = move is None or move.negligible
            hopeless = barrier.at_floor or not self.newton.factored
            stuck_at_floor = stuck_at_floor + 1 if stuck and hopeless else 0
        return Ending.STALLED

    def _is_feasible(self, state: State) -> bool:
        primal, termination = state.primal, self.interior.termination
        return primal.theta == 0 or termination.is_feasible(primal.point, state.y, strictly=True)

    def _restore(self, stuck: Primal) -> Generator[Iterate, None, State | Ending]:
        search = self.search
        search.remember(stuck)

        def is_enough(primal: Primal) -> bool:
            # A filter that bars even a nearly feasible point is dropped, not obeyed.
            reduction = RESTORED if search.admits(primal) else RESTORED**4
            return primal.theta <= reduction * stuck.theta

        primal, ending = yield from restore(self.interior, self.newton, stuck, is_enough)
        if ending:
            return ending
        if not search.admits(primal):
            search.forget()
        self.barrier.fix(max(self.barrier.mu, min(0.1, primal.theta)))
        return self._with_multipliers(primal, np.minimum(self.barrier.mu / primal.gap, 1e3))

    def _cold_state(self, point: ModelPoint, options: Options) -> State:
        primal = cold_primal(self.interior, point, options.bound_push)
        # By default z = 1. The adaptive mu comes from z, so this is how mu_init reaches it.
        return self._with_multipliers(primal, np.full(len(primal.gap), 10 * options.mu_init))

    def _with_multipliers(self, primal: Primal, z: Reals) -> State:
        y = self.newton.least_squares_multipliers(primal, z)
        return State(
            self.model, primal, y if largest(y) <= LARGEST_ESTIMATE else np.zeros_like(y), z
        )

    def _with_bounded_multipliers(self, state: State) -> State:
        """Not in the paper. The linearisations of dependent rows are inconsistent, and y then grows
        in the null space of J', which ruins the Hessian. Least squares have no such part."""
        primal, size = state.primal, largest(state.y)
        if size <= DRIFT * max(1.0, largest(primal.point.gradient), self._needed_multiplier):
            return state
        y = self.newton.least_squares_multipliers(primal, state.z)
        estimated = State(self.model, primal, y, state.z)
        errors = [self.interior.errors(one, self.barrier.mu).mean for one in (estimated, state)]
        if DRIFT * largest(y) <= size and errors[0] <= errors[1]:
            return estimated
        self._needed_multiplier = size / DRIFT**0.5
        return state

    def _iterate(self, move: Accepted) -> Iterate:
        own = {"mu": self.barrier.mu, "trials": move.trials, "dual step": move.dual_alpha}
        shift = self.newton.corrector.shift
        phase = "ipm" if self.barrier.adapting else "ipm, mu fixed"
        return Iterate(move.state.primal.point, move.state.y, own, phase, move.alpha, shift)
