"""A KKT point: the residuals are small as they stand, and so are errors that are free of units.

Those errors are relative to the objective: the complementarity gap, what the violations gain, and
what Newton's step would gain.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.rounding import ACCUMULATED, ROUNDING
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options, Tolerances
from nlsolve.result import Status
from nlsolve.verify.feasibility import MARGIN, unit_free_tolerances
from nlsolve.verify.newton import FLAT, KktPoint, variable_sizes
from nlsolve.verify.verdict import Condition, Shortfall

TIGHT = MARGIN * Options.tol
"""A product that is this part of the objective is small enough in any units."""

CANCELLED = 1e-9
"""dL/dx is zero at this part of its terms."""

LARGE_MULTIPLIERS, DIVERGED_MULTIPLIERS = 1e3, 1e7
"""Ratios of a row's term in the Lagrangian to the objective's that are suspect, and that mean
nothing. Terms count up to the first: else huge multipliers that cancel would balance anything."""

UNSETTLED = 1e-3
"""A multiplier has not converged if Newton's step changes it by this part."""
HUGE = 1e280
"""With larger terms the measures overflow, and any error would be small relative to them."""


class FirstOrder(NamedTuple):
    status: Status
    """OPTIMAL, ACCEPTABLE, or STALLED for neither."""
    shortfall: Shortfall
    """Its item is the model's."""


def objective_size(model: Model, point: ModelPoint, error: float = inf) -> float:
    """|f|, less what a constant adds to it. Where f may be 0 for all that the `error` in it tells,
    a part of its typical term stands in."""
    terms = float(np.abs(point.gradient) @ variable_sizes(model, point))
    size = min(abs(point.f), max(terms, model.objective_size))
    floor = min(VANISHED * model.objective_size, terms) or model.objective_size
    may_be_zero = error > 0.1 * size
    return max(size, floor if may_be_zero else VANISHED**2 * floor)


def allowed_gap(model: Model, point: ModelPoint, tolerances: Tolerances) -> float:
    """What the complementarity products of an optimum may add up to."""
    return MARGIN * tolerances.optimal * objective_size(model, point, error=0.0)


def first_order(at: KktPoint, residual: float, tolerances: Tolerances) -> FirstOrder:
    """Of a feasible point, given the stationarity residual that the log shows."""
    optimal, acceptable = unit_free_tolerances(tolerances)
    if not (scales := at.terms * at.x_sizes).max(initial=0.0) < HUGE:
        return FirstOrder(
            Status.STALLED, Shortfall(inf, int(scales.argmax()), Condition.STATIONARITY)
        )
    gap, gain, product = complementarity(at)
    if gap.error > acceptable:  # which spares Newton's step
        return FirstOrder(Status.STALLED, gap)
    kkt_error = _worst(gap, stationarity(at, optimal))
    worst = _worst(kkt_error, gain)
    if (
        residual <= tolerances.optimal
        and worst.error <= optimal
        and product <= tolerances.absolute_product
    ):
        return FirstOrder(Status.OPTIMAL, worst)
    # Without a constraint qualification no violation is so small that it gains nothing.
    if gain.error > acceptable and multiplier_ratio(at) < LARGE_MULTIPLIERS:
        return FirstOrder(Status.STALLED, gain)
    if kkt_error.error > acceptable:
        return FirstOrder(Status.STALLED, kkt_error)
    # The rounding error of diverged multipliers would excuse any residual.
    if residual <= tolerances.acceptable or (
        multiplier_ratio(at) < DIVERGED_MULTIPLIERS and is_rounding(at)
    ):
        return FirstOrder(Status.ACCEPTABLE, worst)
    item = int(np.abs(at.descent).argmax())
    return FirstOrder(Status.STALLED, Shortfall(residual, item, Condition.STATIONARITY))


def complementarity(at: KktPoint) -> tuple[Shortfall, Shortfall, float]:
    """Sums of multiplier times slack, relative to the objective: over the items just inside a
    bound, and over the violated ones. And the largest product, unless it is `TIGHT`."""
    multipliers, n = np.abs(at.multipliers), at.model.n
    products = multipliers * np.where(at.near, at.slacks, 0.0)
    is_inside = ~at.is_equality & (products > 0)
    gaps, gains = products * is_inside, products * ~is_inside
    noise = ROUNDING * multipliers[n:] * at.row_sizes  # of rows alone: a bound can hold exactly
    gains[n:] -= np.clip(gains[n:], -noise, noise)
    gap, gain = float(gaps.sum()), float(abs(gains.sum()))
    size = objective_size(at.model, at.point, gap + gain)
    is_close = (0 < at.slacks) & (at.slacks <= 0.1 * at.sizes)
    largest = float((multipliers * at.slacks).max(initial=0.0, where=is_close))
    return (
        Shortfall(gap / size, int(gaps.argmax()), Condition.COMPLEMENTARITY),
        Shortfall(gain / size, int(np.abs(gains).argmax()), Condition.INFEASIBILITY_GAIN),
        largest if largest > TIGHT * size else 0.0,
    )


