"""Algorithms 1 and 2: following the central path of one penalty problem."""

from collections.abc import Generator
from enum import Enum, auto

import numpy as np

from nlsolve.kernels.steps.rounding import EPSILON
from nlsolve.linalg.kkt import KktSystem
from nlsolve.methods.penalty_ipm.line_search import Advance, LineSearch
from nlsolve.methods.penalty_ipm.newton import NewtonSystem, Step
from nlsolve.methods.penalty_ipm.relaxation import Relaxation, State
from nlsolve.methods.shared.barriers import final_mu
from nlsolve.methods.shared.protocol import Iterate
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import ModelPoint
from nlsolve.options import Options

BETA, BETA_HAT = 0.1, 1000.0
SOLVED_WITHIN = 10.0
"""epsilon_mu / mu; it is 1 where the penalties are to be raised on this evidence."""
PATIENCE = 30
"""Iterations after which a barrier problem is given up for the next."""
CRAWL = 8
"""So many hard line searches in one barrier problem are a crawl."""
NEARLY_FEASIBLE = 1e-3
SMALL_GAP = 1e-4
"""Of the duality gap without f, relative to the violation."""
ROUNDS_AT_FLOOR, SMALLEST_MU = 15, 1e-30
LEAST_DAMPING, LARGEST_DAMPING = 0.01, 1e4
"""The least, times mu, keeps x from drifting along directions on which nothing depends."""


class PathEnd(Enum):
    CENTRED = auto()  # the barrier problem is solved
    SLOW = auto()
    STUCK = auto()
    CRAWLING = auto()  # penalties far above the multipliers keep the steps short
    RUNAWAY = auto()  # the objective falls at the expense of a growing violation
    VIOLATED = auto()  # the penalty problem's solution will not be feasible
    RESTORED = auto()  # without f, the violation has reached its target
    LEAST_VIOLATION = auto()


Stage = Generator[Iterate, None, PathEnd]


def next_mu(mu: float, sigma: float, fast: bool) -> float:
    """The update of Algorithm 2, or (15) where that is smaller."""
    if not fast:
        return BETA * mu
    return max(min(BETA * mu, BETA * sigma, BETA_HAT * sigma * sigma), 1e-4 * mu)


