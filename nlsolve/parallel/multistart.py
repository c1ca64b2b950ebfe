"""Solves one problem from many starts. The outcome depends on the seed, not on who ran what."""

import pickle
from collections.abc import Generator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlsolve.driver.account import Callback
from nlsolve.driver.budget import Budget
from nlsolve.driver.ranking import is_better
from nlsolve.driver.solve import solve
from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.analysis import Workspace
from nlsolve.model.discrete import is_integral
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.parallel.jobs import ProgressBar, run_jobs
from nlsolve.parallel.optima import Found, distinct_optima, objective_size
from nlsolve.report.explanation import TRY_MULTISTART
from nlsolve.report.log import Log
from nlsolve.result import Result, Status
from nlsolve.verify import verify
from nlsolve.verify.verdict import Verdict

REACH, WIDEST_BOX = 10.0, 1e4
"""In units of max(1, |start|): how far a start moves, unless its bounds are this close together."""

WORTH_PROCESSES = 1.0  # seconds of work left
LONGEST_LIST = 8
TRY_MORE_STARTS = "the optimum is local; more starts may find a better one"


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
    return replace(tally.result(budget), seconds=budget.elapsed())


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


class _Entry(NamedTuple):
    number: int
    result: Result
    verdict: Verdict


class _Tally:
    """Keeps the best result, and of the others only what the summary needs.

    The ranking ignores small differences, so its choice depends on the order: it is the starts'.
    """

    def __init__(self, problem: Nlp, options: Options, first: Result) -> None:
        self._problem, self._options = problem, options
        self._best: _Entry | None = None
        self._early: dict[int, Result | Exception] = {}
        self._found: list[Found] = []
        self._errors: list[Exception] = []
        self._finished = self._iterations = self._evaluations = 0
        self.add(0, first)

    def add(self, number: int, outcome: Result | Exception) -> None:
        self._early[number] = outcome
        while self._finished in self._early:
            self._enter(self._finished)

    def result(self, budget: Budget) -> Result:
        for number in sorted(self._early):  # a limit has left gaps
            self._enter(number)
        assert self._best is not None
        number, best, _ = self._best
        with np.errstate(all="ignore"):
            optima = distinct_optima(self._problem, self._found, self._options, budget)
        lines = [
            best.message.replace(TRY_MULTISTART, TRY_MORE_STARTS),
            f"multistart: that was start {number + 1}; ran {self._finished} of "
            f"{self._options.multistart}, solved {len(self._found)}, "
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

    def _enter(self, number: int) -> None:
        outcome = self._early.pop(number)
        self._finished += 1
        if isinstance(outcome, Exception):
            self._errors.append(outcome)
            return
        self._iterations += outcome.iterations
        self._evaluations += outcome.evaluations
        with np.errstate(all="ignore"):
            entry = _Entry(number, outcome, verdict := self._verdict(outcome))
            if self._best is None or self._wins(entry, self._best):
                self._best = entry
        if outcome.solved:
            size = objective_size(self._problem, verdict, self._options)
            self._found.append(
                Found(outcome.objective, outcome.x, verdict.y, size, outcome.evidence)
            )

    def _verdict(self, result: Result) -> Verdict:
        """The result's claim, with the measures that the ranking needs and a result lacks."""
        problem, options, status = self._problem, self._options, result.status
        verdict = verify(
            problem, result.x, -problem.sense * result.duals, options.tolerances,
            wanted=Status.ACCEPTABLE if result.solved else None, second_order=False,
        )  # fmt: skip
        is_feasible = verdict.feasible and is_integral(problem, result.x, options)
        return verdict._replace(
            status=status,
            feasible=is_feasible or result.solved or status is Status.UNBOUNDED,
            shortfall=verdict.shortfall if verdict.is_claim else None,
            is_least_violation=status is Status.INFEASIBLE,
        )

    def _wins(self, new: _Entry, old: _Entry) -> bool:
        if Status.EVALUATION_ERROR in (new.result.status, old.result.status):  # that has no point
            return new.result.status < old.result.status
        if is_better(self._problem, new.verdict, old.verdict):
            return True
        if not (new.result.solved and new.result.status is old.result.status):
            return False
        # Of optima that the ranking leaves tied, the lower wins; but rounding alone does not
        # displace that of the model's own start.
        gain = self._problem.sense * (old.result.objective - new.result.objective)
        size = objective_size(self._problem, old.verdict, self._options)
        return gain > (0.0 if old.number else self._options.tolerances.acceptable * size)
