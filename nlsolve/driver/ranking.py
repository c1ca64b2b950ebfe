"""The one ranking of points."""

import numpy as np

from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import excess
from nlsolve.model.terms import Terms
from nlsolve.result import Status
from nlsolve.verify.verdict import Verdict

CLEARLY = 1e-4
"""The part of the objective's size by which a point must be lower to outrank an optimum."""
LESS_VIOLATED = 0.5
"""Of two least violations the first, which is nearer to the start, stays unless this part of it
is beaten."""


def is_better(problem: Nlp, new: Verdict, old: Verdict) -> bool:
    """Unbounded comes first, then feasible, then a conflict, then the rest by violation.

    Of feasible points the one with a clearly better objective wins, whatever the other claims.
    Otherwise the stronger claim does.
    """
    if _class(new) != _class(old):
        return _class(new) < _class(old)
    if not new.feasible:
        margin = LESS_VIOLATED if old.is_least_violation else 1.0
        return new.residuals.absolute_violation < margin * old.residuals.absolute_violation
    gain = problem.sense * (old.point.f - new.point.f)
    if not (new.is_claim or old.is_claim) or _is_clear(problem, abs(gain), new, old):
        return gain > 0 or (gain == 0 and new.residuals.error <= old.residuals.error)
    return new.status < old.status


def _class(verdict: Verdict) -> int:
    if verdict.feasible:
        return 0 if verdict.status is Status.UNBOUNDED else 1
    if verdict.is_claim:
        return 2 if verdict.is_least_violation else 3
    return 4 if verdict.point.defined else 5


def _is_clear(problem: Nlp, gain: float, one: Verdict, other: Verdict) -> bool:
    if gain <= _noise(problem, one, other):
        return False
    if (graph := problem.functions.graph) is None:
        return True
    terms = Terms.of_rounding(graph, one.point.x).of_functions(graph)[-1]
    return not gain <= ROUNDING * terms < np.inf


def _noise(problem: Nlp, one: Verdict, other: Verdict) -> float:
    """What an optimum's errors, or a tolerated violation, can change in the objective."""
    noise, claims = 0.0, [verdict for verdict in (one, other) if verdict.is_claim]
    for claim in claims:
        error = claim.shortfall.error if claim.shortfall else 0.0
        noise += (CLEARLY + 10 * error) * max(claim.objective_size, CLEARLY * abs(claim.point.f))
        for point in (one.point, other.point):
            outside = point.x - np.clip(point.x, problem.x_lower, problem.x_upper)
            noise += 10 * float(
                abs(claim.y) @ abs(excess(problem, point.c)) + abs(claim.z) @ abs(outside)
            )
    return noise
