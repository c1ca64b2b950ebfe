"""The Gauss-Newton method on a differentiable exact penalty: Algorithm 7.1 of R. Andreani,
E. H. Fukuda and P. J. S. Silva, J. Optim. Theory Appl. (2013), doi:10.1007/s10957-012-0114-6.

docs/methods/exact_penalty.md lists the departures from the paper.
"""

from collections.abc import Generator

import numpy as np
from numpy.linalg import norm

from nlsolve.kernels.arrays import Reals
from nlsolve.methods.exact_penalty.constraints import Constraints, gradient_sizes
from nlsolve.methods.exact_penalty.estimate import Estimate, Estimator
from nlsolve.methods.exact_penalty.newton import Direction, Newton
from nlsolve.methods.exact_penalty.penalty import LARGEST_PENALTY, Penalty
from nlsolve.methods.exact_penalty.search import LineSearch
from nlsolve.methods.exact_penalty.updates import PenaltyUpdates, first_penalty
from nlsolve.methods.ipm import seek_feasibility
from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options

EPSILON_2 = EPSILON_3 = 1e-14
"""The paper's 1e-8 rejects good Newton directions once c is large."""

HIGH_PENALTY, HIGH_PENALTY_STEPS = 1e13, 50
"""So high a c finishes a run near a degenerate solution, and only slows down any other."""

RESTARTS = ((30.0, 1e-7), (900.0, 1e-5), (27000.0, 1e-3))
"""For each, a factor on the first c, and the estimate's least damping. Most failures are at nearly
dependent constraints, where damping keeps the estimate from changing faster than c can offset."""


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    """Algorithm 7.1; where it fails, again from a feasible point and with a fresh c."""
    sizes = gradient_sizes(model, start.point) if options.scaling == "auto" else np.ones(model.m)
    constraints = Constraints(model, sizes)
    estimator, newton = Estimator(constraints, options.multiplier_estimate), Newton(constraints)
    penalty = first_penalty(Estimate(estimator, start.point))
    first = _iterate(penalty, None, 0.0)
    yield first if start.y is None else first._replace(y=start.y)
    last = yield from _minimise(penalty, newton)
    for restart, (factor, floor) in enumerate(RESTARTS):
        within = model.at(last.x)
        found = yield from seek_feasibility(
            model, within if within.differentiable else start.point, options
        )
        if isinstance(found, Ending) and restart == 0:
            found = yield from seek_feasibility(model, start.point, options)
        if isinstance(found, Ending):
            return found
        estimate = Estimate(Estimator(constraints, options.multiplier_estimate, floor), found)
        last = yield from _minimise(first_penalty(estimate, factor), newton)
    return Ending.STALLED


def _minimise(penalty: Penalty, newton: Newton) -> Generator[Iterate, None, ModelPoint]:
    """Steps 3 to 8 of Algorithm 7.1; the driver does step 2. Returns the point where they fail."""
    search, updates = LineSearch(), PenaltyUpdates(penalty, newton)
    correction = None if penalty.estimate.constraints.linear else newton.correction
    steps_left = HIGH_PENALTY_STEPS
    while penalty.c <= LARGEST_PENALTY and steps_left and not search.stalled:
        penalty = penalty.tested()  # step 3
        penalty, direction = updates.steered(penalty, search.radius(penalty.point.x))  # steps 4, 5
        reached = None
        if direction is not None and _is_sufficient(direction.d, penalty.gradient):  # step 6
            reached = search.along(penalty, direction.d, correction)  # step 7
        if reached is None:  # unlike step 6, also if the search has failed
            direction = None
            reached = search.along(penalty, search.spectral_direction(penalty))
        if reached is None:
            penalty = penalty.raised()  # not in the paper, where the search cannot fail
            continue
        yield _iterate(reached, direction, search.length)
        penalty = updates.after_step(reached, direction, search.length)
        steps_left -= penalty.c > HIGH_PENALTY
    return penalty.point


def _is_sufficient(d: Reals, gradient: Reals) -> bool:
    """The angle and norm conditions of step 6."""
    length, steepness = norm(d), norm(gradient)
    return bool(gradient @ d <= -EPSILON_2 * length * steepness and length >= EPSILON_3 * steepness)


def _iterate(penalty: Penalty, direction: Direction | None, length: float) -> Iterate:
    """The point moved onto its bounds, with the best of the multipliers at hand."""
    constraints, point = penalty.estimate.constraints, penalty.point
    model = constraints.model
    if ((point.x < model.x_lower) | (point.x > model.x_upper)).any():
        projection = model.at(point.x)
        point = projection if projection.differentiable else point
    choices = [penalty.active * penalty.estimate.multipliers, penalty.shifted]
    choices += [] if direction is None else [direction.multipliers]
    y = min(
        (constraints.row_multipliers(constraints.positive_part(choice)) for choice in choices),
        key=lambda y: model.residuals(point, y).stationarity,
    )
    own = {"penalty": penalty.c, "active": int(penalty.active.sum())}
    phase = "spectral" if length and direction is None else ""
    return Iterate(point, y, own, phase, length, 0.0 if direction is None else direction.shift)
