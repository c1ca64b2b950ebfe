"""What the attempts so far have come to."""

from collections import Counter
from math import inf

import numpy as np

from nlsolve.driver.plan import Task
from nlsolve.driver.progress import Trouble
from nlsolve.driver.ranking import is_better
from nlsolve.driver.run import Run
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.result import Status
from nlsolve.support.lazy import lazy
from nlsolve.verify import verify
from nlsolve.verify.verdict import Evidence, Verdict

LEAST_WORK = 60
"""Iterations. The effort against a local verdict is a multiple of the work so far, or of this."""


class State:
    """
    Attributes:
        start: where the first run begins, and those that begin afresh.
        start_with_slopes: one of our own making, if the model has none and 0 lacks slopes.
        best: by the ranking.
        lead: a point that no run has gone on from, though it refutes a claim or is the first
            feasible one.
        ray: a verdict of unboundedness, which waits until the rows are known to be feasible.
        is_outranked: whether an optimum was found, but a feasible point is clearly better.
    """

    def __init__(self, task: Task, options: Options, start: PrimalDual) -> None:
        self.task, self.options, self.start = task, options, start
        self.start_with_slopes: PrimalDual | None = None
        lacks_start = task.problem.lacks_start
        if start.y is None and lacks_start is not None and lacks_start.any():
            self._find_slopes()
        self._last: Run | None = None
        self.paused: list[Run] = []
        self.uses: Counter[str] = Counter()
        self.other_starts = 0
        self.lead: Verdict | None = None
        self.ray: Verdict | None = None
        self.is_outranked = False
        self._earlier_lead: Verdict | None = None
        self._has_resolved_point = not task.problem.m
        self._iterations, self._last_iteration = 0, inf

    @lazy
    def best(self) -> Verdict:
        return self._measured(self.start)

    @property
    def has_run(self) -> bool:
        return self._last is not None

    @property
    def last(self) -> Run:
        assert self._last is not None
        return self._last

    @property
    def is_open(self) -> bool:
        """Whether there is no answer yet."""
        best = self.best
        return not best.is_claim or not (best.feasible or best.is_least_violation)

    @property
    def effort_left(self) -> float:
        """The iterations that may yet be spent against a local verdict of infeasibility."""
        is_local = self.has_run and self.best.evidence is Evidence.LOCAL
        return self._last_iteration - self._iterations if is_local else inf

    def take_lead(self) -> Verdict:
        assert self.lead is not None
        self._earlier_lead, self.lead = self.lead, None
        return self._earlier_lead

    def record(self, run: Run, verdicts: list[Verdict], iterations: int) -> None:
        """`iterations` are those of the whole solve so far."""
        if not self.has_run and self._outdoes_start(verdicts):
            self.best, verdicts = verdicts[0], verdicts[1:]
        elif not self.has_run:
            self._has_resolved_point |= self.best.feasible
        self._last, self._iterations = run, iterations
        self.paused += [run] if isinstance(run.ending, Trouble) else []
        self._has_resolved_point |= run.has_resolved_point
        for verdict in verdicts:
            if verdict.status is Status.UNBOUNDED:
                self.ray = verdict
            elif self._has_resolved_point or not (self.ray and verdict.feasible):
                self._offer(verdict)
            if verdict.better is not None:
                self._offer_lead(self._measured(PrimalDual(verdict.better)))
        has_found = run.plan.ignores_objective and any(verdict.feasible for verdict in verdicts)
        if self.ray and (self._has_resolved_point or (has_found and run.stayed_near)):
            self.best, self.ray = self.ray, None
        elif has_found and not self.best.is_claim:
            self._offer_lead(self.best)
        self.is_outranked |= self.is_open and any(verdict.status < 100 for verdict in verdicts)
        if self.best.evidence is Evidence.LOCAL and self._last_iteration == inf:
            effort = self.options.infeasibility_effort * max(iterations, LEAST_WORK)
            self._last_iteration = iterations + effort

    def _find_slopes(self) -> None:
        """Newton's method on equalities needs only some slope in each, so their start may stay."""
        from nlsolve.driver.starts import has_row_without_slope, start_with_slopes

        form = self.task.form
        if (x := start_with_slopes(self.task.problem, form)) is not None:
            self.start_with_slopes = PrimalDual(x)
            if has_inequalities(form.reduced) or has_row_without_slope(form):
                self.start = self.start_with_slopes

    def _outdoes_start(self, verdicts: list[Verdict]) -> bool:
        """Whether the first is an optimum, and the start need not even be measured."""
        start, problem = self.task.form.start, self.task.problem
        if not (verdicts and verdicts[0].status < 100 and self.start.x is start.x):
            return False
        return bool(problem.sense * (verdicts[0].point.f - start.f) <= 0)

    def _offer(self, verdict: Verdict) -> None:
        if is_better(self.task.problem, verdict, self.best):
            self.best = verdict

    def _offer_lead(self, verdict: Verdict) -> None:
        self._offer(verdict)
        earlier = self.lead or self._earlier_lead
        is_new = earlier is None or is_better(self.task.problem, verdict, earlier)
        if is_new and verdict is not earlier and (verdict is self.best or not self.best.feasible):
            self.lead = verdict

    def _measured(self, point: PrimalDual) -> Verdict:
        return verify(self.task.problem, point.x, point.y, self.options.tolerances, wanted=None)


def has_inequalities(problem: Nlp) -> bool:
    is_bounded = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
    return bool((is_bounded & (problem.c_lower < problem.c_upper)).any())
