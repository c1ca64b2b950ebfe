"""The iteration log. No line starts with a digit, which Pyomo would take for one of Ipopt's."""

from typing import TYPE_CHECKING, TextIO

from nlsolve.model.problem import Problem
from nlsolve.model.residuals import Residuals
from nlsolve.options import Options
from nlsolve.report.message import relaxation_notice
from nlsolve.version import VERSION

if TYPE_CHECKING:
    from nlsolve.methods import Iterate

ROWS_PER_HEADING = 25


class Log:
    def __init__(self, stream: TextIO, options: Options) -> None:
        self._stream: TextIO | None = stream
        self._options = options
        self._columns: tuple[str, ...] = ()
        self._rows_under_heading = 0

    def line(self, text: str, level: int = 2) -> None:
        if self._stream is None or self._options.outlev < level:
            return
        try:
            print(text, file=self._stream, flush=True)
        except OSError:  # nobody is reading, but the answer is still wanted
            self._stream = None

    def opening(self, problem: Problem) -> None:
        equalities = int((problem.c_lower == problem.c_upper).sum())
        nonlinear = int((~problem.functions.linear_rows).sum())
        self.line(
            f"nlsolve {VERSION}: {'maximize' if problem.maximize else 'minimize'} over "
            f"{problem.n} variables, {problem.m} rows ({equalities} equalities, "
            f"{nonlinear} nonlinear), method={self._options.method}"
        )
        for notice in [*problem.notes, *relaxation_notice(problem)]:
            self.line(notice)

    def iteration(self, number: int, iterate: "Iterate", residuals: Residuals) -> None:
        if self._options.outlev < 2:
            return
        if iterate.note:
            self.line(iterate.note)
        columns = tuple(iterate.details)
        if columns != self._columns or self._rows_under_heading % ROWS_PER_HEADING == 0:
            self._columns, self._rows_under_heading = columns, 0
            own = "".join(f" {name:>9}" for name in columns)
            self.line(f"\n{'phase':<13}  iter {'objective':>16} violation stationarity{own}")
        self._rows_under_heading += 1
        self.line(
            f"{iterate.phase or self._options.method:<13} {number:>5} "
            f"{iterate.point.source.f:>16.8e} {residuals.violation:>9.2e} "
            f"{residuals.stationarity:>12.2e}" + "".join(map(_cell, iterate.details.values()))
        )


def _cell(value: float) -> str:
    return f" {value:>9}" if isinstance(value, int) else f" {value:>9.2e}"
