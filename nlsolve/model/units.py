"""The sizes of the variables, the rows and the objective, as the model's own numbers tell them.

The variables' sizes bring the start, the bounds, the right-hand sides and the derivatives as near
to 1 as they can be, by least squares on logarithms. So they follow any change of units.
"""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED, ROUNDING, TINY
from nlsolve.kernels.steps.sizes import fit_logarithms
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.start import scatter
from nlsolve.support.timing import timed

START_WEIGHT, BOUND_WEIGHT, SIDE_WEIGHT = 1.0, 0.25, 0.5
"""Relative to all the derivatives of a variable or a row. Bounds are often far too wide."""
STATED_WEIGHT = 1e-6
"""Of the units that the model is stated in: they count where nothing else does."""
COMMON_WEIGHT = 1e-2
"""Of the variables' median size, once slopes come from probes. Each probe feeds the next, so along
a chain of rows without a start, the sizes would otherwise drift by dozens of powers of ten."""
BELOW_START, ABOVE_START = 3.0, 5.0
"""Doublings by which a size may differ from a start. A slope that is tiny only there, as that of
tanh x at 30, would mislead; so above the start, this binds the nonlinear variables."""
RESIDUE = 1e-6
"""A start this small, relative to the others, may be an earlier solve's 0."""
PROBES, SETTLED, FIRST_LIMIT = 6, 3.0, 8.0
MOST_STEPS, FEWEST_STEPS, WORK = 200, 12, 2e6
CONTRADICTION = 1e3
"""The factor by which a variable must outgrow its size; for a function, the square of this."""


@timed("set-up")
def estimate_units(problem: Nlp, start: Point) -> Units:
    """Where all of a row's or a variable's slopes vanish, they are probed one estimated size away.

    A term of degree k then makes the next estimate overshoot k-fold, so probe k counts by 1 / k.
    """
    x, c_lower, c_upper = _without_junk(problem, start.x)
    within = x.clip(problem.x_lower, problem.x_upper)
    if (x != start.x).any() and (cleared := Point(problem.functions, within)).differentiable:
        start = cleared  # junk has slopes to match
    known = _slopes(problem, start)
    fit = _Fit(problem, x, c_lower, c_upper)
    logs, slopes = fit.logs(known), known
    lacking = fit.lacking(known)
    n, guessed, course = problem.n, fit.unproven[: problem.n], _Course(problem.n)
    for k in range(1, PROBES + 1 if lacking.any() or guessed.any() else 0):
        probe, part = _probe(problem, start, np.where(fit.given[:n], 0.1 * start.x, 2 ** logs[:n]))
        found = np.concatenate((probe.jacobian, probe.gradient, np.zeros(n)))
        if k == 1:  # slopes that are mere rounding have given sizes that are far too large
            lacking |= fit.refuted(known, found)
            if not lacking.any():
                break
        slopes = np.where(lacking, found, known)
        tried, logs = logs[:n], fit.logs(slopes, float(np.median(logs[:n])))
        tried = np.where(logs[:n] < tried + np.log2(part), tried + np.log2(part), tried)
        if np.abs(logs[:n] - tried)[guessed].max(initial=0.0) <= SETTLED:
            break
        logs[:n] = np.where(guessed, tried + course.limited((logs[:n] - tried) / k), logs[:n])
    units = units_for(problem, np.exp2(np.clip(logs[:n], -300, 300)), slopes)
    return units._replace(height=abs(start.f))


def completed_units(problem: Nlp, start: Point) -> Units:
    """The problem's own, with the slopes that a reformulation has left them without."""
    if (units := problem.units) is None:
        return estimate_units(problem, start)
    if len(units.slopes) == len(start.jacobian) + 2 * problem.n:
        return units
    own = units_for(problem, units.variables, _slopes(problem, start))
    return units._replace(steepest=max(own.steepest, units.steepest), slopes=own.slopes)


