"""One method on one reformulation: followed until there is a verdict, or a reason to leave it."""

from dataclasses import replace
from enum import Enum
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve import methods
from nlsolve.driver.account import Account
from nlsolve.driver.plan import RESTORATION, Plan, Task
from nlsolve.driver.progress import Trouble, TroubleWatch
from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import exceeds, is_zero, largest_product
from nlsolve.methods.shared.protocol import Ending, Iterate, Start
from nlsolve.model.domain import NEAR, has_boundaries
from nlsolve.model.point import Point
from nlsolve.model.prepared import ModelPoint
from nlsolve.model.residuals import Residuals
from nlsolve.model.start import usable_start
from nlsolve.model.units import completed_units, estimate_units, revised_units
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.scaling import Scaled
from nlsolve.result import Status
from nlsolve.verify import verify
from nlsolve.verify.feasibility import is_feasible, violations
from nlsolve.verify.verdict import Verdict

RUNAWAY = 1e3
"""When x or the gradient has grown so many times, the verifier follows the path on."""
STILL = 1e-6
RESOLVED = 1e3
"""Up to this many times its estimated size, x hides no violation in rounding."""


class Stop(Enum):
    """Why the driver left a run, other than for `Trouble`."""

    EXAMINED = "the verifier has decided"
    CONVERGED = "its own problem is solved"
    UNITS = "the iterates contradict the estimated units"
    NO_START = "its problem has no derivatives at the start"
    ALLOWANCE = "it has had its share of the iterations"
    LIMIT = "a limit is reached"


class Seen(NamedTuple):
    point: ModelPoint
    y: Reals
    measures: Residuals
    feasible: bool


