"""A solve from as many starts as the options ask for."""

from typing import TYPE_CHECKING

from nlsolve.driver.account import Callback
from nlsolve.driver.session import Session, restated
from nlsolve.driver.solve import solve
from nlsolve.model.problem import Nlp
from nlsolve.result import Result

if TYPE_CHECKING:
    from concurrent.futures import Executor


def solve_from_starts(
    session: Session, problem: Nlp,
    callback: Callback | None = None, executor: "Executor | None" = None,
) -> Result:  # fmt: skip
    options = session.options
    arguments = restated(problem, options), options, session.budget, session.log, callback
    if options.multistart == 1:
        return solve(*arguments)
    from nlsolve.parallel.multistart import multistart

    return multistart(*arguments, executor)
