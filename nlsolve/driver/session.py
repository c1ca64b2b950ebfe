"""What the executable and Python do alike around a solve: its clocks, its log and its reports."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self, TextIO

import numpy as np

from nlsolve.ampl.inputs import library_files
from nlsolve.driver.budget import Budget
from nlsolve.model.bounds import without_huge_bounds
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.reformulate.scaling import SUFFIX
from nlsolve.report.log import Log
from nlsolve.result import Result
from nlsolve.support.files import discard, protect, require_writable
from nlsolve.support.threads import allowing
from nlsolve.support.timing import Stopwatch


class Session:
    """Enter it before reading the model, so that reading counts and a bad path is found early."""

    def __init__(
        self, options: Options, inputs: Sequence[str] = (),
        interrupted: Callable[[], bool] = lambda: False, stream: TextIO | None = None,
    ) -> None:  # fmt: skip
        outputs = options.output_file, options.report_file, options.plot_file
        if any(outputs):
            protect([*inputs, options.option_file_name, *library_files()], outputs)
        if options.plot_file:
            from nlsolve.report.plot import require_plottable

            require_plottable(options.plot_file)
        for path in filter(None, (options.report_file, options.plot_file)):
            discard(path)
            require_writable(path)
        self.options, self.log = options, _log(stream or sys.stdout, options)
        self.budget, self.stopwatch = Budget(options, interrupted), Stopwatch()
        self._is_timed = bool(options.timing or options.report_file)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._cleanup.callback(self.log.close)
        self._cleanup.enter_context(allowing(self.options.threads))
        if self._is_timed:
            self._cleanup.enter_context(self.stopwatch.running())
        for note in self.options.notes:
            self.log.line(note, level=1)
        return self

    def __exit__(self, *_exception: object) -> None:
        self._cleanup.close()

    def publish(self, problem: Nlp, result: Result, timing_level: int = 1) -> Result:
        """Print and write what the options ask for; return the result with its timings.

        Python is silent without `outlev`. The executable prints timings even then, at level 0.
        """
        options = self.options
        if self._is_timed:
            result = replace(result, timings=self.stopwatch.seconds())
        if options.timing:
            from nlsolve.report.summary import timing_table

            self.log.line(timing_table(result.timings), timing_level)
        if options.report_file:
            from nlsolve.report.document import write_report

            write_report(options.report_file, restated(problem, options), options, result)
        if options.plot_file:
            from nlsolve.report.plot import write_plot

            write_plot(options.plot_file, result)
        return result


def _log(stream: TextIO, options: Options) -> Log:
    if options.dialect != "ipopt":
        return Log(stream, options)
    from nlsolve.report.ipopt import IpoptLog

    return IpoptLog(stream, options)


def restated(problem: Nlp, options: Options) -> Nlp:
    """The problem with the sense, start, derivatives and infinite bounds that the options give."""
    maximize = problem.maximize if options.sense == "model" else options.sense == "maximize"
    suffix = problem.objective_suffixes.get(SUFFIX, 1.0) if options.scaling == "user" else 1.0
    maximize ^= (options.obj_scaling_factor < 0) ^ (suffix < 0)
    if options.start == "zero":
        problem = replace(problem, x_start=np.zeros(problem.n), lacks_start=None)
    second_order = options.hessian_approximation == "exact"
    problem = replace(problem, maximize=maximize, second_order=second_order)
    return without_huge_bounds(problem, options)
