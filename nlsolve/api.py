"""The Python interface."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nlsolve.ampl.inputs import model_files
from nlsolve.ampl.nl import read_nl
from nlsolve.driver.session import Session
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.bounds import without_huge_bounds
from nlsolve.model.problem import Nlp
from nlsolve.options import Options, make_options
from nlsolve.options.settings import python_options
from nlsolve.parallel.starts import solve_from_starts
from nlsolve.result import Iteration, Result, Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

    from nlsolve.driver.sensitivity import Sensitivity

__all__ = ["Iteration", "Problem", "Result", "Status", "read", "solve", "solve_many"]

_WITHOUT_DUALS = (Status.FRITZ_JOHN, Status.INFEASIBLE, Status.UNBOUNDED, Status.EVALUATION_ERROR)


def read(path: str | os.PathLike[str], objno: int = 1) -> "Problem":
    """Read a .nl file, with the names in its .row and .col files if it has them."""
    options = make_options({"objno": objno})
    problem = without_huge_bounds(read_nl(os.fspath(path), options.objno)[0], options)
    return Problem(replace(problem, files=model_files(os.fspath(path))))


def solve(
    path: str | os.PathLike[str],
    *,
    warm_start: Result | None = None,
    callback: Callable[[Iteration, Reals], object] | None = None,
    executor: "Executor | None" = None,
    **options: Any,
) -> Result:
    """Read a .nl file and solve it as `Problem.solve` does. Writes no .sol file."""
    checked = _options(options, warm_start)
    with Session(checked, model_files(os.fspath(path))) as session:
        with session.stopwatch.section("reading"):
            problem = read_nl(os.fspath(path), checked.objno)[0]
        return _solve(session, problem, warm_start, callback, executor)


def solve_many(
    models: "Iterable[str | os.PathLike[str] | Problem]",
    *,
    executor: "Executor | None" = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Result | Exception]:
    """Solve .nl files or problems, on local processes or on `executor`, with the same options.

    The list is in the order of `models`. A model that cannot be read, or whose worker dies, has the
    exception in its place. There is a progress bar if `progress`; by default, on a terminal.
    """
    from nlsolve.parallel.batch import solve_batch

    if isinstance(models, str | os.PathLike):
        raise InputError("solve_many takes a list of models; solve takes one")
    sources = (
        model._current if isinstance(model, Problem) else os.fspath(model) for model in models
    )
    count = len(models) if isinstance(models, Sequence) else None
    return solve_batch(sources, count, _options(options, None), executor, progress)


class Problem:
    """Optimise f(x) subject to x_lower <= x <= x_upper and c_lower <= c(x) <= c_upper.

    Made by `read`. Variables and rows are in the file's order, and absent bounds are infinite.
    A function outside its domain gives NaN. One thread at a time may use a problem.
    """

    def __init__(self, problem: Nlp) -> None:
        self._problem = problem
        self.n: int = problem.n
        self.m: int = problem.m
        self.maximize: bool = problem.maximize
        self.x_start: Reals = problem.x_start
        self.x_lower: Reals = problem.x_lower
        self.x_upper: Reals = problem.x_upper
        self.c_lower: Reals = problem.c_lower
        self.c_upper: Reals = problem.c_upper

    @property
    def variable_names(self) -> list[str]:
        return [self._problem.variable_name(j) for j in range(self.n)]

    @property
    def row_names(self) -> list[str]:
        return [self._problem.row_name(i) for i in range(self.m)]

    def objective(self, x: "ArrayLike") -> float:
        return self._problem.functions.values(_vector("x", x, self.n))[0]

    def constraints(self, x: "ArrayLike") -> Reals:
        return self._problem.functions.values(_vector("x", x, self.n))[1]

    def gradient(self, x: "ArrayLike") -> Reals:
        return self._problem.functions.derivatives(_vector("x", x, self.n))[0]

    def jacobian(self, x: "ArrayLike") -> "csr_array":
        functions = self._problem.functions
        return _matrix(
            functions.jacobian_pattern, functions.derivatives(_vector("x", x, self.n))[1]
        )

    def hessian(
        self, x: "ArrayLike", weights: "ArrayLike", objective_weight: float = 1.0
    ) -> "csr_array":
        """The whole symmetric Hessian of objective_weight * f + weights' c."""
        from scipy.sparse import tril

        functions = self._problem.functions
        values = functions.hessian(
            _vector("x", x, self.n), float(objective_weight), _vector("weights", weights, self.m)
        )
        lower = _matrix(functions.hessian_pattern, values)
        return lower + tril(lower, -1).T

    def solve(
        self,
        *,
        warm_start: Result | None = None,
        callback: Callable[[Iteration, Reals], object] | None = None,
        executor: "Executor | None" = None,
        **options: Any,
    ) -> Result:
        """Solve within the bounds as they stand, with the options of the command line.

        Starts from `x_start`, or from the point and duals of `warm_start`. `callback(iteration, x)`
        is called once per row of the log, and stops the solve by returning True. `executor` runs
        the starts of a multistart. Silent unless `outlev` is set.
        """
        if "objno" in options:
            raise InputError("option objno belongs to read(), which chooses the objective")
        with Session(_options(options, warm_start), self._problem.files) as session:
            return _solve(session, self._current(), warm_start, callback, executor)

    def sensitivity(self, result: Result) -> "Sensitivity":
        """How an optimum of the problem as it stands would move with its bounds.

        Raises `InputError`, with the reason, if the optimum is degenerate or not strict.
        """
        from nlsolve.driver.sensitivity import Sensitivity

        return Sensitivity(self._current(), result)

    def _current(self) -> Nlp:
        """The problem with whatever the caller has put into its arrays, checked."""
        problem = self._problem
        arrays: dict[str, Any] = {}
        for name in ("x_start", "x_lower", "x_upper", "c_lower", "c_upper"):
            size = problem.n if name.startswith("x") else problem.m
            arrays[name] = _vector(name, getattr(self, name), size)
            if np.isnan(arrays[name]).any():
                raise InputError(f"{name}[{np.isnan(arrays[name]).argmax()}] is NaN")
        return replace(problem, maximize=bool(self.maximize), **arrays)


