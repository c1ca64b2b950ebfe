"""A KKT point: the residuals are small as they stand, and by errors that are free of units."""

from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.rounding import ACCUMULATED, ROUNDING
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options, Tolerances
from nlsolve.result import Status
from nlsolve.verify.feasibility import MARGIN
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


class FirstOrder(NamedTuple):
    status: Status
    """OPTIMAL, ACCEPTABLE, or STALLED for neither."""
    shortfall: Shortfall
    """Its item is the model's."""


def objective_size(model: Model, point: ModelPoint, error: float = inf) -> float:
    """|f|, less what a constant adds to it. Where f may be 0 for all that the `error` in it tells,
    a part of its typical term stands in."""
    terms = float(np.abs(point.gradient) @ variable_sizes(model, point))
    own = min(abs(point.f), max(terms, model.objective_size))
    floor = min(VANISHED * model.objective_size, terms) or model.objective_size
    return max(own, floor if error > 0.1 * own else VANISHED**2 * floor)


def allowed_gap(model: Model, point: ModelPoint, tolerances: Tolerances) -> float:
    """What the complementarity products of an optimum may add up to."""
    return MARGIN * tolerances.optimal * objective_size(model, point, error=0.0)


def first_order(at: KktPoint, stationarity: float, tolerances: Tolerances) -> FirstOrder:
    """Of a feasible point, given the residual that the log shows."""
    optimal, acceptable, _, largest_product = tolerances
    nil, enough = MARGIN * optimal, max(MARGIN * optimal, acceptable)
    gap, gain, product = complementarity(at)
    if gap.error > enough:
        return FirstOrder(Status.STALLED, gap)
    is_loose = unbalanced(at)
    error = max(gap, stationarity_error(at, is_loose, nil), key=_size)
    if (
        stationarity <= optimal
        and max(error.error, gain.error) <= nil
        and product <= largest_product
    ):
        return FirstOrder(Status.OPTIMAL, max(error, gain, key=_size))
    # Without a constraint qualification no violation is so small that it gains nothing.
    if gain.error > enough and leverage(at) < LARGE_MULTIPLIERS:
        return FirstOrder(Status.STALLED, gain)
    if error.error > enough:
        return FirstOrder(Status.STALLED, error)
    if stationarity <= acceptable or is_rounding(at, is_loose):
        return FirstOrder(Status.ACCEPTABLE, max(error, gain, key=_size))
    worst = int(np.abs(at.multipliers * ~at.near).argmax())
    return FirstOrder(Status.STALLED, Shortfall(stationarity, worst, Condition.STATIONARITY))


def complementarity(at: KktPoint) -> tuple[Shortfall, Shortfall, float]:
    """Sums of multiplier times slack, relative to the objective: over the items just inside a
    bound, and over the violated ones. And the largest product, unless it is `TIGHT`."""
    products = np.abs(at.multipliers) * np.where(at.near, at.slacks, 0.0)
    inside = ~at.is_equality & (products > 0)
    noise = ROUNDING * np.abs(at.multipliers) * np.maximum(at.sizes, np.abs(at.values))
    gaps, gains = products * inside, (products - np.clip(products, -noise, noise)) * ~inside
    size = objective_size(at.model, at.point, gaps.sum() + abs(gains.sum()))
    is_close = (0 < at.slacks) & (at.slacks <= 0.1 * at.sizes) & ~at.is_equality
    largest = float(np.abs(at.multipliers * at.slacks).max(initial=0.0, where=is_close))
    return (
        Shortfall(float(gaps.sum() / size), int(gaps.argmax()), Condition.COMPLEMENTARITY),
        Shortfall(
            float(abs(gains.sum()) / size), int(abs(gains).argmax()), Condition.INFEASIBILITY_GAIN
        ),
        largest if largest > TIGHT * size else 0.0,
    )


def unbalanced(at: KktPoint) -> Mask:
    """The variables off their bounds in which the terms of dL/dx do not cancel."""
    n = at.model.n
    return ~at.near[:n] & (np.abs(at.multipliers[:n]) > CANCELLED * _counted_terms(at))


