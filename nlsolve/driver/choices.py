"""What the rows of the table of attempts run, and from where."""

from math import inf
from typing import Any

from nlsolve.driver import situations as when
from nlsolve.driver.plan import RESTORATION, Plan
from nlsolve.driver.run import Run, Stop
from nlsolve.driver.state import State
from nlsolve.reformulate.interface import PrimalDual

PENALTY_GROWTH, PATIENCE_GROWTH = 10.0, 4

Choice = tuple[Plan, PrimalDual] | Run
"""A plan and its origin, or a paused run."""


def plan(state: State, method: str = "", **changes: Any) -> Plan:
    """With the user's method, unless another is named, and the last penalty and choice of units.

    Large models and those without rows are mostly slow rather than stuck, and gain by waiting.
    """
    form, own = state.task.form, state.options.method
    if own in ("auto", "ipm"):
        method = RESTORATION if form.is_contradictory else method or "ipm"
    else:  # restoration is a phase of ipm: another method minimises the violation by its own steps
        changes["is_elastic"] = method == RESTORATION or changes.get("is_elastic", False)
        method = own
    usual = Plan(method, patience=1 if form.problem.m and when.is_small(state) else 4)
    if state.has_run:
        usual = usual._replace(penalty=state.last.plan.penalty, is_scaled=state.last.plan.is_scaled)
    return usual._replace(**changes)


def start(state: State) -> PrimalDual:
    return PrimalDual(state.start.x)


def best_point(state: State, warm: bool = False) -> PrimalDual:
    return PrimalDual(state.best.point.x, state.best.y if warm else None)


def last_point(state: State, warm: bool = False) -> PrimalDual:
    point = state.last.last_point() or start(state)
    return PrimalDual(point.x, point.y if warm and point.weight else None)


def first(state: State) -> tuple[Plan, PrimalDual]:
    return plan(state, "penalty_ipm" if when.begins_with_penalty(state) else ""), state.start


def penalty_with_slopes(state: State) -> Choice:
    return plan(state, "penalty_ipm"), state.start_with_slopes or start(state)


def from_lead(state: State) -> Choice:
    lead = state.take_lead()
    in_piece = state.task.form.has_choices and state.last.plan.method != RESTORATION
    chosen = plan(
        state, in_piece=in_piece, with_new_units=not lead.feasible, from_incumbent=lead.feasible
    )
    return chosen, PrimalDual(lead.point.x)


def from_best(state: State) -> Choice:
    return plan(state, from_incumbent=True), best_point(state, warm=True)


def afresh_from_best(state: State) -> Choice:
    return plan(state, from_incumbent=True), best_point(state)


def from_elsewhere(state: State) -> Choice:
    """The objective is ignored: it would draw the run back to where it has already failed."""
    from nlsolve.driver.starts import other_start

    state.other_starts += 1
    x = other_start(state.task.form, state.other_starts, state.best.point)
    return plan(state, RESTORATION, is_tightened=True), start(state) if x is None else PrimalDual(x)


def from_anywhere(state: State) -> Choice:
    from nlsolve.driver.starts import other_start

    state.other_starts += 1
    x = other_start(state.task.form, state.other_starts)
    return plan(state, with_new_units=True), start(state) if x is None else PrimalDual(x)


def central_path(state: State) -> Choice:
    return plan(state, mu_strategy="monotone"), start(state)


def resumed(state: State) -> Choice:
    run = state.paused.pop(0)
    run.patience *= PATIENCE_GROWTH if state.options.method == "auto" else inf
    return run


def with_revised_units(state: State) -> Choice:
    return state.last.plan._replace(units=state.last.model.units), last_point(state)


def in_stated_units(state: State) -> Choice:
    chosen, origin = first(state)
    return chosen._replace(is_scaled=False), origin


def with_higher_penalty(state: State) -> Choice:
    raised = plan(state, penalty=PENALTY_GROWTH * state.last.plan.penalty)
    has_converged = state.last.ending is Stop.CONVERGED
    return raised, last_point(state, warm=True) if has_converged else start(state)


def with_lower_penalty(state: State) -> Choice:
    return plan(state, penalty=1.0), start(state)


def with_boundaries(state: State) -> Choice:
    """The second time monotone: an adaptive barrier can collapse an argument too early."""
    is_second = state.last.plan.with_boundaries
    return plan(state, with_boundaries=True, mu_strategy="monotone" * is_second), start(state)


def nearest_piece(state: State) -> Choice:
    return plan(state, in_piece=True), last_point(state, warm=True)


def piece_of_best(state: State) -> Choice:
    return plan(state, in_piece=True), best_point(state)


def elastic(state: State) -> Choice:
    return plan(state, is_elastic=True, in_piece=state.task.form.has_choices), best_point(state)


def restoration_from_start(state: State) -> Choice:
    return plan(state, RESTORATION), start(state)


def restoration_from_best(state: State) -> Choice:
    return plan(state, RESTORATION), best_point(state)


def restoration_from_last(state: State) -> Choice:
    return plan(state, RESTORATION), last_point(state)
