"""Runs the chosen method on a smooth problem, under the limits, until there is a verdict."""

from typing import NamedTuple

import numpy as np

from nlsolve import methods
from nlsolve.kernels.arrays import Reals
from nlsolve.limits import Limits
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model
from nlsolve.model.problem import Problem
from nlsolve.model.scaling import gradient_scaling, no_scaling
from nlsolve.model.start import usable_start
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.result import Status
from nlsolve.verdict import Candidate, Judge


class Outcome(NamedTuple):
    status: Status
    answer: Candidate


class Runner:
    """One solve. Its counts and limits cover every problem that it is given."""

    def __init__(self, options: Options, limits: Limits, log: Log) -> None:
        self.options, self.limits, self.log = options, limits, log
        self.iterations = self.evaluations = 0

    def solve(
        self, problem: Problem, y: Reals | None = None, feasibility_only: bool = False
    ) -> Outcome:
        """Solve from the problem's start, warm if the multipliers `y` are given."""
        start = usable_start(problem)
        first = Candidate.measured(problem, start, np.zeros(problem.m))
        if not start.differentiable:
            return Outcome(Status.EVALUATION_ERROR, first)
        model = self._prepare(problem, start)
        judge = Judge(problem, self.options, first, feasibility_only)
        if model.n == 0:
            weights = model.original_multipliers(model.excess(model.start.c))
            status = judge.watch(Candidate.measured(problem, start, weights))
        else:
            status = self._iterate(model, None if y is None else model.scaled_multipliers(y), judge)
        self.evaluations += model.evaluations
        status = judge.conclude(status)
        return Outcome(status, judge.best)

    def _prepare(self, problem: Problem, start: Point) -> Model:
        scaled = self.options.scaling == "auto"
        scaling = gradient_scaling(problem, start) if scaled else no_scaling(problem)
        return Model(problem, start, scaling)

    def _iterate(self, model: Model, y: Reals | None, judge: Judge) -> Status | None:
        """The status that stopped the method, or None if it stopped by itself."""
        method = methods.load(self.options.method)
        iterates = method(model, methods.Start(model.start, y), self.options)
        status, started = None, False
        while status is None:
            try:
                iterate = next(iterates)
            except StopIteration as stop:
                self.log.line(f"{self.options.method} ends: {stop.value.value}")
                return None
            self.iterations += started and iterate.is_step
            started = True
            measures = model.residuals(iterate.point, iterate.y)
            self.log.iteration(self.iterations, iterate, measures)
            multipliers = model.original_multipliers(iterate.y)
            status = judge.watch(Candidate(iterate.point.source, multipliers, measures))
            if status is None:
                status = self.limits.reached(self.iterations)
        return status