def _options(settings: dict[str, Any], warm_start: Result | None) -> Options:
    defaults = [("outlev", 0), ("warm_start_init_point", warm_start is not None)]
    return python_options([*defaults, *settings.items()])


def _solve(
    session: Session,
    problem: Nlp,
    warm_start: Result | None,
    callback: Callable[[Iteration, Reals], object] | None,
    executor: "Executor | None",
) -> Result:
    if warm_start is not None:
        problem = _started_from(problem, warm_start)
    # The solver's x may have slacks at its end, and must not be changed.
    shown = callback and (lambda iteration, x: callback(iteration, x[: problem.n].copy()))
    result = solve_from_starts(session, problem, shown, executor)
    session.log.closing(result)
    return session.publish(problem, result)


def _started_from(problem: Nlp, result: Result) -> Nlp:
    """The problem as a client would write it for a warm start."""
    x = _vector("warm_start.x", result.x, problem.n)
    duals = _vector("warm_start.duals", result.duals, problem.m)
    if result.status in _WITHOUT_DUALS:
        return replace(problem, x_start=x, lacks_start=None, dual_start=None)
    bound_duals = {"ipopt_zL_in": result.lower_duals, "ipopt_zU_in": result.upper_duals}
    suffixes = {**problem.variable_suffixes, **bound_duals}
    return replace(
        problem, x_start=x, lacks_start=None, dual_start=duals, variable_suffixes=suffixes
    )


def _vector(name: str, values: "ArrayLike", size: int) -> Reals:
    vector = np.array(values, dtype=np.float64)
    if vector.shape != (size,):
        raise InputError(f"{name} must have shape ({size},), not {vector.shape}")
    return vector


def _matrix(pattern: Pattern, values: Reals) -> "csr_array":
    from scipy.sparse import csr_array

    shape = (pattern.height, pattern.width)
    return csr_array((values, pattern.columns, pattern.starts), shape=shape, copy=True)
