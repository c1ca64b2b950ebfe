"""The protocol of sIPOPT (Pirnay, López-Negrete and Biegler, 2012): suffixes in, suffixes out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlsolve.ampl.sol import Suffix
from nlsolve.driver.budget import Budget
from nlsolve.driver.sensitivity import regular_optimum
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Ints
from nlsolve.model.problem import Nlp
from nlsolve.model.sensitivity import Irregular, RegularOptimum, Stopped
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.result import Result, Status


class Request:
    """Made before the solve, so that a missing suffix is found early."""

    def __init__(self, problem: Nlp, options: Options) -> None:
        self._problem, self._options = problem, options
        count = options.n_sens_steps if options.run_sens == "yes" else 0
        self._steps = [self._parameters(step) for step in range(1, count + 1)]
        wanted = options.compute_red_hessian == "yes"
        self._independent = _numbered(problem, "red_hessian") if wanted else None

    def answer(self, result: Result, log: Log, budget: Budget) -> tuple[Result, list[Suffix]]:
        if not result.solved:
            return result, []
        try:
            optimum = regular_optimum(self._problem, result, budget.is_spent)
            with np.errstate(all="ignore"):
                suffixes = list(self._estimates(optimum))
                if self._independent is not None:
                    log.line(_printed(optimum, self._independent))
        except (Irregular, Stopped) as reason:
            line = f"the optimum has no sensitivities, as {reason}"
            if isinstance(reason, Stopped):
                is_signal = budget.reached() is Status.INTERRUPTED
                cause = "the solve was interrupted" if is_signal else "the time limit was reached"
                line = f"the sensitivities were not computed, as {cause}"
            log.line(line, level=1)
            return replace(result, message=f"{result.message}\n{line}"), []
        if (flat := np.flatnonzero(optimum.undetermined[: self._problem.n])).size:
            first = self._problem.variable_name(int(flat[0]))
            line = (
                f"the optimum leaves {len(flat)} variables open, such as {first}: no estimate there"
            )
            result = replace(result, message=f"{result.message}\n{line}")
        return result, suffixes

    def _parameters(self, step: int) -> tuple[Ints, Ints]:
        """The parameters and their rows. sIPOPT pairs them by order; a row on one is its own."""
        problem, pattern = self._problem, self._problem.functions.jacobian_pattern
        variables = _numbered(problem, f"sens_state_{step}")
        rows = np.flatnonzero(problem.row_suffixes.get("sens_init_constr", ()))
        if len(rows) != len(variables):
            raise InputError(
                f"sens_state_{step} marks {len(variables)} variables, "
                f"but sens_init_constr marks {len(rows)} rows"
            )
        if (np.diff(pattern.starts)[rows] == 1).all():
            own = pattern.columns[pattern.starts[rows]]
            variables = own if set(own) == set(variables) else variables
        return variables, rows

    def _estimates(self, optimum: RegularOptimum) -> Iterator[Suffix]:
        problem, options, n = self._problem, self._options, self._problem.n
        x, pattern = optimum.items.values[:n].copy(), problem.functions.jacobian_pattern
        for step, (variables, rows) in enumerate(self._steps, 1):
            values = problem.variable_suffixes.get(f"sens_state_value_{step}", np.zeros(n))
            shifts, moves = np.zeros(n + problem.m), np.zeros(n)
            moves[variables] = (values - x)[variables]
            by_slope = pattern.times(problem.functions.derivatives(x)[1], moves)[rows]
            shifts[n + rows] = np.where(
                np.diff(pattern.starts)[rows] == 1, by_slope, moves[variables]
            )
            leeway = options.sens_bound_eps if options.sens_boundcheck == "yes" else None
            (values, multipliers), sides = optimum.estimate(shifts, leeway)
            name = f"sens_sol_state_{step}"
            yield Suffix(name, "variable", values[:n])
            yield Suffix(name, "row", multipliers[n:])
            yield Suffix(f"{name}_z_L", "variable", -multipliers[:n] * (sides[:n] < 0))
            yield Suffix(f"{name}_z_U", "variable", multipliers[:n] * (sides[:n] > 0))


def _numbered(problem: Nlp, name: str) -> Ints:
    numbers = problem.variable_suffixes.get(name, np.zeros(0))
    if not numbers.any():
        raise InputError(
            f"the options ask for sensitivities, but no variable has the suffix {name}"
        )
    marked = np.flatnonzero(numbers)
    return marked[np.argsort(numbers[marked], kind="stable")]


def _printed(optimum: RegularOptimum, variables: Ints) -> str:
    inverse = optimum.inverse_reduced_hessian(variables)
    count = len(variables)
    heading = f'DenseSymMatrix "RedHessian unscaled" of dimension {count}'
    lines = [f"\n{heading} (only lower triangular part printed):"]
    for j in range(count):
        optimum.check_limits()
        lines += (
            f"RedHessian unscaled[{i:5d},{j:5d}]={inverse[i, j]:23.16e}" for i in range(j, count)
        )
    return "\n".join(lines)
