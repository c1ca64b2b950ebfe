"""Other starts than the model's. All are deterministic, and lie within the bounds that the rows
imply: those guide a start, but as bounds of the method they would make the rows degenerate."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.presolve.domains import BASE
from nlsolve.model.domain import arguments_at, has_boundaries
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box, implied_box
from nlsolve.model.residuals import excess
from nlsolve.model.start import scatter
from nlsolve.options import Options
from nlsolve.reformulate.builder import sizes_of
from nlsolve.reformulate.standard import StandardForm

OFFSET = 0.01
"""Of its size, a variable without a start moves about so far off the point where slopes vanish."""
WIDE = 1e4
"""Bounds that are so many sizes apart say nothing of where a variable lies."""
REACH, AFRESH, WORST = 3.0, 3, 0.1


def start_with_slopes(stated: Nlp, form: StandardForm) -> Reals | None:
    """None unless the nonlinear rows' variables have no start, and some lack a slope, as in x y.

    They move all alike, which keeps a trajectory smooth, unless that too leaves no slope, as in
    (x - y)^2.
    """
    problem, start, pattern = form.reduced, form.start, form.reduced.functions.jacobian_pattern
    if stated.lacks_start is None or problem.functions.linear_rows.all():
        return None
    is_absent = stated.lacks_start & (stated.x_start == 0) & (problem.x_lower < problem.x_upper)
    is_binding = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
    is_curved = (is_binding & ~problem.functions.linear_rows)[pattern.rows()]
    needs_slope = is_curved & (problem.x_lower < problem.x_upper)[pattern.columns]
    if start.jacobian[needs_slope].all() or not is_absent[pattern.columns[needs_slope]].all():
        return None
    lower, upper = _box(problem)
    x = np.where(is_absent, np.clip(0.0, lower, upper), start.x)
    lengths = np.minimum(np.maximum(sizes_of(problem), np.abs(x)), upper - lower)
    move = np.where(upper - x >= x - lower, OFFSET, -OFFSET) * lengths
    move *= is_absent & _is_nonlinear(problem)
    even = _defined(problem, start.x, x + move)
    if even is not None and Point(problem.functions, even).jacobian[needs_slope].all():
        return even
    return _defined(problem, start.x, x + move * (0.5 + scatter(problem.n, 1)))


def has_row_without_slope(form: StandardForm) -> bool:
    problem = form.reduced
    is_free = (problem.x_lower < problem.x_upper).astype(np.float64)
    slopes = problem.functions.jacobian_pattern.largest_terms(form.start.jacobian, is_free)
    return bool(((slopes == 0) & ~problem.functions.linear_rows).any())


def other_start(form: StandardForm, number: int, best: Point | None = None) -> Reals | None:
    """The `best` point with the variables of its worst rows drawn anew, which keeps what is right
    in a large model; or, every few times, all of them.

    Draws lie all over the bounds, or ever further from the start. The first of all the variables
    is near the middle.
    """
    problem, (lower, upper) = form.reduced, _box(form.reduced)
    x = np.clip(form.start.x, lower, upper)
    sizes = np.maximum(sizes_of(problem), np.abs(x))
    reach = np.where(upper - lower <= WIDE * sizes, np.inf, REACH ** (number - 1) * sizes)
    low, high = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
    shares = scatter(problem.n, (number + 1) // 2)
    shares = 0.4 + 0.2 * shares if number == AFRESH else shares if number % 2 else 1 - shares
    drawn = low + shares * (high - low)
    part = WORST ** (number % AFRESH)
    if (
        part < 1
        and best
        and best.defined
        and (is_drawn := _in_worst_rows(problem, best, part)).any()
    ):
        drawn = np.where(is_drawn, drawn, np.clip(best.x, x - reach, x + reach))
    return _defined(problem, form.start.x, drawn)


def _in_worst_rows(problem: Nlp, point: Point, part: float) -> Mask:
    """The variables of the rows whose relative violation is over that part of the largest."""
    pattern, is_used = problem.functions.jacobian_pattern, np.zeros(problem.n, np.bool_)
    sizes = problem.units.rows if problem.units else 1.0
    violations = np.abs(excess(problem, point.c)) / np.where(sizes > 0, sizes, 1.0)
    is_worst = violations > part * violations.max(initial=0.0)
    is_used[pattern.columns[is_worst[pattern.rows()]]] = True
    return is_used


def _box(problem: Nlp) -> Box:
    """The base of x^y may be negative only for a whole y, which is no place to start."""
    box = implied_box(problem, Options.acceptable_tol) or Box(problem.x_lower, problem.x_upper)
    if (graph := problem.functions.graph) is None or not has_boundaries(problem):
        return box
    arguments, lower = arguments_at(problem, graph, problem.x_start, False), box.lower.copy()
    bases = arguments.references[(arguments.kinds == BASE) & (arguments.references >= 0)]
    bases = bases[bases < problem.n]
    lower[bases] = np.clip(0.0, lower[bases], box.upper[bases])
    return Box(lower, box.upper)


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
