"""One method on one reformulation: followed until there is a verdict, or a reason to leave it."""

from enum import Enum
from math import inf

import numpy as np

from nlsolve.driver.account import Account
from nlsolve.driver.convergence import ConvergenceWatch, Seen
from nlsolve.driver.launch import Launch
from nlsolve.driver.plan import RESTORATION, Plan, Task
from nlsolve.driver.progress import Trouble, TroubleWatch
from nlsolve.driver.ranking import CLEARLY
from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import exceeds, is_zero, largest_product
from nlsolve.methods.shared.protocol import Ending, Iterate
from nlsolve.model.domain import NEAR, has_boundaries
from nlsolve.model.point import Point
from nlsolve.model.prepared import ModelPoint
from nlsolve.model.units import revised_units
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.result import Status
from nlsolve.verify import verify
from nlsolve.verify.feasibility import is_feasible, violations
from nlsolve.verify.verdict import Verdict

RUNAWAY = 1e3
"""When x or the gradient has grown so many times, the verifier follows the path on."""
RESOLVED = 1e3
"""Up to this many times its estimated size, x hides no violation in rounding."""


class Stop(Enum):
    """Why the driver left a run, other than for `Trouble`."""

    EXAMINED = "the verifier has decided"
    CONVERGED = "its own problem is solved"
    UNITS = "the iterates contradict the estimated units"
    ALLOWANCE = "it has had its share of the iterations"
    LIMIT = "a limit is reached"


