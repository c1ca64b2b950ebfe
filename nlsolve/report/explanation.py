"""What a verdict rests on, in the names of the model's own rows and variables."""

from typing import TYPE_CHECKING

import numpy as np

from nlsolve.model.domain import within_domain
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.verify.verdict import Condition, Evidence, Shortfall, Verdict

if TYPE_CHECKING:
    from nlsolve.model.conflict import Conflict

LONGEST_LIST = 8
SHORTFALLS = {
    Condition.FEASIBILITY: "it is violated by {:.1e} of its own size",
    Condition.COMPLEMENTARITY: "its slack times its multiplier is {:.1e} of the objective",
    Condition.INFEASIBILITY_GAIN: "its violation may be worth {:.1e} of the objective",
    Condition.STATIONARITY: "it is not stationary, by a relative error of {:.1e}",
    Condition.SECOND_ORDER: "the point is stationary, but moving this leads to a better one",
}
OPTIMA = {
    Evidence.STRICT: "this is a strict local {}: the second-order conditions hold",
    Evidence.FLAT: "this stationary point is flat in some directions, which were only sampled",
    Evidence.FIRST_ORDER: "without second derivatives, this stationary point was only sampled",
}
TRY_MULTISTART = "the optimum is local; multistart=20 looks for a better one"
NOWHERE = "so the model has no feasible point anywhere"
CONFLICTS = {
    Evidence.LINEAR: f"the conflict is linear, {NOWHERE}",
    Evidence.CONVEX: f"the conflict is convex, {NOWHERE}",
    Evidence.INTERVALS: f"infeasibility is proven by bound propagation, {NOWHERE}",
    Evidence.LOCAL: "this verdict is local: there may be a feasible point far from here",
}
RELATION = {"lower": ">=", "upper": "<=", "both": "="}


def explain_optimum(problem: Nlp, evidence: Evidence) -> list[str]:
    if evidence is Evidence.GLOBAL:
        is_stated = not (len(problem.integers) or problem.sets)
        return ["the model is convex, so this optimum is global"] * is_stated
    if evidence not in OPTIMA:
        return []
    return [
        OPTIMA[evidence].format("maximum" if problem.maximize else "minimum"),
        TRY_MULTISTART,
    ]


def explain_conflict(problem: Nlp, verdict: Verdict) -> list[str]:
    ending = [CONFLICTS[verdict.evidence]] if verdict.evidence in CONFLICTS else []
    if not (members := verdict.conflicts):
        return ending
    worst = sorted(members, key=lambda member: -member.missed_by)[:LONGEST_LIST]
    lines = ["these cannot all hold:", *(f"  {_state(m)}: {_violation(m)}" for m in worst)]
    if len(members) > len(worst):
        lines.append(f"  ... and {len(members) - len(worst)} more; the suffix iis marks them all")
    if not verdict.is_least_violation:
        lines[0] = "no point of least violation was reached; at the best one found:"
        return [*lines, *ending]
    groups = len({member.group for member in members})
    cheapest = min(
        (member for member in members if member.group == members[0].group),
        key=lambda member: member.relax_by / max(1.0, abs(member.bound)),
    )
    scope = f", in the worst of {groups} separate conflicts" if groups > 1 else ""
    lines.append(f"cheapest to relax{scope}: {_state(cheapest)}, by about {cheapest.relax_by:.3g}")
    return [*lines, *ending, *_implied_bounds(problem, members)]


def _implied_bounds(problem: Nlp, members: "tuple[Conflict, ...]") -> list[str]:
    bounded = within_domain(problem)
    lower, upper = bounded.x_lower != problem.x_lower, bounded.x_upper != problem.x_upper
    implied = {"lower": lower, "upper": upper, "both": lower | upper}
    names = [m.name for m in members if m.kind == "variable" and implied[m.side][m.position]]
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return [f"the bound on {name}{more} is where an operation's domain ends" for name in names[:1]]


def _state(member: "Conflict") -> str:
    return f"{member.kind} {member.name} {RELATION[member.side]} {member.bound:.8g}"


def _violation(member: "Conflict") -> str:
    if member.missed_by <= 1e-7 * member.relax_by < np.inf:
        return "holds, with no slack"
    return f"violated by {member.missed_by:.3g}"


def explain_ray(problem: Nlp, point: Point) -> list[str]:
    """Name the variables that have run away, or else those that are at a pole."""
    start = np.clip(problem.x_start, problem.x_lower, problem.x_upper)
    growth = np.abs(point.x - start) / np.maximum(np.abs(start), 1.0)
    heading, far = "these variables run away:", growth >= max(1e6, growth.max() ** 0.01)
    if not far.any():
        growth = np.abs(point.gradient)
        heading, far = "these variables near a pole:", growth >= 1e-3 * growth.max()
    shown = np.argsort(-growth, kind="stable")[: min(LONGEST_LIST, far.sum())].tolist()
    lines = [f"  {problem.variable_name(j)} = {point.x[j]:.3g}" for j in shown]
    rest = [f"  ... and {far.sum() - len(shown)} more"] if far.sum() > len(shown) else []
    return [heading, *lines, *rest]


def explain_shortfall(problem: Nlp, shortfall: Shortfall | None) -> list[str]:
    """Name what keeps a point from being an answer."""
    if shortfall is None or shortfall.item < 0:
        return []
    error, item, condition = shortfall
    name = (
        f"row {problem.row_name(item - problem.n)}"
        if item >= problem.n
        else f"variable {problem.variable_name(item)}"
    )
    return [f"{name}: {SHORTFALLS[condition].format(error)}"]


def explain_fault(problem: Nlp, point: Point) -> list[str]:
    fault = problem.functions.fault(point.x)
    if fault is None:
        return ["a value overflows"]
    place = problem.objective_name if fault.row < 0 else f"row {problem.row_name(fault.row)}"
    return [f"in {place}: cannot evaluate {fault.operation}; give a start or bounds that avoid it"]
