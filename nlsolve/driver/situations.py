"""The situations in which the rows of the table of attempts apply."""

import numpy as np

from nlsolve.driver.progress import Trouble
from nlsolve.driver.run import Stop
from nlsolve.driver.state import State, has_inequalities
from nlsolve.kernels.arrays import Mask
from nlsolve.model.domain import is_at_boundary
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.reformulate.builder import sizes_of
from nlsolve.verify.newton import NEAR
from nlsolve.verify.verdict import PROOFS, Evidence

SMALL, TINY = 1000, 100
"""Up to so many variables and rows an active-set method is quick, and as quick as the others."""
NEARLY_COMPLEMENTARY, LARGEST_PENALTY = 0.1, 1e12
MOST_PATIENCE = 16


def is_auto(state: State) -> bool:
    return state.options.method == "auto" and not state.task.form.is_contradictory


def is_small(state: State, size: int = SMALL) -> bool:
    problem = state.task.form.problem
    return bool((problem.x_lower < problem.x_upper).sum() + problem.m <= size)


def may_use_own_start(state: State) -> bool:
    has_any = state.start_with_slopes is not None
    return has_any and is_auto(state) and state.task.problem.second_order


def begins_with_penalty(state: State) -> bool:
    """From a start of our own making, which is far from feasible, an l1 penalty lets the objective
    choose among the inequalities."""
    return may_use_own_start(state) and has_inequalities(state.task.form.reduced)


def needs_slopes(state: State) -> bool:
    is_untried = may_use_own_start(state) and not begins_with_penalty(state)
    return is_untried and seeks_feasibility(state)


def is_settled(state: State) -> bool:
    """Whether no row could apply, as after most first attempts."""
    is_plain = not (state.lead or state.ray or len(state.task.form.problem.complementarity.rows))
    return is_plain and state.best.evidence in (Evidence.STRICT, Evidence.GLOBAL)


def is_open(state: State) -> bool:
    return state.is_open


def is_open_and_small(state: State) -> bool:
    return state.is_open and is_small(state)


def has_lead(state: State) -> bool:
    return state.lead is not None


def is_outranked(state: State) -> bool:
    return state.is_open and state.is_outranked


def lacks_hessian(state: State) -> bool:
    return state.is_open and not state.task.problem.second_order


def lacks_feasible_point(state: State) -> bool:
    return state.is_open and not state.best.feasible


def lacks_optimum(state: State) -> bool:
    return state.is_open and state.best.feasible


def penalty_has_stalled(state: State) -> bool:
    return lacks_optimum(state) and begins_with_penalty(state)


def needs_penalty_from_start(state: State) -> bool:
    is_wanted = doubts_conflict(state) or is_open_and_small(state)
    return is_wanted and not may_use_own_start(state)


def needs_steering(state: State) -> bool:
    return is_open_and_small(state) or (doubts_conflict(state) and is_small(state, TINY))


def has_run_away(state: State) -> bool:
    is_lost = state.last.is_far_out and not (state.best.feasible or state.best.is_claim)
    return (state.ray is not None or is_lost) and not _overlap(state)


def has_outgrown_units(state: State) -> bool:
    return state.last.ending is Stop.UNITS and (state.is_open or doubts_conflict(state))


def is_nearly_complementary(state: State) -> bool:
    """Where both members of a pair tend to 0, a penalty gets them only to the root of tol."""
    return 0 < _overlap(state) <= NEARLY_COMPLEMENTARY


def lacks_complementarity(state: State) -> bool:
    plan, has_pairs = state.last.plan, len(state.task.form.problem.complementarity.rows) > 0
    has_failed = has_pairs and plan.in_piece and state.is_open and not state.best.feasible
    return (has_failed or _overlap(state) > 0) and plan.penalty < LARGEST_PENALTY


def has_other_pieces(state: State) -> bool:
    """Each choice of sides has its own optimum, and a lower penalty picks the sides later."""
    has_pairs = len(state.task.problem.complementarity.rows) > 0
    return has_pairs and state.best.status < 100 and state.best.evidence is not Evidence.CONSTANT


