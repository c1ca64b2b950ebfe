"""The closing message, as it goes into the .sol file and onto the screen."""

from nlsolve.model.point import Point
from nlsolve.model.problem import Problem
from nlsolve.model.residuals import Residuals
from nlsolve.result import Status
from nlsolve.version import VERSION

HEADLINES = {
    Status.OPTIMAL: "optimal solution found",
    Status.ACCEPTABLE: "optimal solution found, to the acceptable tolerance",
    Status.FRITZ_JOHN: "optimal solution found at a Fritz John point; its duals are not meaningful",
    Status.INFEASIBLE: "infeasible; returning a point of least violation",
    Status.UNBOUNDED: "unbounded; returning a feasible point far along the ray",
    Status.ITERATION_LIMIT: "iteration limit reached; returning the best point so far",
    Status.CPU_TIME_LIMIT: "processor time limit reached; returning the best point so far",
    Status.WALL_TIME_LIMIT: "time limit reached; returning the best point so far",
    Status.INTERRUPTED: "interrupted; returning the best point so far",
    Status.STALLED: "no further progress; returning the best point, which is not shown optimal",
    Status.EVALUATION_ERROR: "the model cannot be evaluated at its start, nor near it",
}


def closing_message(
    problem: Problem, status: Status, point: Point, residuals: Residuals, iterations: int
) -> str:
    lines = [f"nlsolve {VERSION}: {HEADLINES[status]}"]
    if status is Status.EVALUATION_ERROR:
        lines += [f"after {iterations} iterations", _fault(problem, point)]
    else:
        lines.append(
            f"after {iterations} iterations: objective {point.f:.12g}, "
            f"violation {residuals.violation:.1e}, stationarity {residuals.stationarity:.1e}"
        )
    return "\n".join(lines + relaxation_notice(problem))


def relaxation_notice(problem: Problem) -> list[str]:
    if not problem.integer_count:
        return []
    what = "variable was" if problem.integer_count == 1 else "variables were"
    return [f"warning: {problem.integer_count} integer {what} relaxed to continuous"]


def _fault(problem: Problem, point: Point) -> str:
    fault = problem.functions.fault(point.x)
    if fault is None:
        return "a value overflows"
    place = problem.objective_name if fault.row < 0 else f"row {problem.row_name(fault.row)}"
    return (
        f"in {place}: cannot evaluate {fault.operation}; give start values or bounds that avoid it"
    )