class Path:
    """The iterates of one penalty problem.

    Unless it is `patient`, it ends when it is found to be crawling.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        system: KktSystem,
        options: Options,
        state: State,
        mu: float,
        patient: bool = True,
    ) -> None:
        self.relaxation, self.state, self.mu = relaxation, state, mu
        self._model, self._options = relaxation.model, options
        self._termination = Termination(self._model, options.tolerances)
        self._newton = NewtonSystem(relaxation, system)
        self._patient, self._damping = patient, 0.0

    def follow(self) -> Stage:
        """Algorithm 2, which stops early once it is plain that the penalties are too small."""
        options, rounds = self._options, 0
        while rounds <= ROUNDS_AT_FLOOR:
            outcome = yield from self._centre()
            if outcome not in (PathEnd.CENTRED, PathEnd.SLOW, PathEnd.STUCK):
                return outcome
            feasible = self.is_feasible()
            if not feasible and self._needs_higher_penalty():
                return PathEnd.VIOLATED
            floor = self._floor()
            if self.mu > 1.01 * floor:
                sigma = self.relaxation.residual(self.state, 0.0)
                self.mu = max(next_mu(self.mu, sigma, options.barrier_update == "fast"), floor)
            else:
                rounds += 1
                if outcome is PathEnd.CENTRED or not feasible:
                    self.mu = max(BETA * self.mu, SMALLEST_MU)
        return PathEnd.STUCK

    def _centre(self) -> Stage:
        """Algorithm 1."""
        backtracks = 0
        for _ in range(PATIENCE if self.mu > 1.01 * self._floor() else 3 * PATIENCE):
            former = self.state
            taken = self._move()
            if taken is None:
                return PathEnd.STUCK
            step, move = taken
            self.state = move.state
            yield self.iterate(move)
            if end := self._early_end(former, step):
                return end
            if self._is_centred():
                return PathEnd.CENTRED
            if move.negligible:
                return PathEnd.STUCK
            backtracks += move.backtracked and move.trials > 2
            if backtracks >= CRAWL and not (
                self._patient or self.relaxation.saturated(self.state).any()
            ):
                return PathEnd.CRAWLING
        return PathEnd.SLOW

    def _move(self) -> tuple[Step, Advance] | None:
        """A step and its line search. Damping follows a failure, and fades after full steps."""
        state, mu = self.state, self.mu
        while True:
            step = self._newton.step(state, mu, self._damping + LEAST_DAMPING * mu)
            move = step and LineSearch(self.relaxation, self._newton, state, step, mu).run()
            if step and move:
                if not move.backtracked:
                    self._damping *= 0.1
                return step, move
            if self._damping >= LARGEST_DAMPING:
                self._damping = 0.0
                return None
            self._damping = max(1e-4, 1e3 * self._damping)

    def _is_centred(self) -> bool:
        """Test (10)."""
        error = self.relaxation.residual(self.state, self.mu) / self.mu
        return error <= 1.0 or (error <= SOLVED_WITHIN and not self._needs_higher_penalty())

    def _needs_higher_penalty(self) -> bool:
        """Whether sides are violated for good. A small violation may be the barrier's doing."""
        relaxation, state = self.relaxation, self.state
        costs = relaxation.sides.penalty * relaxation.split(state.gaps)[1]
        nearly_feasible = self._model.residuals(state.point, state.y).violation <= NEARLY_FEASIBLE
        explained = 0.5 * len(state.gaps) * self.mu if nearly_feasible else 0.0
        return bool(costs[relaxation.saturated(state)].sum() > explained)

    def _early_end(self, former: State, step: Step) -> PathEnd | None:
        return PathEnd.RUNAWAY if self._runs_away(former, step) else None

    def _runs_away(self, former: State, step: Step) -> bool:
        """Whether the step made the violation worse, and did so on purpose."""
        relaxation, model = self.relaxation, self._model
        xi, dxi = relaxation.split(former.gaps)[1], relaxation.split(step.gaps)[1]
        return bool(
            relaxation.sides.penalty @ dxi > 0
            and not self.is_feasible()
            and model.violation(self.state.point) > model.violation(former.point)
            and (relaxation.saturated(self.state) & (dxi > 0.5 * xi)).any()
        )

    def _floor(self) -> float:
        return max(
            final_mu(self._termination, self.state.point, self.state.y, len(self.state.gaps)),
            SMALLEST_MU,
        )

    def is_feasible(self, strictly: bool = True) -> bool:
        return self._termination.is_feasible(self.state.point, self.state.y, strictly)

    def iterate(self, move: Advance | None = None) -> Iterate:
        alpha, trials = (move.alpha, move.trials) if move else (0.0, 0)
        own = {"mu": self.mu, "penalty": self.relaxation.largest_penalty, "trials": trials}
        shift = self._newton.corrector.shift + self._damping
        return Iterate(self.state.point, self.state.y, own, step=alpha, shift=shift)


class FeasibilityPath(Path):
    """Algorithm 2 with f = 0 and d = e, until the violation is down to `target` or stationary."""

    def __init__(
        self, former: Path, system: KktSystem, options: Options, point: ModelPoint, target: float
    ) -> None:
        model, largest = former.relaxation.model, former.relaxation.largest_penalty
        relaxation = Relaxation(model, np.ones(model.m), weight=0.0)
        mu = max(former.mu / largest, SMALL_GAP * model.violation(point) / model.m)
        state = relaxation.start(point, former.state.y / largest, mu)
        super().__init__(relaxation, system, options, state, mu)
        self._target = target

    def iterate(self, move: Advance | None = None) -> Iterate:
        return super().iterate(move)._replace(phase="feasibility")

    def _early_end(self, former: State, step: Step) -> PathEnd | None:
        point, gaps, duals, y, _ = self.state
        violation = self._model.violation(point)
        if violation <= self._target or self.is_feasible():
            return PathEnd.RESTORED
        # The weights y can prove a conflict before x has minimised the l1 norm of the violation.
        is_solved = gaps @ duals <= SMALL_GAP * violation
        if is_solved and self._termination.is_least_violation(point, y):
            return PathEnd.LEAST_VIOLATION
        return None

    def _needs_higher_penalty(self) -> bool:
        return False

    def _floor(self) -> float:
        return EPSILON * self._model.violation(self.state.point)