def is_at_domain_boundary(state: State) -> bool:
    if not state.is_open:
        return False
    form = state.task.form
    point = Point(form.problem.functions, form.lifted(state.best.point.x, None).x)
    if form.has_apexes:
        from nlsolve.reformulate.boundaries import is_at_apex

        if is_at_apex(form.problem, point.x):
            return True
    return is_at_boundary(form.problem, point)


def is_stuck_between_pieces(state: State) -> bool:
    return state.is_open and state.task.form.has_choices and not state.last.plan.in_piece


def violates_auxiliary_rows(state: State) -> bool:
    """A method may as well violate the rows that a lifting has added, which shows nothing."""
    form = state.task.form
    has_any = form.problem.m > state.task.problem.m or form.has_conditions
    return has_any and state.is_open and not state.best.feasible


def is_proven_infeasible(state: State) -> bool:
    return state.is_open and state.best.evidence in PROOFS


def crawls(state: State) -> bool:
    is_slow = state.last.ending in (Trouble.TINY_STEPS, Trouble.NO_PROGRESS)
    return is_slow and is_open_and_small(state)


def crawls_in_few_variables(state: State, few: int = 2 * SMALL) -> bool:
    """Their number limits the active set, and with it the work of a subproblem."""
    problem = state.task.form.problem
    has_crawled = any(run.ending is Trouble.NO_PROGRESS for run in state.paused)
    is_few = (problem.x_lower < problem.x_upper).sum() <= few
    return bool(has_crawled and is_few and state.is_open and problem.m)


def crawls_in_very_few_variables(state: State) -> bool:
    return crawls_in_few_variables(state, TINY)


def can_resume(state: State) -> bool:
    state.paused[:] = [r for r in state.paused if r.patience < MOST_PATIENCE * r.plan.patience]
    return bool(state.paused) and state.is_open


def doubts_conflict(state: State) -> bool:
    """Whether the verdict is a local one of infeasibility, and may still be worth some effort."""
    is_local = state.best.evidence is Evidence.LOCAL and state.effort_left > 0
    return is_local and state.task.is_thorough and is_auto(state)


def seeks_feasibility(state: State) -> bool:
    is_unsettled = not (state.best.is_claim or state.best.feasible) and state.task.is_thorough
    return doubts_conflict(state) or (is_unsettled and is_auto(state))


def seeks_optimum(state: State) -> bool:
    is_wanted = state.task.is_thorough and is_auto(state)
    return is_wanted and lacks_optimum(state) and is_small(state)


def is_not_isolated(state: State) -> bool:
    """Whether so much is active at a flat optimum that it should be a vertex. It may then lie on a
    thin branch of the feasible set, as where a flow of 0 leaves a concentration free."""
    problem, best = state.task.form.reduced, state.best
    if best.evidence is not Evidence.FLAT or not (state.task.is_thorough and is_auto(state)):
        return False
    is_equality = problem.c_lower == problem.c_upper
    if problem.functions.linear_rows[is_equality].all():
        return False
    is_used = _is_in_rows(problem)
    slacks = np.minimum(best.point.x - problem.x_lower, problem.x_upper - best.point.x)
    active = (is_used & (slacks <= NEAR * sizes_of(problem))).sum()
    is_vertex = active > 0 and active + is_equality.sum() >= is_used.sum()
    return bool(is_vertex and is_used.sum() + problem.m <= SMALL)


def _is_in_rows(problem: Nlp) -> Mask:
    """The variables that are free to move, and that some row has."""
    is_used = np.zeros(problem.n, np.bool_)
    is_used[problem.functions.jacobian_pattern.columns] = True
    return is_used & (problem.x_lower < problem.x_upper)


def _overlap(state: State) -> float:
    """How far the last run ended from complementarity, if it had only a penalty on that."""
    last = state.last
    if last.plan.in_piece or not (state.is_open or last.ending is Stop.CONVERGED):
        return 0.0
    return last.complementarity_error()
