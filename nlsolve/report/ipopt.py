"""The log and the message in Ipopt's dialect, for the tools that parse them."""

import math
from typing import TextIO

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.result import Iteration, Result, Status
from nlsolve.version import IPOPT_VERSION, VERSION

HEADING = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
ROWS_PER_HEADING = 10
ENDINGS = {
    Status.OPTIMAL: "Optimal Solution Found",
    Status.ACCEPTABLE: "Solved To Acceptable Level",
    Status.FRITZ_JOHN: "Solved To Acceptable Level",
    Status.INFEASIBLE: "Converged to a locally infeasible point. Problem may be infeasible",
    Status.UNBOUNDED: "Iterates diverging; problem might be unbounded",
    Status.ITERATION_LIMIT: "Maximum Number of Iterations Exceeded",
    Status.CPU_TIME_LIMIT: "Maximum CPU Time Exceeded",
    Status.WALL_TIME_LIMIT: "Maximum Wallclock Time Exceeded",
    Status.INTERRUPTED: "Stopping optimization at current point as requested by user",
    Status.NODE_LIMIT: "Maximum Number of Iterations Exceeded",
    Status.STALLED: "Search Direction is becoming Too Small",
    Status.EVALUATION_ERROR: "Invalid number in NLP function or derivative detected",
}
EXITS = ENDINGS | {
    Status.INFEASIBLE: "Converged to a point of local infeasibility. Problem may be infeasible"
}


class IpoptLog(Log):
    """Readers take the last row to stand just above the count of iterations, and expect one row
    for each. So remarks wait for the next row, and the start of a later attempt has none."""

    def __init__(self, stream: TextIO | None, options: Options) -> None:
        super().__init__(stream, options)
        self._remarks: list[str] = []
        self._x: Reals | None = None
        self._number = -1
        self._problem: Nlp | None = None

    def line(self, text: str, level: int = 2) -> None:
        if level == 2 and self._number >= 0:
            self._remarks.append(text)
        else:
            super().line(text, level)

    def opening(self, problem: Nlp) -> None:
        self._problem = problem
        self.line(
            f"This is Ipopt version {IPOPT_VERSION} as spoken by nlsolve {VERSION}, "
            "running with linear solver nlsolve.\n",
            level=1,
        )
        if self._shows_iterations:
            self.line(_sizes(problem, self._options))
        super().opening(problem)

    def iteration(self, iteration: Iteration, x: Reals, absolute_violation: float) -> None:
        if not self._shows_iterations or iteration.number <= self._number:
            return
        before = self._x
        moved = 0.0 if before is None or len(before) != len(x) else _largest(x - before)
        self._x, self._number = x, iteration.number
        heading = [f"\n{HEADING}" if before is None else HEADING]
        lines = self._remarks + heading * (iteration.number % ROWS_PER_HEADING == 0)
        self._remarks = []
        super().line("\n".join([*lines, _row(iteration, absolute_violation, moved)]))

    def message(self, result: Result) -> str:
        """One line under an empty one, as Pyomo's appsi counts them."""
        own = "; ".join(line.strip() for line in result.message.splitlines())
        return f"\nIpopt {IPOPT_VERSION}: {ENDINGS[result.status]}. {own}"

    def closing_for_client(self, result: Result) -> None:
        self.closing(result)

    def closing(self, result: Result) -> None:
        if self._number < 0:
            only = Iteration(0, "", result.objective, 0.0, result.stationarity, 0.0, {})
            self.line(f"\n{HEADING}\n{_row(only, result.violation, 0.0)}")
        count, self._number = result.iterations, -1
        if not count and self._problem and not np.array_equal(result.x, self._problem.x_start):
            count = 1  # presolve's step: homotopies divide by the count
            only = Iteration(1, "", result.objective, 0.0, result.stationarity, 0.0, {})
            self.line(_row(only, result.violation, _largest(result.x - self._problem.x_start)))
        self.line(f"\nNumber of Iterations....: {count}\n", level=1)
        if self._problem and max(self._levels.values(), default=0):
            self.line(_statistics(self._problem, result), level=1)
        for remark in self._remarks:
            self.line(remark)
        self.line(f"{result.message}\n\nEXIT: {EXITS[result.status]}.", level=1)


