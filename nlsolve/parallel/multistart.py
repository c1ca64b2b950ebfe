"""Solves one problem from many starts. The outcome depends on the seed, not on who ran what."""

import pickle
from collections.abc import Generator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from nlsolve.driver.account import Callback
from nlsolve.driver.budget import Budget
from nlsolve.driver.solve import solve
from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.analysis import Workspace
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.parallel.jobs import ProgressBar, run_jobs
from nlsolve.report.log import Log
from nlsolve.result import Optimum, Result, Status

REACH, WIDEST_BOX = 10.0, 1e4
"""In units of max(1, |start|): how far a start moves, unless its bounds are this close together."""

SAME_POINT = 1e-3
WORTH_PROCESSES = 1.0  # seconds of work left
LONGEST_LIST = 8


def multistart(
    problem: Nlp, options: Options, budget: Budget, log: Log,
    callback: Callback | None, executor: Executor | None,
) -> Result:  # fmt: skip
    """The model's own start runs first, here and with its log; then come the random ones."""
    first = solve(problem, options, budget, log, callback)
    tally = _Tally(problem, options, first)
    work = (first.seconds - first.history[0].seconds) * options.multistart if first.history else 0
    stays_here = options.workers == 1 or (options.workers == 0 and work < WORTH_PROCESSES)
    cold = replace(options, warm_start_init_point="no", output_file="")
    if callback or (stays_here and not executor):
        others = _here(problem, cold, budget, callback)
    else:
        others = _elsewhere(problem, cold, budget, executor)
    bar = ProgressBar(options.multistart, None if options.outlev else False)
    with closing(bar), closing(others):
        bar.count(first)
        for number, outcome in others if first.status is not Status.INTERRUPTED else ():
            tally.add(number, outcome)
            bar.count(outcome)
    return replace(tally.result(), seconds=budget.elapsed())


def random_start(problem: Nlp, seed: int, number: int) -> Reals:
    lower, upper = problem.x_lower, problem.x_upper
    centre = np.nan_to_num(np.clip(problem.x_start, lower, upper), posinf=0.0, neginf=0.0)
    size = np.maximum(1.0, np.abs(centre))
    with np.errstate(all="ignore"):  # bounds may be infinite on the wrong side
        reach = np.where(upper - lower <= WIDEST_BOX * size, WIDEST_BOX, REACH) * size
    low, high = (np.clip(bound, centre - reach, centre + reach) for bound in (lower, upper))
    return low + np.random.default_rng([seed, number]).random(problem.n) * (high - low)


_Outcomes = Generator[tuple[int, Result | Exception], None, None]


def _here(problem: Nlp, options: Options, budget: Budget, callback: Callback | None) -> _Outcomes:
    for number in range(1, options.multistart):
        if budget.is_spent():
            return
        result = _solve_from(problem, options, number, budget, callback)
        yield number, result
        if result.status is Status.INTERRUPTED:
            return


def _elsewhere(
    problem: Nlp, options: Options, budget: Budget, executor: Executor | None
) -> _Outcomes:
    packed = pickle.dumps(problem)
    jobs = (partial(_unpack_and_solve, packed, options, k) for k in range(1, options.multistart))
    with closing(run_jobs(jobs, executor, options.workers, budget.is_spent)) as finished:
        yield from ((number + 1, outcome) for number, outcome in finished)


def _unpack_and_solve(packed: bytes, options: Options, number: int) -> Result:
    return _solve_from(pickle.loads(packed), options, number, Budget(options), None)


def _solve_from(
    problem: Nlp, options: Options, number: int, budget: Budget, callback: Callback | None
) -> Result:
    # Each start adds to its own copy, so that no path depends on which others ran before it.
    x, workspace = random_start(problem, options.seed, number), Workspace(problem.workspace)
    moved = replace(problem, x_start=x, workspace=workspace)
    return solve(moved, options, budget, Log(None, options), callback)


class _Tally:
    """Keeps the best result, and of the others only what the summary needs."""

    def __init__(self, problem: Nlp, options: Options, first: Result) -> None:
        self._sense, self._options, self._first = problem.sense, options, first
        self._best = (*self._rank(first), 0), first
        self._solved: list[tuple[float, int, Reals]] = []
        self._errors: list[Exception] = []
        self._finished = self._iterations = self._evaluations = 0
        self.add(0, first)

    def add(self, number: int, outcome: Result | Exception) -> None:
        self._finished += 1
        if isinstance(outcome, Exception):
            self._errors.append(outcome)
            return
        self._iterations += outcome.iterations
        self._evaluations += outcome.evaluations
        if outcome.solved:
            self._solved.append((self._sense * outcome.objective, number, outcome.x))
        rank = (*self._rank(outcome), number)
        if rank < self._best[0]:
            self._best = rank, outcome

    def result(self) -> Result:
        (kind, value, number), best = self._best
        first_kind, first_value = self._rank(self._first)
        noise = self._options.tolerances.acceptable * max(1.0, abs(value))
        if kind == first_kind and first_value <= value + noise:
            number, best = 0, self._first
        optima = self._optima()
        lines = [
            best.message,
            f"multistart: that was start {number + 1}; ran {self._finished} of "
            f"{self._options.multistart}, solved {len(self._solved)}, "
            f"distinct optima {len(optima)}",
            *(f"  objective {o.objective:.12g}, starts {o.starts}" for o in optima[:LONGEST_LIST]),
        ]
        if len(optima) > LONGEST_LIST:
            lines.append(f"  ... and {len(optima) - LONGEST_LIST} more")
        if self._errors:
            lines.append(f"lost {len(self._errors)} of the starts: {self._errors[0]!a:.200}")
        return replace(
            best,
            message="\n".join(lines),
            optima=optima,
            iterations=self._iterations,
            evaluations=self._evaluations,
        )

    def _rank(self, result: Result) -> tuple[int, float]:
        """Unbounded, then optimal, then feasible by objective; then the least violated."""
        if result.status is Status.UNBOUNDED:
            return 0, 0.0
        if result.status is Status.EVALUATION_ERROR:
            return 5, 0.0
        if result.solved or result.violation <= self._options.tolerances.acceptable:
            return 1 if result.solved else 2, self._sense * result.objective
        return 3 if result.status is Status.INFEASIBLE else 4, result.violation

    def _optima(self) -> tuple[Optimum, ...]:
        optima: list[Optimum] = []
        for value, _, x in sorted(self._solved, key=lambda solved: solved[:2]):
            for k, known in enumerate(optima):
                if (np.abs(x - known.x) <= SAME_POINT * np.maximum(1.0, np.abs(x))).all():
                    optima[k] = known._replace(starts=known.starts + 1)
                    break
            else:
                optima.append(Optimum(self._sense * value, x, 1))
        return tuple(optima)
