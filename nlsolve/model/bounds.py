"""Bounds that cannot be taken as they stand: huge ones, and ranges that hold no number."""

from dataclasses import replace

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.model.problem import Nlp
from nlsolve.options import Options


def without_huge_bounds(problem: Nlp, options: Options) -> Nlp:
    """Modellers write 1e20 for infinity. The problem's notes tell where that was assumed."""
    bounds = np.abs(
        np.concatenate((problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper))
    )
    least = min(-options.nlp_lower_bound_inf, options.nlp_upper_bound_inf)
    if bounds.max(initial=0.0, where=bounds < np.inf) < least:
        return problem
    x_lower, x_upper, variables = _without_huge(problem.x_lower, problem.x_upper, options)
    c_lower, c_upper, rows = _without_huge(problem.c_lower, problem.c_upper, options)
    if not (count := len(variables) + len(rows)):
        return problem
    first = problem.variable_name(variables[0]) if len(variables) else problem.row_name(rows[0])
    note = (
        f"a huge bound is taken as infinite, on {first}{f' and {count - 1} more' * (count > 1)}; "
        "nlp_lower_bound_inf and nlp_upper_bound_inf say what is huge"
    )
    return replace(
        problem, x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper,
        notes=[*problem.notes, note],
    )  # fmt: skip


def _without_huge(lower: Reals, upper: Reals, options: Options) -> tuple[Reals, Reals, Ints]:
    """The bounds, and the places that lost one. An equality is meant as it stands."""
    low, high = options.nlp_lower_bound_inf, options.nlp_upper_bound_inf
    new_lower = np.where((lower <= low) & (upper != lower), -np.inf, lower)
    new_upper = np.where((upper >= high) & (upper != lower), np.inf, upper)
    return new_lower, new_upper, np.flatnonzero((new_lower != lower) | (new_upper != upper))


def crossed_bounds(problem: Nlp) -> Reals:
    """By how much the bounds of each variable, then of each row, cross; 0 where they do not."""
    lower = np.concatenate((problem.x_lower, problem.c_lower))
    upper = np.concatenate((problem.x_upper, problem.c_upper))
    return np.nan_to_num(np.maximum(lower - upper, 0.0), nan=np.inf, posinf=np.inf)


def relative_crossing(problem: Nlp) -> float:
    """The widest crossing, as a part of the bounds' size or, where that is more, as it stands."""
    ranges = problem.x_upper - problem.x_lower, problem.c_upper - problem.c_lower
    if np.concatenate(ranges).min(initial=0.0) >= 0:
        return 0.0
    widths = crossed_bounds(problem)
    sizes = np.abs(np.concatenate((problem.x_lower, problem.c_lower)))[widths > 0]
    return float(
        np.nan_to_num(widths[widths > 0] / np.minimum(sizes, 1.0), nan=np.inf).max(initial=0.0)
    )


def uncrossed(problem: Nlp) -> Nlp:
    """The problem with each such range closed at its middle, where it is violated least."""
    x_lower, x_upper = _closed(problem.x_lower, problem.x_upper)
    c_lower, c_upper = _closed(problem.c_lower, problem.c_upper)
    return replace(problem, x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper)


def _closed(lower: Reals, upper: Reals) -> tuple[Reals, Reals]:
    lower = np.where(lower == np.inf, -np.inf, lower)  # no point is nearer to it than another
    upper = np.where(upper == -np.inf, np.inf, upper)
    middle = 0.5 * lower + 0.5 * upper
    return np.where(lower > upper, middle, lower), np.where(lower > upper, middle, upper)
