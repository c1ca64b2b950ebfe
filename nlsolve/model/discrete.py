"""What integers and SOS sets ask of a point."""

from dataclasses import replace

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.model.problem import Nlp, SpecialSet
from nlsolve.options import Options


def is_enforced(problem: Nlp, options: Options) -> bool:
    if options.integers == "auto":
        return bool(problem.sets)
    return options.integers == "enforce" and bool(len(problem.integers) or problem.sets)


def continuous(problem: Nlp, lower: Reals, upper: Reals) -> Nlp:
    return replace(problem, x_lower=lower, x_upper=upper, integers=problem.integers[:0], sets=())


def fractions(problem: Nlp, x: Reals) -> Reals:
    """The distance of each integer variable from a whole number."""
    return np.abs(x[problem.integers] - np.round(x[problem.integers]))


def outsiders(special: SpecialSet, x: Reals) -> Ints:
    """The members outside the window that has most of the set's weight."""
    weights = np.convolve(np.abs(x[special.members]), np.ones(special.width), "valid")
    first = int(weights.argmax())
    return np.delete(special.members, slice(first, first + special.width))


def set_violation(special: SpecialSet, x: Reals) -> float:
    """The largest member outside the window, relative to max(1, the largest member)."""
    sizes = np.abs(x[outsiders(special, x)])
    return float(sizes.max() / max(np.abs(x[special.members]).max(), 1.0))


def is_integral(problem: Nlp, x: Reals, options: Options) -> bool:
    """Whether x meets the integers and SOS sets, if those are enforced."""
    if not is_enforced(problem, options):
        return True
    errors = [
        fractions(problem, x).max(initial=0.0),
        *(set_violation(each, x) for each in problem.sets),
    ]
    return bool(max(errors) <= options.integer_tolerance)


def rounded_bounds(problem: Nlp, x: Reals, lower: Reals, upper: Reals) -> tuple[Reals, Reals]:
    """Those that leave only the choice nearest to x. They cross if that choice is barred."""
    lower, upper, integers = lower.copy(), upper.copy(), problem.integers
    for special in problem.sets:
        zero_in(lower, upper, outsiders(special, x))
    whole = np.minimum(np.maximum(np.round(x[integers]), lower[integers]), upper[integers]) + 0.0
    lower[integers] = np.maximum(whole, lower[integers])
    upper[integers] = whole
    return lower, upper


def zero_in(lower: Reals, upper: Reals, members: Ints) -> None:
    lower[members], upper[members] = np.maximum(lower[members], 0), np.minimum(upper[members], 0)
