"""The table of attempts. The first row that applies, and has a use left, is the next run.

Under `auto` this is the hybrid that closes Benson, Sen and Shanno's paper: `ipm`, and the penalty
methods when it is in trouble. A run in trouble is paused, not dropped: it gets another turn, with
more patience, if the others do no better.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.driver.plan import RESTORATION, Plan
from nlsolve.driver.progress import Trouble
from nlsolve.driver.run import Run, Stop
from nlsolve.driver.state import State
from nlsolve.model.domain import is_at_boundary
from nlsolve.model.point import Point
from nlsolve.model.prepared import SMALL
from nlsolve.reformulate.builder import sizes_of
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.verify.newton import NEAR
from nlsolve.verify.verdict import Evidence

NEARLY_COMPLEMENTARY = 1e-1
PENALTY_GROWTH, LARGEST_PENALTY = 10.0, 1e12
PATIENCE_GROWTH, MOST_PATIENCE = 4, 16

Launch = tuple[Plan, PrimalDual | None] | Run
"""A plan and its origin, where None is the model's start; or a paused run."""


class Attempt(NamedTuple):
    announcement: str
    applies: Callable[[State], object]
    launch: Callable[[State], Launch]
    uses: float = 1


def next_attempt(state: State) -> Attempt | None:
    return next((a for a in ATTEMPTS if state.uses[a] < a.uses and a.applies(state)), None)


def _plan(state: State, method: str = "", **changes: object) -> Plan:
    """With the user's method, unless another is named, and the penalty that has been reached.

    Large models and those without rows are mostly slow rather than stuck, and gain by waiting.
    """
    problem, own = state.task.form.problem, state.options.method
    method = method or ("ipm" if own == "auto" else own)
    plan = Plan(RESTORATION if state.task.form.is_contradictory else method)
    plan = plan._replace(patience=1 if problem.m and _is_small(state) else 4)
    if state.last:
        plan = plan._replace(penalty=state.last.plan.penalty)
    return plan._replace(**changes)  # type: ignore[arg-type]


def _is_small(state: State) -> bool:
    problem = state.task.form.problem
    return (problem.x_lower < problem.x_upper).sum() + problem.m <= SMALL


def _at_best(state: State, warm: bool = True) -> PrimalDual:
    return PrimalDual(state.best.point.x, state.best.y if warm else None)


def _last(state: State) -> Run:
    assert state.last is not None
    return state.last


def _at_last(state: State, warm: bool) -> PrimalDual | None:
    point = _last(state).last_point()
    return point and PrimalDual(point.x, point.y if warm and point.weight else None)


def _from_lead(state: State) -> Launch:
    lead = state.take_lead()
    assert lead is not None
    in_piece = state.task.form.has_choices and _last(state).plan.method != RESTORATION
    return _plan(state, in_piece=in_piece, with_new_units=not lead.feasible), PrimalDual(
        lead.point.x
    )


def _overlap(state: State) -> float:
    """How far the last run ended from complementarity, if it had only a penalty on that."""
    last = _last(state)
    return 0.0 if last.plan.in_piece or not _needs_run(state) else last.complementarity_error()


def _needs_run(state: State) -> bool:
    return state.is_open or _last(state).ending is Stop.CONVERGED


def _raised(state: State) -> Launch:
    plan = _plan(state, penalty=PENALTY_GROWTH * _last(state).plan.penalty)
    is_settled = _last(state).ending is Stop.CONVERGED
    return plan, _at_last(state, warm=True) if is_settled else None


def _is_at_boundary(state: State) -> bool:
    form = state.task.form
    point = Point(form.problem.functions, form.lifted(state.best.point.x, None).x)
    if form.has_apexes:
        from nlsolve.reformulate.boundaries import is_at_apex

        if is_at_apex(form.problem, point.x):
            return True
    return is_at_boundary(form.problem, point)


def _rescue(
    method: str,
    warm: bool,
    applies: Callable[[State], object] = lambda _: True,
    mu: str = "adaptive",
) -> Attempt:
    """Under `auto`, while there is no answer."""
    needs_hessian = method not in ("ipm", "linf_sqp")

    def is_due(state: State) -> object:
        is_possible = state.task.problem.second_order or not needs_hessian
        is_auto = state.options.method == "auto" and not state.task.form.is_contradictory
        return is_auto and is_possible and state.is_open and applies(state)

    return Attempt(
        f"auto: {method} takes over from the {'best point' if warm else 'start'}",
        is_due,
        lambda s: (_plan(s, method, mu_strategy=mu), _at_best(s) if warm else None),
    )


def _crawls(state: State) -> bool:
    return _is_small(state) and _last(state).ending in (Trouble.TINY_STEPS, Trouble.NO_PROGRESS)


def _resumed(state: State) -> Run:
    run = state.paused.pop(0)
    run.patience *= PATIENCE_GROWTH if state.options.method == "auto" else inf
    return run


def _can_resume(state: State) -> bool:
    state.paused[:] = [r for r in state.paused if r.patience < MOST_PATIENCE * r.plan.patience]
    return bool(state.paused)


def _is_local_conflict(state: State) -> bool:
    return _is_free(state) and state.best.evidence is Evidence.LOCAL