def revised_units(problem: Nlp, point: Point, units: Units) -> Units | None:
    """Those that fit a later point, if it contradicts the old ones."""
    slopes = _slopes(problem, point)
    if slopes.any() and not units.slopes.any():  # then the old ones were a guess
        return estimate_units(problem, point)
    new = units_for(problem, np.maximum(units.variables, np.abs(point.x)), slopes)
    # Terms that have vanished say nothing, but the objective's value may.
    change = max(new.steepest, min(abs(point.f), units.steepest)) / units.steepest
    grown = (new.variables > CONTRADICTION * units.variables).any()
    grown |= (new.rows > CONTRADICTION**2 * units.rows)[units.rows > 0].any()
    if not grown and (change == 0 or abs(np.log(change)) <= 2 * np.log(CONTRADICTION)):
        return None
    most = max(units.objective, units.height, abs(point.f))  # a pole has no size
    rows = np.maximum(new.rows, units.rows)
    return new._replace(rows=rows, objective=min(new.objective, most), height=units.height)


def units_for(problem: Nlp, variables: Reals, slopes: Reals) -> Units:
    """Those of the functions, for variables of the given sizes."""
    largest = np.maximum(np.abs(problem.x_lower), np.abs(problem.x_upper))
    variables = np.minimum(variables, np.where(largest > 0, largest, np.inf))
    pattern = problem.functions.jacobian_pattern
    free = variables * (problem.x_lower < problem.x_upper)
    rows = pattern.largest_terms(slopes[: len(pattern.columns)], free)
    terms = np.abs(slopes[len(pattern.columns) :]) * np.concatenate((free, free * free))
    terms = terms[(terms > 0) & (terms < np.inf)]
    terms = terms if len(terms) else np.ones(1)
    return Units(variables, rows, float(np.exp(np.log(terms).mean())), float(terms.max()), slopes)


class _Course:
    """Limits on the change of each size, which double while it keeps its direction and else halve.

    The slope of an exponential at one size calls for another that is wrong by hundreds of digits.
    """

    def __init__(self, n: int) -> None:
        self._limits, self._last = np.full(n, FIRST_LIMIT), np.zeros(n)

    def limited(self, change: Reals) -> Reals:
        self._limits *= 2 ** np.sign(change * self._last)
        self._last = change.clip(-self._limits, self._limits)
        return self._last


class _Fit:
    """The unknowns are the logarithms of the variables' sizes, the rows' and the objective's."""

    def __init__(self, problem: Nlp, x: Reals, c_lower: Reals, c_upper: Reals) -> None:
        functions, n, m = problem.functions, problem.n, problem.m
        pattern, no_variables = functions.jacobian_pattern, np.zeros(n, np.bool_)
        self._outer = np.concatenate((n + pattern.rows(), np.full(2 * n, n + m)))
        self._inner = np.concatenate((pattern.columns, np.arange(n), np.arange(n)))
        self._powers = np.repeat([1.0, 2.0], [len(pattern.columns) + n, n])
        bounded = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
        self._counts = np.concatenate((no_variables, bounded, [True]))[self._outer]
        self._counts &= (problem.x_lower < problem.x_upper)[self._inner]
        nonlinear = np.concatenate((no_variables, ~functions.linear_rows, [False]))
        self._may_vanish = self._counts & nonlinear[self._outer]
        self._may_vanish[-2 * n : -n] = not functions.linear_objective

        anchors = [
            _anchor(x, np.zeros(m), START_WEIGHT),
            _anchor(problem.x_lower, c_lower, BOUND_WEIGHT),
            _anchor(problem.x_upper, c_upper, BOUND_WEIGHT),
        ]
        self._weights = sum(weight for weight, _ in anchors) + STATED_WEIGHT
        self._targets = sum(weight * log for weight, log in anchors)
        given, log = anchors[0][0] > 0, anchors[0][1]
        self.given = given
        self._is_unanchored = (self._weights == STATED_WEIGHT) & (np.arange(n + m + 1) < n)
        curved = np.zeros(n + m + 1, np.bool_)
        curved[self._inner[self._may_vanish]] = True
        self.unproven = curved & ~given
        self._least = np.where(given, log - BELOW_START, -np.inf)
        self._most = np.where(given & curved, log + ABOVE_START, np.inf)

    def lacking(self, slopes: Reals) -> Mask:
        told, known = np.zeros(len(self._least), np.bool_), self._counts & (slopes != 0)
        told[self._outer[known]] = told[self._inner[known]] = True
        return self._may_vanish & ~(told[self._outer] & told[self._inner])

    def refuted(self, slopes: Reals, probed: Reals) -> Mask:
        """All slopes of the unproven variables for which the probe found one far steeper."""
        steeper = (slopes != 0) & (np.abs(probed) > CONTRADICTION**2 * np.abs(slopes))
        wrong = np.bincount(self._inner[steeper & self._may_vanish], None, len(self._least)) > 0
        return (wrong & self.unproven)[self._inner]

    def logs(self, slopes: Reals, common: float | None = None) -> Reals:
        used, size = np.flatnonzero(self._counts & (slopes != 0)), len(self._least)
        outer, inner = self._outer[used], self._inner[used]
        entries = outer, inner, self._powers[used], np.log2(np.abs(slopes[used]))
        degree = np.maximum(np.bincount(inner, None, size) + np.bincount(outer, None, size), 1)
        steps = int(min(max(WORK / (len(used) + 1), FEWEST_STEPS), MOST_STEPS))
        weights, targets = self._weights, self._targets
        if common is not None:
            weights = weights + COMMON_WEIGHT * self._is_unanchored
            targets = targets + COMMON_WEIGHT * self._is_unanchored * common
        fitted = fit_logarithms(*entries, degree * weights, degree * targets, steps)
        believed = fitted.clip(self._least, self._most)
        pinned = 1e3 * (np.abs(believed - fitted) > 1)
        if not pinned.any():
            return fitted
        weights, targets = weights + pinned, targets + pinned * believed
        return fit_logarithms(*entries, degree * weights, degree * targets, steps)


