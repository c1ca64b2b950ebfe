"""The table of attempts. The first row that applies, and has a use left, is the next run.

Under `auto` this is the hybrid that closes Benson, Sen and Shanno's paper: `ipm`, and the penalty
methods when it is in trouble. A run in trouble is paused, not dropped: it gets another turn, with
more patience, if the others do no better.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from nlsolve.driver import situations as when
from nlsolve.driver.plan import RESTORATION, Plan
from nlsolve.driver.run import Run, Stop
from nlsolve.driver.state import State
from nlsolve.reformulate.interface import PrimalDual

PENALTY_GROWTH, PATIENCE_GROWTH = 10.0, 4
OTHER_STARTS = 8

Launch = tuple[Plan, PrimalDual | None] | Run
"""A plan and its origin, where None is the model's own start; or a paused run."""


class Attempt(NamedTuple):
    announcement: str
    applies: Callable[[State], object]
    launch: Callable[[State], Launch]
    uses: float = 1
    allowance: Callable[[State], float] = lambda _: inf
    """Of iterations."""


def next_attempt(state: State) -> Attempt | None:
    return next((a for a in ATTEMPTS if state.uses[a] < a.uses and a.applies(state)), None)


def _plan(state: State, method: str = "", **changes: Any) -> Plan:
    """With the user's method, unless another is named, and the penalty that has been reached.

    Large models and those without rows are mostly slow rather than stuck, and gain by waiting.
    """
    form, own = state.task.form, state.options.method
    method = RESTORATION if form.is_contradictory else method or ("ipm" if own == "auto" else own)
    plan = Plan(method, patience=1 if form.problem.m and when.is_small(state) else 4)
    if state.uses.total() > 1:
        plan = plan._replace(penalty=state.last.plan.penalty)
    return plan._replace(**changes)


def _start(state: State) -> PrimalDual:
    return PrimalDual(state.start.x)


def _best(state: State, warm: bool = False) -> PrimalDual:
    return PrimalDual(state.best.point.x, state.best.y if warm else None)


def _last(state: State, warm: bool = False) -> PrimalDual:
    point = state.last.last_point() or _start(state)
    return PrimalDual(point.x, point.y if warm and point.weight else None)


def _from_lead(state: State) -> Launch:
    lead, in_piece = state.take_lead(), state.task.form.has_choices
    plan = _plan(state, in_piece=in_piece and state.last.plan.method != RESTORATION)
    return plan._replace(with_new_units=not lead.feasible), PrimalDual(lead.point.x)


def _rescaled(state: State) -> Launch:
    return state.last.plan._replace(units=state.last.model.units), _last(state)


def _with_higher_penalty(state: State) -> Launch:
    plan = _plan(state, penalty=PENALTY_GROWTH * state.last.plan.penalty)
    return plan, _last(state, warm=True) if state.last.ending is Stop.CONVERGED else _start(state)


def _resumed(state: State) -> Launch:
    run = state.paused.pop(0)
    run.patience *= PATIENCE_GROWTH if state.options.method == "auto" else inf
    return run


def _elsewhere(state: State) -> Launch:
    from nlsolve.driver.starts import other_start

    x = other_start(state.task.form, state.uses[ELSEWHERE])
    return _plan(state, is_tightened=not state.best.feasible), None if x is None else PrimalDual(x)


def _rescue(method: str, applies: Callable[[State], object], warm: bool, **changes: Any) -> Attempt:
    """Another method, which only `auto` may call on."""
    needs_hessian = method not in ("ipm", "linf_sqp")

    def is_due(state: State) -> object:
        is_possible = state.task.problem.second_order or not needs_hessian
        return is_possible and when.is_auto(state) and applies(state)

    return Attempt(
        f"auto: {method} takes over from the {'best point' if warm else 'start'}",
        is_due,
        lambda s: (_plan(s, method, **changes), _best(s, warm=True) if warm else _start(s)),
        allowance=lambda s: s.effort_left / 2,
    )


# fmt: off
ELSEWHERE = Attempt(
    "auto: no feasible point so far; trying another start",
    when.seeks_feasibility, _elsewhere, OTHER_STARTS, lambda s: max(s.effort_left / 2, 30))
NOT_ISOLATED = Attempt(
    "auto: the optimum is not isolated; following the central path from the start",
    when.is_not_isolated, lambda s: (_plan(s, mu_strategy="monotone"), _start(s)), allowance=lambda _: 200)
SMOOTH_PENALTY = _rescue("exact_penalty", when.crawls, warm=True)

ATTEMPTS = (
    Attempt("", lambda _: True, lambda s: (_plan(s), s.start)),

    # What the last run has led to.
    Attempt("far out, rounding hides violations; checking that the rows can hold",
            when.has_unconfirmed_ray, lambda s: (_plan(s, RESTORATION), _start(s))),
    Attempt("there is a better point; going on from there", lambda s: s.lead, _from_lead, uses=50),
    Attempt("the units are revised", when.has_outgrown_units, _rescaled, uses=30),

    # Other reformulations.
    Attempt("complementarity: solving the nearest piece", when.is_nearly_complementary,
            lambda s: (_plan(s, in_piece=True), _last(s, warm=True)), uses=6),
    Attempt("complementarity: raising the penalty on the products",
            when.lacks_complementarity, _with_higher_penalty, uses=24),
    Attempt("complementarity: following a second path, from a lower penalty",
            when.has_other_pieces, lambda s: (_plan(s, penalty=1.0), _start(s))),
    Attempt("the domain's boundaries become bounds", when.is_at_domain_boundary,
            lambda s: (_plan(s, with_boundaries=True), _start(s))),
    Attempt("solving the smooth piece of the best point", when.is_stuck_between_pieces,
            lambda s: (_plan(s, in_piece=True), _best(s)), uses=3),
    Attempt("minimising the violation of the stated rows alone", when.violates_auxiliary_rows,
            lambda s: (_plan(s, is_elastic=True, in_piece=s.task.form.has_choices), _best(s)), uses=3),
    Attempt("an earlier point is better than that optimum; descending from there",
            lambda s: s.is_open and s.is_outranked, lambda s: (_plan(s), _best(s, warm=True))),
    Attempt("the conflict is proven; seeking the least violation", when.is_proven_infeasible,
            lambda s: (_plan(s, RESTORATION), _best(s))),

    # Other methods.
    _rescue("linf_sqp", lambda s: s.is_open and not s.task.problem.second_order, warm=True),
    SMOOTH_PENALTY,
    _rescue("penalty_ipm", lambda s: s.is_open, warm=True),
    _rescue("ipm", lambda s: s.is_open, warm=False, mu_strategy="monotone"),
    _rescue("exact_penalty", lambda s: s.is_open and when.is_small(s) and not s.uses[SMOOTH_PENALTY], warm=True),
    _rescue("penalty_ipm", lambda s: when.doubts_conflict(s) or (s.is_open and when.is_small(s)), warm=False, is_tightened=True),
    _rescue("steered_sqp", lambda s: (s.is_open or when.doubts_conflict(s)) and when.is_small(s), warm=False),
    Attempt("back to a run that was paused", when.can_resume, _resumed, uses=inf),
    Attempt("seeking the least violation", lambda s: s.is_open and not s.best.feasible,
            lambda s: (_plan(s, RESTORATION), _last(s))),

    # Other starts.
    ELSEWHERE,
    NOT_ISOLATED,
)
# fmt: on
