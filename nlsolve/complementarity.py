"""Solves a problem with complementarity pairs, by raising the penalty on their products."""

from nlsolve.model.pairs import PenalisedPairs
from nlsolve.model.point import Point
from nlsolve.model.problem import Problem
from nlsolve.model.start import usable_start
from nlsolve.result import Status
from nlsolve.runner import Outcome, Runner
from nlsolve.verdict import Candidate

FIRST_WEIGHT, GROWTH, ROUNDS = 1.0, 10.0, 14


def solve_with_pairs(problem: Problem, runner: Runner) -> Outcome:
    penalised, options = PenalisedPairs(problem), runner.options
    x = usable_start(problem).x
    penalised.weight = FIRST_WEIGHT
    for _ in range(ROUNDS):
        runner.log.line(f"complementarity: penalty {penalised.weight:.3g} on the products")
        status, smooth = runner.solve(penalised.smooth_problem(x))
        point = Point(problem.functions, smooth.point.x[: problem.n].copy())
        violation = max(smooth.residuals.violation, penalised.violation(point))
        answer = Candidate(point, smooth.y, smooth.residuals._replace(violation=violation))
        if status not in _WORTH_ANOTHER_ROUND or (
            violation <= options.tol and status is not Status.STALLED
        ):
            return Outcome(status, answer)
        if status is not Status.UNBOUNDED:
            x = point.x
        penalised.weight *= GROWTH
    return Outcome(Status.STALLED, answer)


_WORTH_ANOTHER_ROUND = (
    Status.OPTIMAL,
    Status.ACCEPTABLE,
    Status.FRITZ_JOHN,
    Status.UNBOUNDED,
    Status.STALLED,
)