class Run:
    """After `Trouble` it can be followed again."""

    def __init__(self, task: Task, plan: Plan, origin: PrimalDual | None, account: Account) -> None:
        self.plan, self._task, self._account = plan, task, account
        self._tolerances, self.patience = account.options.tolerances, plan.patience
        self.ending: Stop | Trouble | Ending | None = None
        self.iterations, self.has_resolved_point = 0, False
        self._last: Seen | None = None
        self._best: Seen | None = None
        self._most_accurate: Seen | None = None
        self._lingered, self._is_scale_free = 0, False
        self._launch(origin)

    def follow(self, allowance: float = inf) -> list[Verdict]:
        """The verdicts on the points that the run has to offer, its last one first.

        It takes no more than the `allowance` of iterations.
        """
        if self.ending is Stop.NO_START:
            return []
        watch, counted = TroubleWatch(self.model, self.patience), self.model.evaluations
        self.ending, verdict, self._last_iteration = None, None, self.iterations + allowance
        while not self.ending:
            try:
                iterate = next(self._iterates)
            except StopIteration as stop:
                self.ending = stop.value or Ending.STALLED
                break
            before, seen = self._last, self._see(iterate)
            if verdict := self._examined(before, seen) or self._ray(seen):
                self.ending = self.ending or Stop.EXAMINED
            else:
                self.ending = self._reason_to_stop(seen) or watch.trouble(
                    iterate, seen.measures, seen.feasible
                )
        self._account.evaluations += self.model.evaluations - counted
        if verdict and verdict.is_claim:
            return [verdict, *self._verdicts(self._best)]
        verdicts = [verdict, *self._verdicts(self._best)] if verdict else self._wind_up()
        if isinstance(self.ending, Ending) and self._contradicts_units():
            self.ending = Stop.UNITS
        return verdicts

    def last_point(self) -> PrimalDual | None:
        return self._last and self._stated(self._last)

    def complementarity_error(self) -> float:
        """Of the last point in the standard form, whose complementarity this run may relax."""
        problem = self._task.form.problem
        if self._last is None or not len(problem.complementarity.rows):
            return 0.0
        point = Point(problem.functions, self._last.point.source.x[: problem.n].copy())
        return violations(problem, point, problem.units).relative_violation

    def _launch(self, origin: PrimalDual | None) -> None:
        form, options, plan = self._task.form, self._account.options, self.plan
        x, y, z, _ = origin = origin or PrimalDual(form.start.x)
        is_first = x is form.start.x
        given = form.lifted(x, y)._replace(z=None if z is None else form.forward(origin).z)
        given = given._replace(x=form.problem.x_start) if is_first else given
        self._chain = plan.reformulation(form, given.x)
        problem, given = self._chain.problem, self._chain.forward(given)
        first = form.start if problem is form.reduced else usable_start(problem)
        start = (
            first
            if is_first and not plan.in_piece
            else usable_start(replace(problem, x_start=given.x))
        )
        if not start.differentiable or (problem.x_lower > problem.x_upper).any():
            self.ending = Stop.NO_START
            return
        first = first if first.differentiable and not plan.in_piece else start
        units = plan.units if plan.units and not plan.in_piece else completed_units(problem, first)
        revised = (
            None
            if start is first or plan.method == RESTORATION
            else revised_units(problem, start, units)
        )
        if plan.with_new_units and not plan.units:
            revised = estimate_units(problem, start)
        self._scaled = scaled = Scaled(
            problem, start if revised else first, revised or units, options
        )
        self.model = model = scaled.model
        self._anchor, self._no_multipliers = model.view_of(start), np.zeros(model.m)
        self._account.evaluations += 1
        if plan.mu_strategy or form.has_norms:  # an adaptive barrier lets a norm's t collapse early
            options = replace(options, mu_strategy=plan.mu_strategy or "monotone")
        _, y, z, _ = scaled.forward(given)
        begin = Start(self._anchor, y, z, self._account.budget.is_spent)
        self._iterates = (
            methods.load(plan.method)(model, begin, options)
            if model.n
            else methods.only(begin, model)
        )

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
        if feasible and not self.has_resolved_point:
            self.has_resolved_point = not exceeds(
                point.x, RESOLVED, *2 * [model.variable_scale * 0 + self._first_sizes()]
            )
        return seen

    def _first_sizes(self) -> Reals:
        units = self.model.problem.units or self.model.units
        return self.model.scaled_variables(units.variables)

    def _examined(self, before: Seen | None, seen: Seen) -> Verdict | None:
        """The verifier is asked when the residuals are within tol, or have lingered near it."""
        optimal, acceptable, *_ = self._tolerances
        if not seen.feasible or self.plan.method == RESTORATION:
            self._lingered = 0
            return None
        is_near = seen.measures.error <= acceptable or (
            before is not None and self._is_still(before, seen)
        )
        if seen.measures.error <= optimal and not self._is_converging(before, seen):
            verdict = self._verify(seen, wanted=Status.OPTIMAL)
            if verdict.is_claim or verdict.better is not None:
                return verdict
            if self.plan.is_elastic or self.complementarity_error() > 10 * acceptable:
                self.ending = Stop.CONVERGED
                return verdict
            is_near = verdict.is_near or (before is not None and self._is_still(before, seen))
        kept = self._most_accurate
        if kept and kept.point.f - seen.point.f > acceptable * abs(kept.point.f):
            kept, self._lingered = None, 0
        if is_near and (kept is None or seen.measures.error <= kept.measures.error):
            kept = seen
        self._most_accurate, self._lingered = kept, self._lingered + 1 if kept else 0
        if kept and 0 < self._account.options.acceptable_iter <= self._lingered:
            self._most_accurate, self._lingered, verdict = None, 0, self._verify(kept)
            return verdict if verdict.is_claim or verdict.better is not None else None
        return None

    def _is_converging(self, before: Seen | None, seen: Seen) -> bool:
        """A square system has only its residuals to tell its accuracy, and a step is cheap."""
        earlier = before.measures.absolute_violation if before else inf
        is_falling = (
            1e-3 * self._tolerances.optimal < seen.measures.absolute_violation < 0.5 * earlier
        )
        return self.model.is_square and is_falling

    def _is_still(self, before: Seen, seen: Seen) -> bool:
        old, new, model = before.point, seen.point, self.model
        if abs(new.f - old.f) > STILL * max(abs(new.f), model.objective_size):
            return False
        return not exceeds(new.x - old.x, STILL, new.x, model.sizes)

    def _ray(self, seen: Seen) -> Verdict | None:
        anchor, point, sizes = self._anchor, seen.point, self.model.sizes
        if self.plan.ignores_objective or not point.f < anchor.f:
            return None
        steepest = max(largest_product(anchor.gradient, sizes), self.model.objective_size)
        is_steeper = largest_product(point.gradient, sizes) > RUNAWAY * steepest
        if not (is_steeper or exceeds(point.x, RUNAWAY, anchor.x, sizes)):
            return None
        self._anchor = point
        verdict = self._verify(seen, behind=anchor.source.x, wanted=None)
        return verdict if verdict.status is Status.UNBOUNDED else None

    def _reason_to_stop(self, seen: Seen) -> Stop | None:
        if self._account.limit():
            return Stop.LIMIT
        if self.plan.method == RESTORATION and seen.feasible:
            return Stop.CONVERGED
        if self.iterations >= self._last_iteration:
            return Stop.ALLOWANCE
        has_outgrown = self.model.has_outgrown_scaling(seen.point)
        return Stop.UNITS if has_outgrown and self._contradicts_units() else None

    def _contradicts_units(self) -> bool:
        if self._last is None or self._is_scale_free or not self.iterations:
            return False
        return (
            revised_units(self.model.problem, self._last.point.source, self.model.units) is not None
        )

    def _wind_up(self) -> list[Verdict]:
        if (last := self._last) is None:
            return []
        if self.ending is Stop.UNITS:
            return [self._verify(self._best or last, None)]
        if self.ending is Stop.LIMIT:  # an optimum would have been seen, and time may be short
            return [
                self._verify(
                    self._best or last,
                    None
                    if self._account.budget.is_spent() or not last.feasible
                    else Status.OPTIMAL,
                )
            ]
        verdicts = [self._verify(last, behind=self._anchor.source.x if last.feasible else None)]
        if last.feasible and not verdicts[0].is_claim and has_boundaries(self._task.problem):
            verdicts += self._on_bounds(verdicts[0])
        for seen in {id(seen): seen for seen in (self._most_accurate, self._best)}.values():
            verdicts += self._verdicts(seen, Status.ACCEPTABLE)
        return verdicts

    def _on_bounds(self, near: Verdict) -> list[Verdict]:
        """A method stops short of a bound, and (x - 1)^0.1 is 0.03 at the next float."""
        problem, x = self._task.form.reduced, near.point.x
        bounds = np.where(
            x - problem.x_lower < problem.x_upper - x, problem.x_lower, problem.x_upper
        )
        is_near = np.abs(x - bounds) <= NEAR * np.maximum(np.abs(x), np.abs(problem.x_start))
        if not is_near.any():
            return []
        moved = verify(self._task.problem, np.where(is_near, bounds, x), near.y, self._tolerances)
        return [moved] if moved.is_claim else []

    def _verdicts(self, seen: Seen | None, wanted: Status | None = None) -> list[Verdict]:
        """Of an earlier point."""
        if seen is None or seen is self._last:
            return []
        return [self._verify(seen, wanted if seen.feasible else None)]

    def _verify(
        self, seen: Seen, wanted: Status | None = Status.ACCEPTABLE, behind: Reals | None = None
    ) -> Verdict:
        task, (x, y, *_) = self._task, self._stated(seen)
        behind = None if behind is None else behind[: task.form.problem.n]
        return verify(
            task.problem, x, y, self._tolerances,
            behind=behind, wanted=wanted, second_order=task.is_thorough,
        )  # fmt: skip

    def _stated(self, seen: Seen) -> PrimalDual:
        is_optimising = seen.feasible and self.plan.method != RESTORATION
        y = seen.y if is_optimising or not seen.feasible else self._no_multipliers
        if not (seen.feasible or self.plan.is_elastic):  # weights hold at any size
            y = (
                y / max(np.abs(self.model.original_multipliers(y)).max(initial=0.0), 1e-300)
                if self._task.form.is_contradictory
                else y
            )
        own = self._scaled.back(PrimalDual(seen.point.x, y, None, float(is_optimising)))
        return self._task.form.stated(self._chain.back(own))


def _rank(seen: Seen) -> tuple[bool, float]:
    """Picks the iterate that a run offers as its best: `ranking.py` compares those of all runs."""
    return not seen.feasible, seen.point.f if seen.feasible else seen.measures.absolute_violation
