"""The iteration log. No line starts with a digit, which Pyomo would take for one of Ipopt's."""

from contextlib import suppress
from typing import TextIO

from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.reformulate.scaling import SUFFIX
from nlsolve.result import Iteration, Result
from nlsolve.support.text import complain, harmless
from nlsolve.version import VERSION

ROWS_PER_HEADING = 25


class Log:
    """Writes to a stream and to `output_file`, each as far as its level allows."""

    def __init__(self, stream: TextIO | None, options: Options) -> None:
        self._options = options
        self._levels = {stream: options.outlev} if stream else {}
        self._file = _open(options) if options.output_file else None
        if self._file:
            self._levels[self._file] = options.file_outlev
        self._shows_iterations = max(self._levels.values(), default=0) >= 2
        self._columns: tuple[str, ...] = ()
        self._rows_under_heading = 0

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # `line` has reported it
                self._file.close()

    def line(self, text: str, level: int = 2) -> None:
        for stream in [stream for stream, most in self._levels.items() if level <= most]:
            try:
                _print(text, stream)
            except OSError as error:
                del self._levels[stream]
                complain(f"cannot write the log ({error.strerror}); the solve goes on")

    def opening(self, problem: Nlp) -> None:
        equalities = int((problem.c_lower == problem.c_upper).sum())
        nonlinear = int((~problem.functions.linear_rows).sum())
        self.line(
            f"nlsolve {VERSION}: {'maximize' if problem.maximize else 'minimize'} over "
            f"{problem.n} variables, {problem.m} rows ({equalities} equalities, "
            f"{nonlinear} nonlinear), method={self._options.method}"
        )
        for notice in problem.notes:
            self.line(notice)

        has_factors = SUFFIX in {*problem.variable_suffixes, *problem.row_suffixes}
        if has_factors and self._options.scaling == "auto":
            self.line(f"the suffix {SUFFIX} counts only with nlp_scaling_method=user-scaling")

    def iteration(self, iteration: Iteration, x: Reals, absolute_violation: float) -> None:
        if not self._shows_iterations:
            return
        number, phase, objective, violation, stationarity, _, details = iteration
        columns = tuple(details)
        if columns != self._columns or self._rows_under_heading % ROWS_PER_HEADING == 0:
            self._columns, self._rows_under_heading = columns, 0
            own = "".join(f" {name:>9}" for name in columns)
            self.line(f"\n{'phase':<13}  iter {'objective':>16} violation stationarity{own}")
        self._rows_under_heading += 1
        self.line(
            f"{phase:<13} {number:>5} {objective:>16.8e} {violation:>9.2e} {stationarity:>12.2e}"
            + "".join(map(_cell, details.values()))
        )

    def closing(self, result: Result) -> None:
        self.line(f"\n{result.message}", level=1)

    def message(self, result: Result) -> str:
        """For the .sol file."""
        return result.message

    def closing_for_client(self, result: Result) -> None:
        """The client has the message, but may not show it: so the log explains a failure too."""
        self.line(f"\nNumber of Iterations....: {result.iterations}", level=1)  # as Pyomo reads it
        if not result.solved or result.optima:
            self.closing(result)

    def closing_for_shell(self, problem: Nlp, result: Result, answer: str) -> None:
        from nlsolve.report.summary import dual_table, variable_table

        wantsol = self._options.wantsol
        if not wantsol & 8:
            written = f"; answer written to {harmless(answer)}" if answer else ""
            self.closing(result)
            self.line(f"took {result.seconds:.3f} s{written}", level=1)
        if wantsol & 2 or not wantsol & 8:
            whole = bool(wantsol & 2)
            self.line(variable_table(problem, result, whole), level=0 if whole else 1)
        if wantsol & 4:
            self.line(dual_table(problem, result), level=0)


def _open(options: Options) -> TextIO:
    path = options.output_file
    try:
        return open(path, "a" if options.file_append == "yes" else "w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"option output_file: cannot write {path}: {error.strerror}") from None


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except UnicodeEncodeError:
        print(text.encode("ascii", "backslashreplace").decode(), file=stream, flush=True)


def _cell(value: float) -> str:
    return f" {value:>9}" if isinstance(value, int) else f" {value:>9.2e}"