class Run:
    """After `Trouble` it can be followed again."""

    def __init__(self, task: Task, plan: Plan, origin: PrimalDual, account: Account) -> None:
        self.plan, self._task, self._account = plan, task, account
        self._launch = Launch(task.form, plan, origin, account.options)
        self._iterates = self._launch.iterates(account)
        self.model = model = self._launch.model
        self._tolerances, self.patience = account.options.tolerances, plan.patience
        self._convergence = ConvergenceWatch(model, account.options)
        self._set_anchor(self._launch.start)
        self._no_multipliers = np.zeros(model.m)
        self._first_sizes = model.scaled_variables((model.problem.units or model.units).variables)
        self.ending: Stop | Trouble | Ending | None = None
        self.iterations, self.has_resolved_point, self._is_scale_free = 0, False, False
        # What presolve leaves of clashing rows may be feasible, but is not worth optimising.
        self._ends_when_feasible = plan.method == RESTORATION or (
            task.form.is_contradictory and not plan.is_elastic
        )
        self._was_near = False
        self._last: Seen | None = None
        self._best: Seen | None = None
        account.evaluations += 1

    def follow(self, allowance: float = inf) -> list[Verdict]:
        """The verdicts on the points that the run has to offer, its last one first.

        It takes no more than the `allowance` of iterations.
        """
        watch, counted = TroubleWatch(self.model, self.patience), self.model.evaluations
        self.ending, verdict, last_iteration = None, None, self.iterations + allowance
        while not self.ending:
            try:
                iterate = next(self._iterates)
            except StopIteration as stop:
                self.ending = stop.value or Ending.STALLED
                break
            before, seen = self._last, self._see(iterate)
            if verdict := self._examined(before, seen) or self._ray(seen):
                self.ending = self.ending or Stop.EXAMINED
            elif stop_reason := self._reason_to_stop(seen, last_iteration):
                self.ending = stop_reason
            else:
                self.ending = watch.trouble(iterate, seen.measures, seen.feasible)
        self._account.evaluations += self.model.evaluations - counted
        verdicts = self._with_rival(verdict) if verdict else self._wind_up()
        if isinstance(self.ending, Ending) and self._contradicts_units():
            self.ending = Stop.UNITS
        return verdicts

    @property
    def stayed_near(self) -> bool:
        return not (self._is_beyond(self._launch.start.x, RESOLVED) or self.is_far_out)

    @property
    def is_far_out(self) -> bool:
        return self._last is not None and self._is_beyond(self._last.point.x, RESOLVED**3)

    def last_point(self) -> PrimalDual | None:
        return self._last and self._stated(self._last)

    def complementarity_error(self) -> float:
        """Of the last point in the standard form, whose complementarity this run may relax."""
        problem = self._task.form.problem
        if self._last is None or not len(problem.complementarity.rows):
            return 0.0
        point = Point(problem.functions, self._last.point.source.x[: problem.n].copy())
        return violations(problem, point, problem.units).relative_violation

    def _see(self, iterate: Iterate) -> Seen:
        """Measure an iterate, enter it in the account, and remember it if it is the best."""
        (point, y), model, task = iterate[:2], self.model, self._task
        measures = model.residuals(point, y)
        if (feasible := is_feasible(measures, self._tolerances)) and is_zero(point.gradient):
            y = self._no_multipliers  # with nothing to optimise, these are exact
            measures = model.residuals(point, y)
        seen, shown = Seen(point, y, measures, feasible), point.source
        self._account.iterations += self._last is not None
        self.iterations += self._last is not None
        if len(shown.x) > task.problem.n:
            shown = Point(task.problem.functions, shown.x[: task.problem.n].copy())
        self._account.show(shown, measures, iterate.phase or self.plan.method, iterate.details)
        self._last, self._is_scale_free = seen, iterate.scale_free
        if self._best is None or _rank(seen) <= _rank(self._best):
            self._best = seen
        if feasible and not (self.has_resolved_point or self.plan.is_elastic):
            self.has_resolved_point = not self._is_beyond(point.x, RESOLVED)
        return seen

    def _is_beyond(self, x: Reals, times: float) -> bool:
        return exceeds(x, times, self._first_sizes, self._first_sizes)

    def _examined(self, before: Seen | None, seen: Seen) -> Verdict | None:
        """The verdict on a candidate for the optimum, if it ends the run."""
        if not seen.feasible or self._ends_when_feasible:
            self._convergence.interrupt()
            return None
        acceptable = self._tolerances.acceptable
        is_acceptable = seen.measures.error <= acceptable
        if self._convergence.is_within_tol(before, seen):
            if self._convergence.is_due(seen):
                verdict = self._verify(seen, Status.OPTIMAL)
                if _is_decisive(verdict):
                    return verdict
                if self.plan.is_elastic or self.complementarity_error() > 10 * acceptable:
                    self.ending = Stop.CONVERGED
                    return verdict
                self._convergence.note_refusal(seen, verdict)
                self._was_near = verdict.is_near
            is_acceptable = self._was_near
        if candidate := self._convergence.lingering(before, seen, is_acceptable):
            verdict = self._verify(candidate, Status.ACCEPTABLE)
            return verdict if _is_decisive(verdict) else None
        return None

    def _set_anchor(self, point: ModelPoint) -> None:
        """Where a ray would begin."""
        slope = largest_product(point.gradient, self.model.sizes)
        self._anchor, self._anchor_slope = point, max(slope, self.model.objective_size)

    def _ray(self, seen: Seen) -> Verdict | None:
        anchor, point, sizes = self._anchor, seen.point, self.model.sizes
        if self.plan.ignores_objective or not point.f < anchor.f:
            return None
        is_steeper = largest_product(point.gradient, sizes) > RUNAWAY * self._anchor_slope
        if not (is_steeper or exceeds(point.x, RUNAWAY, anchor.x, sizes)):
            return None
        if not (is_steeper or seen.feasible or self._is_beyond(point.x, RUNAWAY**2)):
            return None  # infeasible iterates often swing out so far, and come back
        self._set_anchor(point)
        verdict = self._verify(seen, None, behind=anchor.source.x)
        return verdict if verdict.status is Status.UNBOUNDED else None

    def _reason_to_stop(self, seen: Seen, last_iteration: float) -> Stop | None:
        if self._account.limit():
            return Stop.LIMIT
        if self._ends_when_feasible and is_feasible(seen.measures, self._tolerances, strictly=True):
            return Stop.CONVERGED
        if self.iterations >= last_iteration:
            return Stop.ALLOWANCE
        has_outgrown = self.model.has_outgrown_scaling(seen.point)
        return Stop.UNITS if has_outgrown and self._contradicts_units() else None

    def _contradicts_units(self) -> bool:
        if self._last is None or self._is_scale_free or not self.iterations:
            return False
        model = self.model
        return revised_units(model.problem, self._last.point.source, model.units) is not None

    def _with_rival(self, verdict: Verdict) -> list[Verdict]:
        """With the best iterate, unless that is too little below an optimum to outrank it."""
        if verdict.status < 100 and self._best and self._last:
            gain = abs(self._last.point.source.f - self._best.point.source.f)
            if gain <= CLEARLY * verdict.objective_size:
                return [verdict]
        return [verdict, *self._earlier(self._best)]

    def _wind_up(self) -> list[Verdict]:
        """The verdicts of a run that has ended without one."""
        last, best = self._last, self._best
        if last is None or best is None:
            return []
        if self.ending is Stop.UNITS:
            return [self._verify(best, None)]
        if self.ending is Stop.LIMIT:
            has_time = last.feasible and not self._account.budget.is_spent()
            return [self._verify(best, Status.OPTIMAL if has_time else None)]
        behind = self._anchor.source.x if last.feasible else None
        verdicts = [self._verify(last, Status.ACCEPTABLE, behind)]
        if last.feasible and not verdicts[0].is_claim and has_boundaries(self._task.problem):
            verdicts += self._on_bounds(verdicts[0])
        if (most_accurate := self._convergence.most_accurate) is not best:
            verdicts += self._earlier(most_accurate, Status.ACCEPTABLE)
        return verdicts + self._earlier(best, Status.ACCEPTABLE)

    def _on_bounds(self, near: Verdict) -> list[Verdict]:
        """A method stops short of a bound, and (x - 1)^0.1 is 0.03 at the next float."""
        problem, x = self._task.form.reduced, near.point.x
        lower, upper = problem.x_lower, problem.x_upper
        bounds = np.where(x - lower < upper - x, lower, upper)
        is_near = np.abs(x - bounds) <= NEAR * np.maximum(np.abs(x), np.abs(problem.x_start))
        if not is_near.any():
            return []
        moved = verify(self._task.problem, np.where(is_near, bounds, x), near.y, self._tolerances)
        return [moved] if moved.is_claim else []

    def _earlier(self, seen: Seen | None, wanted: Status | None = None) -> list[Verdict]:
        if seen is None or seen is self._last:
            return []
        return [self._verify(seen, wanted if seen.feasible else None)]

    def _verify(self, seen: Seen, wanted: Status | None, behind: Reals | None = None) -> Verdict:
        task, (x, y, *_) = self._task, self._stated(seen)
        behind = None if behind is None else behind[: task.form.problem.n]
        return verify(
            task.problem, x, y, self._tolerances,
            behind=behind, wanted=wanted, second_order=task.is_thorough,
        )  # fmt: skip

    def _stated(self, seen: Seen) -> PrimalDual:
        """At an infeasible point the multipliers are weights on the violations."""
        if not seen.feasible:
            return self._launch.stated(seen.point.x, seen.y, 0.0)
        if self._ends_when_feasible:
            return self._launch.stated(seen.point.x, self._no_multipliers, 0.0)
        return self._launch.stated(seen.point.x, seen.y, 1.0)


def _is_decisive(verdict: Verdict) -> bool:
    return verdict.is_claim or verdict.better is not None


def _rank(seen: Seen) -> tuple[bool, float]:
    """Picks the iterate that a run offers as its best: `ranking.py` compares those of all runs."""
    return not seen.feasible, seen.point.f if seen.feasible else seen.measures.absolute_violation
