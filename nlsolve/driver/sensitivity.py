"""A result's sensitivities, in the user's own terms."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.model.discrete import continuous, rounded_bounds
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import residuals
from nlsolve.model.sensitivity import NIL, Irregular, Items, RegularOptimum
from nlsolve.options import Options
from nlsolve.result import Result, Status

Key = int | str


class Solution(NamedTuple):
    """As the fields of a `Result`, or their derivatives."""

    x: Reals
    duals: Reals
    lower_duals: Reals
    upper_duals: Reals


def regular_optimum(
    problem: Nlp, result: Result, should_stop: Callable[[], bool] = lambda: False
) -> RegularOptimum:
    if result.status is Status.FRITZ_JOHN:
        raise Irregular("it is degenerate: it has no multipliers")
    if not result.solved:
        raise Irregular("it is no optimum")
    if result.search:  # the integers and SOS sets stay as they were chosen
        bounds = rounded_bounds(problem, result.x, problem.x_lower, problem.x_upper)
        problem = continuous(problem, *bounds)
    with np.errstate(all="ignore"):
        return RegularOptimum(problem, result.x, -problem.sense * result.duals, should_stop)


class Sensitivity:
    """Made by `Problem.sensitivity`. Rows and variables are given by position or by name.

    A parameter is a row or a variable, and shifts its bounds: so it is the right-hand side, the
    active bound, or the value of a fixed variable.
    """

    def __init__(self, problem: Nlp, result: Result) -> None:
        if (len(result.x), len(result.duals)) != (problem.n, problem.m):
            raise InputError("the result is of another model")
        self._problem, point = problem, Point(problem.functions, result.x)
        if result.solved and not result.search:
            measures = residuals(problem, point, -problem.sense * result.duals)
            if measures.error > 10 * max(result.violation, result.stationarity, Options.tol):
                cause = "the model is nonsmooth there, or the problem has changed since"
                raise InputError(f"the result has no sensitivities, as {cause}")
        with _explained():
            self._optimum = regular_optimum(problem, result)
        flat = self._optimum.undetermined[: problem.n]
        self.undetermined = [problem.variable_name(int(j)) for j in np.flatnonzero(flat)]
        """The variables that the optimum leaves open. Their entries are NaN."""

    def derivatives(self, rows: Sequence[Key] = (), variables: Sequence[Key] = ()) -> Solution:
        """Each field has a column for each of the rows, and then for each of the variables."""
        items, size = self._items(rows, variables), self._problem.n + self._problem.m
        if not len(items):
            raise InputError("name at least one row or variable")
        with _explained():
            changes = [self._optimum.derivative(1.0 * (np.arange(size) == k)) for k in items]
        columns = (self._stated(change, self._optimum.sides) for change in changes)
        return Solution(*(np.stack(field, axis=1) for field in zip(*columns, strict=True)))

    def predict(
        self, rows: Mapping[Key, float] = {}, variables: Mapping[Key, float] = {},
        bound_check: bool = False,
    ) -> Solution:  # fmt: skip
        """The solution after shifts by so much, to first order. With `bound_check`, the
        active set may change on the way."""
        shifts = np.zeros(self._problem.n + self._problem.m)
        shifts[self._items(list(rows), list(variables))] = [*rows.values(), *variables.values()]
        if not np.isfinite(shifts).all():
            raise InputError("a shift must be finite")
        with _explained():
            leeway = NIL * self._optimum.sizes if bound_check else None
            return self._stated(*self._optimum.estimate(shifts, leeway))

    def inverse_reduced_hessian(self, variables: Sequence[Key]) -> Reals:
        """Of the objective as one to minimise, along the active constraints."""
        with _explained():
            return self._optimum.inverse_reduced_hessian(self._items((), variables))

    def _stated(self, items: Items, sides: Reals) -> Solution:
        problem, n = self._problem, self._problem.n
        duals = 0.0 - problem.sense * items.multipliers
        # The sign of a fixed variable's multiplier tells which of its bounds is active.
        signs = np.sign(self._optimum.items.multipliers[:n])
        sides = np.where(problem.x_lower == problem.x_upper, np.where(signs, signs, -1), sides[:n])
        return Solution(
            items.values[:n], duals[n:], duals[:n] * (sides < 0), duals[:n] * (sides > 0)
        )

    def _items(self, rows: Sequence[Key], variables: Sequence[Key]) -> Ints:
        problem = self._problem
        of_rows = [problem.n + _position(key, "row", problem.m, problem.row_names) for key in rows]
        names = problem.variable_names
        return np.array(
            of_rows + [_position(k, "variable", problem.n, names) for k in variables], int
        )


def _position(key: Key, kind: str, count: int, names: Sequence[str]) -> int:
    if isinstance(key, str) and key in names:
        return names.index(key)
    if isinstance(key, int | np.integer) and -count <= key < count:
        return int(key) % count
    raise InputError(f"the model has no {kind} {key!r:.80}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Irregular as reason:
        raise InputError(f"the result has no sensitivities, as {reason}") from None
