"""Runs a method on a problem: preparation, limits, the log, and the result."""

import time
from collections.abc import Callable
from itertools import count

import numpy as np

from nlsolve import methods
from nlsolve.errors import InputError
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model
from nlsolve.model.problem import Problem
from nlsolve.model.residuals import reduced_costs
from nlsolve.model.scaling import gradient_scaling, no_scaling
from nlsolve.model.start import usable_start
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.report.message import closing_message
from nlsolve.result import Result, Status
from nlsolve.verdict import Candidate, Judge


class Limits:
    """The iteration and time limits of one solve, counted from its creation."""

    def __init__(self, options: Options, interrupted: Callable[[], bool] = lambda: False) -> None:
        self._options, self._interrupted = options, interrupted
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def elapsed(self) -> float:
        return time.perf_counter() - self._wall

    def reached(self, iterations: int) -> Status | None:
        if self._interrupted():
            return Status.INTERRUPTED
        if iterations >= self._options.max_iter:
            return Status.ITERATION_LIMIT
        if self.elapsed() >= self._options.max_wall_time:
            return Status.WALL_TIME_LIMIT
        if time.process_time() - self._cpu >= self._options.max_cpu_time:
            return Status.CPU_TIME_LIMIT
        return None


def run(problem: Problem, options: Options, limits: Limits, log: Log) -> Result:
    if len(problem.pairs.rows):
        name = problem.row_name(int(problem.pairs.rows[0]))
        raise InputError(f"{name} is a complementarity constraint, which nlsolve does not take")
    log.opening(problem)
    with np.errstate(all="ignore"):  # infinities are routine, and tested for where they matter
        solve = _Solve(problem, options, limits, log)
        return solve.result(solve.run())


class _Solve:
    def __init__(self, problem: Problem, options: Options, limits: Limits, log: Log) -> None:
        self.problem, self.options, self.limits, self.log = problem, options, limits, log
        self.iterations, self.evaluations = 0, 1
        self.start = usable_start(problem)
        first = Candidate.measured(problem, self.start, np.zeros(problem.m))
        self.judge = Judge(problem, options, first)

    def run(self) -> Status:
        if _has_crossed_bounds(self.problem):
            return Status.INFEASIBLE
        if not self.start.differentiable:
            return Status.EVALUATION_ERROR
        model = self._prepare(self.start)
        if model.n == 0:
            fixed = Candidate.measured(
                self.problem, self.start, model.original_multipliers(model.excess(model.start.c))
            )
            status = self.judge.watch(fixed)
            return self.judge.after_stall() if status is None else status
        status = self._iterate(model)
        self.evaluations = model.evaluations
        return status

    def _prepare(self, start: Point) -> Model:
        scaled = self.options.scaling == "auto"
        scaling = gradient_scaling(self.problem, start) if scaled else no_scaling(self.problem)
        return Model(self.problem, start, scaling)

    def _iterate(self, model: Model) -> Status:
        method = methods.load(self.options.method)
        iterates = method(model, methods.Start(model.start), self.options)
        for number in count():
            try:
                iterate = next(iterates)
            except StopIteration as stop:
                self.log.line(f"{self.options.method} ends: {stop.value.value}")
                break
            self.iterations = number
            point, y = iterate.point, iterate.y
            measures = model.residuals(point, y)
            self.log.iteration(number, iterate, measures)
            candidate = Candidate(point.source, model.original_multipliers(y), measures)
            status = self.judge.watch(candidate)
            if status is None:
                status = self.limits.reached(number)
            if status is not None:
                return status
        return self.judge.after_stall()

    def result(self, status: Status) -> Result:
        problem = self.problem
        point, y, measures = self.judge.best
        reduced = reduced_costs(problem, point, y)
        at_lower = np.where((reduced > 0) & np.isfinite(problem.x_lower), reduced, 0.0)
        at_upper = np.where((reduced < 0) & np.isfinite(problem.x_upper), reduced, 0.0)
        return Result(
            status=status,
            message=closing_message(problem, status, point, measures, self.iterations),
            objective=point.f,
            x=point.x,
            duals=0.0 - problem.sense * y,
            lower_duals=problem.sense * at_lower + 0.0,
            upper_duals=problem.sense * at_upper + 0.0,
            violation=measures.violation,
            stationarity=measures.stationarity,
            iterations=self.iterations,
            evaluations=self.evaluations,
            seconds=self.limits.elapsed(),
        )


def _has_crossed_bounds(problem: Problem) -> bool:
    lower = np.concatenate((problem.x_lower, problem.c_lower))
    upper = np.concatenate((problem.x_upper, problem.c_upper))
    return bool(((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any())