def _elsewhere(state: State) -> Launch:
    from nlsolve.driver.starts import sampled_start

    x = sampled_start(state.task.form, state.uses[ELSEWHERE])
    return _plan(state, RESTORATION, allowance=25), PrimalDual(x)


def _is_not_isolated(state: State) -> bool:
    """Whether so much is active at a flat optimum that it should be a vertex. It may then lie on a
    thin branch of the feasible set, as where a flow of 0 leaves a concentration free."""
    problem, best = state.task.form.reduced, state.best
    is_equality = problem.c_lower == problem.c_upper
    if best.evidence is not Evidence.FLAT or problem.functions.linear_rows[is_equality].all():
        return False
    is_used = np.zeros(problem.n, np.bool_)
    is_used[problem.functions.jacobian_pattern.columns] = True
    is_used &= problem.x_lower < problem.x_upper
    slacks = np.minimum(best.point.x - problem.x_lower, problem.x_upper - best.point.x)
    active = (is_used & (slacks <= NEAR * sizes_of(problem))).sum()
    is_vertex = active > 0 and active + is_equality.sum() >= is_used.sum()
    return is_vertex and is_used.sum() + problem.m <= SMALL and _is_free(state)


def _is_free(state: State) -> bool:
    """Whether the solve may go beyond what one method gives."""
    return state.task.is_thorough and state.options.method == "auto"


def _has_two_paths(state: State) -> bool:
    """Each choice of sides has its own optimum, and a lower penalty picks them later."""
    has_pairs = len(state.task.problem.complementarity.rows) > 0
    return has_pairs and state.best.evidence is not Evidence.CONSTANT and state.best.status < 100


# fmt: off
ELSEWHERE = Attempt(
    "the conflict may be local; seeking a feasible point elsewhere", _is_local_conflict, _elsewhere, 3)

ATTEMPTS = (
    Attempt("", lambda s: True, lambda s: (_plan(s), s.start)),
    Attempt(
        "far out, rounding hides violations; checking that the rows can hold",
        lambda s: s.ray and not _overlap(s), lambda s: (_plan(s, RESTORATION), None)),
    Attempt("there is a better point; going on from there", lambda s: s.lead, _from_lead, 50),
    Attempt(
        "the units are revised", lambda s: s.is_open and _last(s).ending is Stop.UNITS,
        lambda s: (_last(s).plan._replace(units=_last(s).model.units), _at_last(s, warm=False)), 30),
    Attempt(
        "complementarity: solving the nearest piece", lambda s: 0 < _overlap(s) <= NEARLY_COMPLEMENTARY,
        lambda s: (_plan(s, in_piece=True), _at_last(s, warm=True)), 6),
    Attempt(
        "complementarity: raising the penalty on the products",
        lambda s: (_overlap(s) or s.is_open and _last(s).plan.in_piece and len(s.task.form.problem.complementarity.rows) and not s.best.feasible) and _last(s).plan.penalty < LARGEST_PENALTY, _raised, 24),
    Attempt(
        "complementarity: following a second path, from a lower penalty", _has_two_paths,
        lambda s: (_plan(s, penalty=1.0), None)),
    Attempt(
        "the domain's boundaries become bounds", lambda s: s.is_open and _is_at_boundary(s),
        lambda s: (_plan(s, with_boundaries=True), None)),
    Attempt(
        "solving the smooth piece of the best point",
        lambda s: s.is_open and s.task.form.has_choices and not _last(s).plan.in_piece,
        lambda s: (_plan(s, in_piece=True), _at_best(s, warm=False)), 3),
    Attempt(
        "minimising the violation of the stated rows alone",
        lambda s: s.is_open and not s.best.feasible and (s.task.form.problem.m > s.task.problem.m or s.task.form.has_conditions),
        lambda s: (_plan(s, is_elastic=True, in_piece=s.task.form.has_choices), _at_best(s, warm=False)), 3),
    Attempt(
        "an earlier point was better than that optimum; descending from there",
        lambda s: s.is_open and s.is_outranked, lambda s: (_plan(s), _at_best(s))),
    _rescue("linf_sqp", warm=True, applies=lambda s: not s.task.problem.second_order),
    _rescue("exact_penalty", warm=True, applies=_crawls),
    _rescue("penalty_ipm", warm=True),
    _rescue("ipm", warm=False, mu="monotone"),
    _rescue("exact_penalty", warm=True, applies=lambda s: _is_small(s) and not any(r.announcement.startswith("auto: exact") for r in +s.uses)),
    _rescue("steered_sqp", warm=False, applies=_is_small),
    _rescue("penalty_ipm", warm=False, applies=_is_small),
    Attempt("back to a run that was paused", lambda s: s.is_open and _can_resume(s), _resumed, inf),
    Attempt(
        "seeking the least violation", lambda s: s.is_open and not s.best.feasible,
        lambda s: (_plan(s, RESTORATION), _at_last(s, warm=False))),
    Attempt("back to a run that was paused", lambda s: _is_local_conflict(s) and s.paused, _resumed),
    ELSEWHERE,
    Attempt(
        "the optimum is not isolated; following the central path from the start", _is_not_isolated,
        lambda s: (_plan(s, mu_strategy="monotone", allowance=100), None)),
)
# fmt: on