def _without_junk(problem: Nlp, x: Reals) -> tuple[Reals, Reals, Reals]:
    """The start and the rows' bounds, with zeros for what earlier computations left of a zero."""
    sides = np.stack((problem.c_lower, problem.c_upper))
    linear = sides[:, problem.functions.linear_rows]
    data = np.abs(np.concatenate((*linear, problem.x_lower, problem.x_upper)))
    largest = data.max(initial=0.0, where=data < np.inf)
    sides[problem.functions.linear_rows & (np.abs(sides) < ACCUMULATED * largest)] = 0.0
    return np.where(np.abs(x) <= _residue(problem, x), 0.0, x), sides[0], sides[1]


def _residue(problem: Nlp, x: Reals) -> Reals | float:
    """The largest start that stands out, below the others, as an earlier solve's 0."""
    given = np.sort(np.abs(x[x != 0]))
    if not len(given) or given[0] >= RESIDUE * given[-1]:
        return 0.0
    low, usual = given[(len(given) - 1) // 4], given[3 * (len(given) - 1) // 4]
    outlier = min(
        max((low / usual) ** 4, ROUNDING), RESIDUE
    )  # the more alike the others, the nearer
    # Residues may be the majority, as after a solve whose flows vanish; a gap then sets them apart.
    apart = given[:-1][(given[:-1] < RESIDUE * given[1:]) & (given[:-1] < RESIDUE)]
    return np.maximum(
        np.where(problem.x_lower == 0, RESIDUE, outlier) * usual, apart.max(initial=0)
    )


def _anchor(variables: Reals, rows: Reals, weight: float) -> tuple[Reals, Reals]:
    """Weights and logarithms of values that tell a size; zero and infinity tell none."""
    values = np.abs(np.concatenate((variables, rows, [0.0])))
    tells = (TINY < values) & (values < np.inf)
    weights = np.array((weight, SIDE_WEIGHT)).repeat((len(variables), len(rows) + 1))
    return weights * tells, np.log2(np.where(tells, values, 1.0))


def _slopes(problem: Nlp, point: Point) -> Reals:
    """The Jacobian, the gradient, and the diagonal of the objective's Hessian."""
    diagonal = np.zeros(problem.n)
    if problem.second_order and not problem.functions.linear_objective:
        values = problem.functions.hessian(point.x, 1.0, np.zeros(problem.m))
        diagonal = problem.functions.hessian_pattern.diagonal(values)
    diagonal = np.where(np.isfinite(diagonal), diagonal, 0.0)
    return np.concatenate((point.jacobian, point.gradient, diagonal))


def _probe(problem: Nlp, start: Point, reach: Reals) -> tuple[Point, float]:
    """A point in general position, and the part of the reach at which the model is defined."""
    shift = (0.5 + 0.5 * scatter(problem.n)) * reach
    for part in 0.03 ** np.arange(12):
        x = start.x + part * np.where(start.x + shift < problem.x_upper, shift, -shift)
        probe = Point(problem.functions, x.clip(problem.x_lower, problem.x_upper))
        if probe.differentiable:
            return probe, part
    return start, 1.0