def stationarity_error(at: KktPoint, is_loose: Mask, nil: float) -> Shortfall:
    """By what Newton's step would gain, or else by its length. An error under `nil` is a bound."""
    if not is_loose.any():
        return Shortfall(0.0, 0, Condition.STATIONARITY)
    model, point, n = at.model, at.point, at.model.n
    slopes, sizes = at.multipliers[:n] * ~at.near[:n], at.sizes[:n]
    size = min(abs(point.f), objective_size(model, point))
    own = (_counted_terms(at) + at.variation) * sizes + VANISHED**2 * max(
        at.typical_term, 0.1 * size
    )

    def gain(d: Reals) -> Shortfall:
        """Relative to the objective, and in each variable to its own terms, which no steep term
        in another can hide."""
        whole = abs(slopes @ d) / max(size, FLAT * at.typical_term)
        each = np.abs(slopes * d) * is_loose / own
        error = MARGIN * float(max(whole, each.max()))
        return Shortfall(error, int(each.argmax()), Condition.STATIONARITY)

    longest = gain(at.signs[:n] * is_loose * np.minimum(sizes, at.slacks[:n]))
    if longest.error <= nil:
        return longest
    lengths = np.abs(at.step.d) / np.minimum(
        np.maximum(abs(point.x), VANISHED * model.sizes), sizes
    )
    newtons = gain(at.step.d)
    error = min(newtons, newtons._replace(error=float(lengths[is_loose].max())), longest, key=_size)
    if is_rounding(at, is_loose):
        return error
    lag = np.abs(slopes) * is_loose * sizes / (MARGIN * _steepest(at))  # y must be right too
    return max(error, Shortfall(float(lag.max()), int(lag.argmax()), error.condition), key=_size)


def is_rounding(at: KktPoint, is_loose: Mask) -> bool:
    """Whether the last digits of x and of the terms explain what is left of dL/dx."""
    point, n = at.point, at.model.n
    slopes = np.abs(at.multipliers[:n]) * ~at.near[:n]
    if (at.terms * at.sizes[:n]).max() > LARGE_MULTIPLIERS**2 * _steepest(at):
        return False
    if (slopes > ACCUMULATED * (at.terms + at.response(np.abs(point.x)))).any():
        return False
    if not (is_loose.any() and at.model.second_order):
        return True
    # In a valley too narrow for the arithmetic it is the shift that ends Newton's step.
    d, _, system, _ = at.step
    further = system.solve(system.shift * d)[0]
    return bool(np.abs(further / at.sizes[:n]).max() <= 0.5 * np.abs(d / at.sizes[:n]).max())


def is_fritz_john(at: KktPoint, shortfall: Shortfall, tolerances: Tolerances) -> bool:
    """Whether the multipliers make a tolerated violation gain much; or dwarf the gradient, and
    would grow on under Newton's step."""
    if shortfall.error > max(MARGIN * tolerances.optimal, tolerances.acceptable):
        return True
    if leverage(at) < DIVERGED_MULTIPLIERS:
        return False
    row = np.abs(at.y * at.sizes[at.model.n :]).argmax()
    return bool(abs(at.step.dy[row]) > UNSETTLED * abs(at.y[row]))


def leverage(at: KktPoint) -> float:
    """The largest term of a row in the Lagrangian, relative to the objective's terms."""
    model, n = at.model, at.model.n
    rows = np.abs(at.y) * np.maximum(at.sizes[n:], model.row_sizes)
    objective = max(np.abs(at.point.gradient) @ at.sizes[:n], model.objective_size)
    return float(rows.max(initial=0.0) / objective)


def _steepest(at: KktPoint) -> float:
    return max(np.abs(at.point.gradient * at.sizes[: at.model.n]).max(), at.model.objective_size)


def _counted_terms(at: KktPoint) -> Reals:
    return np.minimum(at.terms, LARGE_MULTIPLIERS * _steepest(at) / at.sizes[: at.model.n])


def _size(shortfall: Shortfall) -> float:
    return shortfall.error
