"""The closing message, as it goes into the .sol file and onto the screen."""

from nlsolve.kernels.arrays import Reals
from nlsolve.model.discrete import fractions, set_violation
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.report.explanation import (
    explain_conflict,
    explain_fault,
    explain_optimum,
    explain_ray,
    explain_shortfall,
)
from nlsolve.result import Status
from nlsolve.verify.verdict import Verdict
from nlsolve.version import VERSION

HEADLINES = {
    Status.OPTIMAL: "optimal solution found",
    Status.ACCEPTABLE: "optimal solution found, to the acceptable tolerance",
    Status.FRITZ_JOHN: "solved at a degenerate (Fritz John) point; the duals are not meaningful",
    Status.INFEASIBLE: "infeasible; returning a point of least violation",
    Status.UNBOUNDED: "unbounded; returning a feasible point far along the ray",
    Status.ITERATION_LIMIT: "iteration limit reached; returning the best point so far",
    Status.CPU_TIME_LIMIT: "processor time limit reached; returning the best point so far",
    Status.WALL_TIME_LIMIT: "time limit reached; returning the best point so far",
    Status.INTERRUPTED: "interrupted; returning the best point so far",
    Status.NODE_LIMIT: "node limit reached; returning the best point so far",
    Status.STALLED: "no further progress; returning the best point, which is not shown optimal",
    Status.EVALUATION_ERROR: "the model cannot be evaluated at its start, nor near it",
}


def closing_message(problem: Nlp, verdict: Verdict, iterations: int) -> str:
    status, point, residuals = verdict.status, verdict.point, verdict.residuals
    figures = [f"objective {point.f:.12g}", f"violation {residuals.violation:.1e}"]
    if status is Status.INFEASIBLE:
        explanation = explain_conflict(problem, verdict)
    elif status is Status.UNBOUNDED:
        explanation = explain_ray(problem, point)
    elif status is Status.EVALUATION_ERROR or not point.defined:
        figures, explanation = ["no point to return"], explain_fault(problem, point)
        if status is not Status.EVALUATION_ERROR:
            explanation.insert(0, "the search for a start in the domain had not finished")
    else:
        figures.append(f"stationarity {residuals.stationarity:.1e}")
        explanation = [
            f"in doubt: {line}" for line in explain_shortfall(problem, verdict.shortfall)
        ]
        if status < 100:
            explanation = explain_optimum(problem, verdict.evidence)
    headline = f"nlsolve {VERSION}: {HEADLINES[status]}"
    if status is Status.INFEASIBLE and not verdict.is_least_violation:
        headline = f"nlsolve {VERSION}: infeasible; returning the best point found"
    counts = f"after {iterations} iterations: {', '.join(figures)}"
    return "\n".join([headline, counts, *explanation])


def relaxation_notice(problem: Nlp, options: Options, x: Reals) -> list[str]:
    notices, tolerance = [], options.integer_tolerance
    if count := len(problem.integers):
        what = "variable was" if count == 1 else "variables were"
        broken = int((fractions(problem, x) > tolerance).sum())
        notices.append(
            f"{count} integer {what} relaxed to continuous, {broken} came out fractional"
        )
    if count := len(problem.sets):
        what = "set was" if count == 1 else "sets were"
        broken = sum(set_violation(special, x) > tolerance for special in problem.sets)
        notices.append(f"{count} SOS {what} relaxed, {broken} came out violated")
    return [f"warning: {notice}; integers=enforce solves the model as stated" for notice in notices]
