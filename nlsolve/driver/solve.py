"""Takes a problem to a result, in the user's terms."""

from dataclasses import replace

import numpy as np

from nlsolve.driver.account import Account, Callback
from nlsolve.driver.budget import Budget
from nlsolve.driver.loop import solve_continuous
from nlsolve.kernels.arrays import Reals
from nlsolve.model.discrete import is_enforced
from nlsolve.model.problem import Nlp
from nlsolve.options import Options
from nlsolve.report.log import Log
from nlsolve.report.message import closing_message, relaxation_notice
from nlsolve.result import Result, Status
from nlsolve.verify.verdict import Verdict


def solve(
    problem: Nlp, options: Options, budget: Budget, log: Log, callback: Callback | None = None
) -> Result:
    log.opening(problem)
    account = Account(options, budget, log, callback)
    with np.errstate(all="ignore"):  # infinities are routine, and tested for where they matter
        y, z = _given_multipliers(problem, account)
        if is_enforced(problem, options):
            return _searched(problem, account, y, z)
        result = _result(problem, solve_continuous(problem, account, y, z), account)
    notice = relaxation_notice(problem, options, result.x)
    for line in notice:
        log.line(line)
    return replace(result, message="\n".join([result.message, *notice])) if notice else result


def _searched(problem: Nlp, account: Account, y: Reals | None, z: Reals | None) -> Result:
    from nlsolve.driver.discrete import branch_and_bound
    from nlsolve.report.search import search_message

    verdict, answered, search, has_incumbent = branch_and_bound(problem, account, y, z)
    result = _result(answered, verdict, account)
    message = search_message(result, search, has_incumbent, account.options)
    return replace(result, message=message, search=search)


def _given_multipliers(problem: Nlp, account: Account) -> tuple[Reals | None, Reals | None]:
    """Those of the rows and of the variables that a warm start takes, in our signs."""
    if account.options.warm_start_init_point == "no":
        return None, None
    suffixes = problem.variable_suffixes
    sides = [suffixes[name] for name in ("ipopt_zL_in", "ipopt_zU_in") if name in suffixes]
    z = problem.sense * np.nan_to_num(sum(sides), posinf=0.0, neginf=0.0) if sides else None
    if problem.dual_start is not None:
        return -problem.sense * problem.dual_start, z
    if sides or problem.m == 0:
        return np.zeros(problem.m), z
    account.log.line("the model has no duals to start from, so this is a cold start", 1)
    return None, None


def _result(problem: Nlp, verdict: Verdict, account: Account) -> Result:
    lower_duals, upper_duals = _bound_duals(problem, verdict.point.x, verdict.z)
    return Result(
        status=verdict.status,
        message=closing_message(problem, verdict, account.iterations),
        objective=verdict.point.f,
        x=verdict.point.x,
        duals=0.0 - problem.sense * verdict.y,
        lower_duals=lower_duals,
        upper_duals=upper_duals,
        violation=verdict.residuals.violation,
        stationarity=verdict.residuals.stationarity,
        conflicts=verdict.conflicts if verdict.status is Status.INFEASIBLE else (),
        iterations=account.iterations,
        evaluations=account.evaluations,
        seconds=account.budget.elapsed(),
        history=tuple(account.history),
        evidence=verdict.evidence.value if verdict.is_claim else "",
    )


def _bound_duals(problem: Nlp, x: Reals, z: Reals) -> tuple[Reals, Reals]:
    at_lower = z > 0
    # Under complementarity, a variable's bound can have a multiplier of either sign.
    paired = problem.complementarity.variables
    at_lower[paired] = (x - problem.x_lower <= problem.x_upper - x)[paired]
    duals = problem.sense * z
    return (
        np.where(at_lower & np.isfinite(problem.x_lower), duals, 0.0),
        np.where(~at_lower & np.isfinite(problem.x_upper), duals, 0.0),
    )
