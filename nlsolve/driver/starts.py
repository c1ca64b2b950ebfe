"""Other starts than the model's. All are deterministic, and lie within the bounds that the rows
imply: those guide a start, but as bounds of the method they would make the rows degenerate."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box, implied_box
from nlsolve.model.start import scatter
from nlsolve.options import Options
from nlsolve.reformulate.builder import sizes_of
from nlsolve.reformulate.standard import StandardForm

OFFSET = 0.1
"""Of its size, a variable without a start moves about so far off the point where slopes vanish."""
WIDE = 1e4
"""Bounds that are so many sizes apart say nothing of where a variable lies."""
REACH = 3.0


def start_with_slopes(stated: Nlp, form: StandardForm) -> Reals | None:
    """None unless a nonlinear row lacks a slope, as x y does at 0, in a variable that has no start.

    Only those without a start move.
    """
    problem, start, pattern = form.reduced, form.start, form.reduced.functions.jacobian_pattern
    if stated.lacks_start is None or problem.functions.linear_rows.all():
        return None
    is_absent = stated.lacks_start & (stated.x_start == 0) & (problem.x_lower < problem.x_upper)
    is_binding = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
    is_curved = (is_binding & ~problem.functions.linear_rows)[pattern.rows()]
    if not (is_curved & (start.jacobian == 0) & is_absent[pattern.columns]).any():
        return None
    lower, upper = _box(problem)
    x = np.where(is_absent, np.clip(0.0, lower, upper), start.x)
    lengths = np.minimum(np.maximum(sizes_of(problem), np.abs(x)), upper - lower)
    inward = np.where(upper - x >= x - lower, OFFSET, -OFFSET) * (0.5 + scatter(problem.n, 1))
    return _defined(problem, start.x, x + inward * lengths * (is_absent & _is_nonlinear(problem)))


def other_start(form: StandardForm, number: int) -> Reals | None:
    """First the middle of the bounds; then points all over them, or ever further from the start."""
    problem, (lower, upper) = form.reduced, _box(form.reduced)
    x = np.clip(form.start.x, lower, upper)
    sizes = np.maximum(sizes_of(problem), np.abs(x))
    reach = np.where(upper - lower <= WIDE * sizes, np.inf, REACH ** (number - 1) * sizes)
    low, high = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
    shares = scatter(problem.n, (number + 2) // 2)
    shares = 0.4 + 0.2 * shares if number == 1 else shares if number % 2 else 1 - shares
    return _defined(problem, form.start.x, low + shares * (high - low))


def _box(problem: Nlp) -> Box:
    return implied_box(problem, Options.acceptable_tol) or Box(problem.x_lower, problem.x_upper)


def _is_nonlinear(problem: Nlp) -> Mask:
    if not problem.second_order:
        return np.ones(problem.n, np.bool_)
    return problem.functions.hessian_pattern.is_used()


def _defined(problem: Nlp, start: Reals, x: Reals) -> Reals | None:
    """x, or else a point on the way there that has derivatives."""
    for share in (1.0, 0.3, 0.1, 0.01):
        trial = np.clip(start + share * (x - start), problem.x_lower, problem.x_upper)
        if Point(problem.functions, trial).differentiable:
            return trial
    return None