def _row(iteration: Iteration, violation: float, moved: float) -> str:
    number, phase, objective, _, stationarity, _, details = iteration
    step, shift = details.get("step", float(number > 0)), details.get("shift")
    regularised = f"{math.log10(shift):5.1f}" if shift else "   - "
    mu = f"{math.log10(details['mu']):5.1f}" if details.get("mu") else "   - "
    return (
        f"{number:4d}{'r' if phase == 'restoration' else ' '}{objective:14.7e} {violation:8.2e} "
        f"{stationarity:8.2e} {mu} {moved / (step or 1):8.2e} {regularised} "
        f"{details.get('dual step', step):8.2e} {step:8.2e} {int(details.get('trials', 1)):3d}"
    )


def _sizes(problem: Nlp, options: Options) -> str:
    free, equal = problem.x_lower < problem.x_upper, problem.c_lower == problem.c_upper
    entries = np.diff(problem.functions.jacobian_pattern.starts)
    is_exact = options.hessian_approximation == "exact"
    second = len(problem.functions.hessian_pattern.columns) if is_exact else 0

    def total(what: str, count: int) -> str:
        return f"{what:.<53}:{count:9d}"

    def by_sides(what: str, lower: Reals, upper: Reals) -> list[str]:
        low, high = np.isfinite(lower), np.isfinite(upper)
        kinds = {
            "only lower": low & ~high,
            "lower and upper": low & high,
            "only upper": high & ~low,
        }
        return [f"{f'{what} with {k} bounds':>53}:{has.sum():9d}" for k, has in kinds.items()]

    lines = [
        total("Number of nonzeros in equality constraint Jacobian", entries[equal].sum()),
        total("Number of nonzeros in inequality constraint Jacobian", entries[~equal].sum()),
        total("Number of nonzeros in Lagrangian Hessian", second),
        "",
        total("Total number of variables", int(free.sum())),
        *by_sides("variables", problem.x_lower[free], problem.x_upper[free]),
        total("Total number of equality constraints", equal.sum()),
        total("Total number of inequality constraints", (~equal).sum()),
        *by_sides("inequality constraints", problem.c_lower[~equal], problem.c_upper[~equal]),
    ]
    return "\n".join(lines) + "\n"


def _statistics(problem: Nlp, result: Result) -> str:
    """The column "scaled" has the relative measures, and the other the absolute ones."""
    x, (_, c) = result.x, problem.functions.values(result.x)
    gradient, jacobian = problem.functions.derivatives(x)
    with np.errstate(all="ignore"):
        of_rows = problem.functions.jacobian_pattern.transposed_times(jacobian, result.duals)
        dual = _largest(gradient - of_rows - result.lower_duals - result.upper_duals)
        rows = _largest(c - np.clip(c, problem.c_lower, problem.c_upper))
        bounds = _largest(x - np.clip(x, problem.x_lower, problem.x_upper))
        slacks = np.minimum(np.abs(c - problem.c_lower), np.abs(c - problem.c_upper))
        products = max(
            _largest(result.duals * slacks * (problem.c_lower < problem.c_upper)),
            _largest(result.lower_duals * (x - problem.x_lower)),
            _largest(result.upper_duals * (x - problem.x_upper)),
        )
    measures = {
        "Objective": (result.objective, result.objective),
        "Dual infeasibility": (result.stationarity, dual),
        "Constraint violation": (result.violation, rows),
        "Variable bound violation": (bounds, bounds),
        "Complementarity": (min(products, result.stationarity), products),
        "Overall NLP error": (
            max(result.violation, result.stationarity),
            max(dual, rows, products),
        ),
    }
    lines = [
        f"{'(scaled)':>43}{'(unscaled)':>27}",
        *(f"{name:.<24}: {a:24.16e}  {b:24.16e}" for name, (a, b) in measures.items()),
        "\n",
        f"{'Number of objective function evaluations':<53}= {result.evaluations}",
        f"{'Number of equality constraint evaluations':<53}= {result.evaluations}",
        f"{'Number of inequality constraint evaluations':<53}= {result.evaluations}",
        f"{'Total seconds in IPOPT':<53}= {result.seconds:.3f}",
    ]
    return "\n".join(lines) + "\n"


def _largest(values: Reals) -> float:
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))