def stationarity(at: KktPoint, enough: float) -> Shortfall:
    """By what Newton's step would gain, or else by its length. An error under `enough` is only an
    upper bound."""
    if not (is_nonzero := _has_slope(at)).any():
        return Shortfall(0.0, 0, Condition.STATIONARITY)
    n = at.model.n
    longest = _gain(at, at.signs[:n] * at.reach[:n] * is_nonzero, is_nonzero)
    if longest.error <= enough:
        return longest
    newtons = _gain(at, at.step.d, is_nonzero)
    units = np.minimum(np.maximum(np.abs(at.point.x), VANISHED * at.model.sizes), at.x_sizes)
    length = float(np.abs(at.step.d / units)[is_nonzero].max())
    error = min(newtons, newtons._replace(error=length), longest, key=lambda each: each.error)
    if is_rounding(at):
        return error
    # A short step shows that x is accurate. The multipliers must be so too.
    slopes = np.abs(at.descent) * is_nonzero * at.x_sizes / (MARGIN * _largest_term(at))
    return _worst(error, Shortfall(float(slopes.max()), int(slopes.argmax()), error.condition))


def is_rounding(at: KktPoint) -> bool:
    """Whether the last digits of x and of the terms explain what is left of dL/dx."""
    if (at.terms * at.x_sizes).max() > LARGE_MULTIPLIERS**2 * _largest_term(at):
        return False
    if (np.abs(at.descent) > ACCUMULATED * (at.terms + at.response(np.abs(at.point.x)))).any():
        return False
    # In a valley too narrow for the arithmetic it is the shift that ends Newton's step.
    d, _, system, _ = at.step
    further = system.solve(system.shift * d)[0]
    return bool(np.abs(further / at.x_sizes).max() <= 0.5 * np.abs(d / at.x_sizes).max())


def is_fritz_john(at: KktPoint, shortfall: Shortfall, tolerances: Tolerances) -> bool:
    """Whether the multipliers make a tolerated violation gain much; or dwarf the gradient, and
    would grow on under Newton's step."""
    if shortfall.error > unit_free_tolerances(tolerances)[1]:
        return True
    if multiplier_ratio(at) < DIVERGED_MULTIPLIERS:
        return False
    row = np.abs(at.y * at.row_sizes).argmax()
    return bool(abs(at.step.dy[row]) > UNSETTLED * abs(at.y[row]))


def multiplier_ratio(at: KktPoint) -> float:
    """The largest term of a row in the Lagrangian, relative to the objective's terms."""
    rows = np.abs(at.y) * np.maximum(at.row_sizes, at.model.row_sizes)
    objective = max(np.abs(at.point.gradient) @ at.x_sizes, at.model.objective_size)
    return float(rows.max(initial=0.0) / objective)


def _gain(at: KktPoint, d: Reals, is_nonzero: Mask) -> Shortfall:
    """Of a step, to first order: in all relative to the objective, and in each variable to its own
    terms, so that no steep term in another can hide it."""
    size = min(abs(at.point.f), objective_size(at.model, at.point))
    total = abs(at.descent @ d) / max(size, FLAT * at.typical_term)
    floor = VANISHED**2 * max(at.typical_term, 0.1 * size)
    own_terms = (_capped_terms(at) + at.variation) * at.x_sizes + floor
    each = np.abs(at.descent * d) * is_nonzero / own_terms
    error = MARGIN * float(max(total, each.max()))
    return Shortfall(error, int(each.argmax()), Condition.STATIONARITY)


def _has_slope(at: KktPoint) -> Mask:
    """The variables off their bounds in which the terms of dL/dx do not cancel."""
    return np.abs(at.descent) > CANCELLED * _capped_terms(at)


def _capped_terms(at: KktPoint) -> Reals:
    return np.minimum(at.terms, LARGE_MULTIPLIERS * _largest_term(at) / at.x_sizes)


def _largest_term(at: KktPoint) -> float:
    """Of the objective."""
    return max(np.abs(at.point.gradient * at.x_sizes).max(), at.model.objective_size)


def _worst(one: Shortfall, other: Shortfall) -> Shortfall:
    return other if other.error > one.error else one
