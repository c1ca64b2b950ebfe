"""The one loop: attempt, reformulate, iterate, map back, verify. Nothing below it solves again."""

from dataclasses import replace

from nlsolve.driver.account import Account
from nlsolve.driver.attempts import next_attempt
from nlsolve.driver.launch import NoStart
from nlsolve.driver.plan import Task
from nlsolve.driver.run import Run, Stop
from nlsolve.driver.state import State
from nlsolve.kernels.arrays import Reals
from nlsolve.model.domain import within_domain
from nlsolve.model.problem import Nlp
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.standard import StandardForm, standard_form
from nlsolve.result import Status
from nlsolve.verify import verify
from nlsolve.verify.verdict import Verdict


def solve_continuous(
    problem: Nlp, account: Account, y: Reals | None = None, z: Reals | None = None,
    is_thorough: bool = True,
) -> Verdict:  # fmt: skip
    """From the problem's start; warm, if the multipliers of its rows are given."""
    problem, form = _with_start(problem, account)
    if not form.start.differentiable:
        verdict = verify(problem, form.start.x, None, account.options.tolerances, wanted=None)
        return verdict._replace(status=account.budget.reached() or Status.EVALUATION_ERROR)
    if form.is_reduced:
        account.log.line(_summary(form.reduced))
    state = State(Task(problem, form, is_thorough), account.options, PrimalDual(form.start.x, y, z))
    while attempt := next_attempt(state):
        if state.uses and (limit := account.limit()):
            is_answer = not state.is_open and limit is Status.ITERATION_LIMIT
            return state.best if is_answer else state.best._replace(status=limit)
        state.uses[attempt.name] += 1
        if attempt.name:
            account.log.line(attempt.name)
        try:
            choice = attempt.choose(state)
            run = choice if isinstance(choice, Run) else Run(state.task, *choice, account)
        except NoStart:
            account.log.line("that problem has no derivatives at its start")
            if state.has_run:
                continue
            break
        verdicts = run.follow(min(attempt.allowance(state), state.effort_left))
        state.record(run, verdicts, account.iterations)
        if run.ending and run.ending not in (Stop.EXAMINED, Stop.LIMIT):
            account.log.line(f"leaving {run.plan.method}, as {run.ending.value}")
    limit = account.limit() if state.is_open else None
    return state.best._replace(status=limit) if limit else state.best


def _with_start(problem: Nlp, account: Account) -> tuple[Nlp, StandardForm]:
    """The problem, with a start that has derivatives if one can be found, and its standard form."""
    with_presolve = account.options.presolve == "yes"
    problem, form = _within_domain(problem, account, with_presolve)
    if form.start.differentiable or not form.is_reduced:
        return problem, form
    # Unlike a bound, a row need only hold within a tolerance: x = 0 with x log x, say.
    account.log.line("presolve: those bounds leave no start, so they are rows again")
    unreduced = _within_domain(problem, account, False)
    return unreduced if unreduced[1].start.differentiable else (problem, form)


def _within_domain(problem: Nlp, account: Account, with_presolve: bool) -> tuple[Nlp, StandardForm]:
    def form_of(problem: Nlp) -> StandardForm:
        bounded = within_domain(problem) if with_presolve else problem
        return standard_form(bounded, account.options.tolerances, with_presolve)

    form = form_of(problem)
    if form.start.differentiable or (graph := form.reduced.functions.graph) is None:
        return problem, form
    from nlsolve.driver.domain_start import start_in_domain

    account.log.line("the start is outside the model's domain; solving for a point inside")
    problem = replace(problem, x_start=start_in_domain(form.reduced, graph, form.start.x, account))
    return problem, form_of(problem)


def _summary(reduced: Nlp) -> str:
    variables = (reduced.x_lower < reduced.x_upper).sum()
    rows = ((reduced.c_lower > -float("inf")) | (reduced.c_upper < float("inf"))).sum()
    return f"presolve leaves {variables} variables and {rows} rows"
