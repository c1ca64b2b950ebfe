"""The Python interface."""

import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from nlsolve import driver
from nlsolve.ampl.nl import read_nl
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Reals
from nlsolve.limits import Limits
from nlsolve.linalg.sparse import Pattern
from nlsolve.model import problem as stated
from nlsolve.options import make_options
from nlsolve.report.log import Log
from nlsolve.result import Result, Status

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

__all__ = ["Problem", "Result", "Status", "read", "solve"]


def read(path: str | os.PathLike[str], objno: int = 1) -> "Problem":
    """Read a .nl file, with the names in its .row and .col files if it has them."""
    return Problem(read_nl(os.fspath(path), make_options({"objno": objno}).objno)[0])


def solve(path: str | os.PathLike[str], **options: Any) -> Result:
    """Solve a .nl file, with the options of the command line. Writes no file."""
    objno = options.pop("objno", 1)
    make_options(options)  # a bad option should not wait for a large file to be read
    return read(path, objno).solve(**options)


class Problem:
    """Optimise f(x) subject to x_lower <= x <= x_upper and c_lower <= c(x) <= c_upper.

    Made by `read`. Variables and rows are in the file's order, and absent bounds are infinite.
    A function outside its domain gives NaN. One thread at a time may use a problem.
    """

    def __init__(self, problem: stated.Problem) -> None:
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

    def solve(self, **options: Any) -> Result:
        """Solve from `x_start` within the bounds as they stand; silent unless `outlev` is set."""
        if "objno" in options:
            raise InputError("option objno belongs to read(), which chooses the objective")
        checked = make_options({"outlev": 0} | options)
        log = Log(sys.stdout, checked)
        result = driver.run(self._current(), checked, Limits(checked), log)
        log.line(f"\n{result.message}", level=1)
        return result

    def _current(self) -> stated.Problem:
        """The problem with whatever the caller has put into its arrays, checked."""
        from dataclasses import replace

        problem = self._problem
        arrays: dict[str, Any] = {}
        for name in ("x_start", "x_lower", "x_upper", "c_lower", "c_upper"):
            size = problem.n if name.startswith("x") else problem.m
            arrays[name] = _vector(name, getattr(self, name), size)
            if np.isnan(arrays[name]).any():
                raise InputError(f"{name}[{np.isnan(arrays[name]).argmax()}] is NaN")
        return replace(problem, maximize=bool(self.maximize), **arrays)


def _vector(name: str, values: "ArrayLike", size: int) -> Reals:
    vector = np.array(values, dtype=np.float64)
    if vector.shape != (size,):
        raise InputError(f"{name} must have shape ({size},), not {vector.shape}")
    return vector


def _matrix(pattern: Pattern, values: Reals) -> "csr_array":
    from scipy.sparse import csr_array

    shape = (pattern.height, pattern.width)
    return csr_array((values, pattern.columns, pattern.starts), shape=shape, copy=True)
