"""The table of attempts. The first row that applies, and has a use left, is the next run.

Under `auto` this is the hybrid that closes Benson, Sen and Shanno's paper: `ipm`, and the penalty
methods when it is in trouble. A run in trouble is paused, not dropped: it gets another turn, with
more patience, if the others do no better.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from nlsolve.driver import choices as then
from nlsolve.driver import situations as when
from nlsolve.driver.state import State

FINISH = 15
"""Iterations. Near an optimum SQP needs few, and elsewhere its subproblems are dear."""


class Attempt(NamedTuple):
    name: str
    """As the log announces it."""
    applies: Callable[[State], bool]
    choose: Callable[[State], then.Choice]
    uses: float = 1
    allowance: Callable[[State], float] = lambda _: inf
    """Of iterations."""


def next_attempt(state: State) -> Attempt | None:
    if state.has_run and when.is_settled(state):
        return None
    return next((a for a in ATTEMPTS if state.uses[a.name] < a.uses and a.applies(state)), None)


def _rescue(
    method: str, applies: Callable[[State], bool], warm: bool, mu_strategy: str = "",
    is_tightened: bool = False, most: float = inf,
) -> Attempt:  # fmt: skip
    """Another method, which only `auto` may call on. It leaves half of the effort to the others."""
    needs_hessian = method not in ("ipm", "linf_sqp")

    def is_due(state: State) -> bool:
        is_possible = state.task.problem.second_order or not needs_hessian
        return is_possible and when.is_auto(state) and applies(state)

    def choose(state: State) -> then.Choice:
        plan = then.plan(state, method, mu_strategy=mu_strategy, is_tightened=is_tightened)
        return plan, then.best_point(state, warm=True) if warm else then.start(state)

    how = f"{mu_strategy} {method}".strip()
    name = f"auto: {how} takes over from the {'best point' if warm else 'start'}"
    return Attempt(name, is_due, choose, allowance=lambda state: min(state.effort_left / 2, most))


# fmt: off
ATTEMPTS = (
    Attempt("", lambda _: True, then.first),

    # What the last run has led to.
    Attempt("far out, rounding hides violations; checking that the rows can hold",
            when.has_run_away, then.restoration_from_start),
    Attempt("there is a better point; going on from there",
            when.has_lead, then.from_lead, uses=50),
    Attempt("the units are revised",
            when.has_outgrown_units, then.with_revised_units, uses=8),
    Attempt("the estimated units keep failing; starting again in the stated ones",
            when.has_outgrown_units, then.in_stated_units),

    # Other reformulations.
    Attempt("complementarity: solving the nearest piece",
            when.is_nearly_complementary, then.nearest_piece, uses=6),
    Attempt("complementarity: raising the penalty on the products",
            when.lacks_complementarity, then.with_higher_penalty, uses=24),
    Attempt("complementarity: following a second path, from a lower penalty",
            when.has_other_pieces, then.with_lower_penalty),
    Attempt("the domain's boundaries become bounds",
            when.is_at_domain_boundary, then.with_boundaries, uses=2),
    Attempt("solving the smooth piece of the best point",
            when.is_stuck_between_pieces, then.piece_of_best, uses=3),
    Attempt("minimising the violation of the stated rows alone",
            when.violates_auxiliary_rows, then.elastic, uses=3),
    Attempt("an earlier point is better than that optimum; descending from there",
            when.is_outranked, then.from_best),
    Attempt("the conflict is proven; seeking the least violation",
            when.is_proven_infeasible, then.restoration_from_best),

    # Other methods.
    _rescue("linf_sqp", when.lacks_hessian, warm=True),
    Attempt("auto: penalty_ipm takes over from a start with slopes",
            when.needs_slopes, then.penalty_with_slopes),
    _rescue("ipm", when.penalty_has_stalled, warm=True),
    _rescue("robust_sqp", when.crawls_in_few_variables, warm=True, most=FINISH),
    _rescue("robust_sqp", when.crawls_in_very_few_variables, warm=False, most=5 * FINISH),
    _rescue("exact_penalty", when.crawls, warm=True),
    _rescue("penalty_ipm", when.is_open, warm=True),
    _rescue("ipm", when.is_open, warm=False, mu_strategy="monotone"),
    _rescue("exact_penalty", when.is_open_and_small, warm=True),
    _rescue("penalty_ipm", when.needs_penalty_from_start, warm=False, is_tightened=True),
    _rescue("steered_sqp", when.needs_steering, warm=False),
    Attempt("auto: no optimum so far; trying another start",
            when.seeks_optimum, then.from_anywhere, uses=3, allowance=lambda _: 100),
    Attempt("back to a run that was paused",
            when.can_resume, then.resumed, uses=inf),
    Attempt("starting afresh from the best point",
            when.lacks_optimum, then.afresh_from_best),
    Attempt("seeking the least violation",
            when.lacks_feasible_point, then.restoration_from_last),

    # Other starts.
    Attempt("auto: no feasible point so far; trying another start",
            when.seeks_feasibility, then.from_elsewhere, uses=12,
            allowance=lambda state: max(state.effort_left / 2, 30)),
    Attempt("auto: the optimum is not isolated; following the central path from the start",
            when.is_not_isolated, then.central_path, allowance=lambda _: 200),
)
# fmt: on
