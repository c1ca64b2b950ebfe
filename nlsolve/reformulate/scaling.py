"""Factors for the objective, the rows and the variables: the user's, or from their sizes."""

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, Scaling
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.residuals import reduced_gradient
from nlsolve.model.start import pushed_inside, scatter
from nlsolve.model.units import CONTRADICTION, units_for
from nlsolve.options import Options
from nlsolve.reformulate.interface import PrimalDual, Reformulation
from nlsolve.support.timing import timed

ODD, MOSTLY_ODD, SCATTERED = 4.0, 2.5, 1.8
"""Powers of ten from 1: of one size, of all in the root mean square, and their spread."""
FAINT, NEARBY = 1e-2, 1e-2
"""A function whose terms are all smaller is scaled up."""
SUFFIX = "scaling_factor"


class Scaled(Reformulation):
    """The last of every chain: the `model` that a method sees, whose terms the maps lead to."""

    def __init__(self, problem: Nlp, start: Point, units: Units, options: Options) -> None:
        super().__init__(problem, problem)
        self.model = Model(problem, start, chosen_scaling(problem, start, units, options), units)

    def forward(self, old: PrimalDual) -> PrimalDual:
        model, (x, y, z, _) = self.model, old
        return PrimalDual(
            model.scaled_variables(x),
            None if y is None else model.scaled_multipliers(y),
            None if z is None else model.scaled_bound_multipliers(z),
        )

    def back(self, new: PrimalDual) -> PrimalDual:
        """z is worked out afresh, since the model lacks the fixed variables."""
        point = Point(self.source.functions, self.model.original_variables(new.x))
        if new.y is None:
            return PrimalDual(point.x)
        y = self.model.original_multipliers(new.y)
        z = reduced_gradient(self.source, point, y, new.weight)
        return PrimalDual(point.x, y, z, new.weight)


@timed("set-up")
def chosen_scaling(problem: Nlp, start: Point, units: Units, options: Options) -> Scaling:
    if options.scaling == "auto":
        scaling = unit_scaling(problem, start, units, options.nlp_scaling_max_gradient)
    elif options.scaling == "user":
        scaling = user_scaling(problem)
    else:
        scaling = Scaling(1.0, np.ones(problem.m))
    return scaling._replace(objective=scaling.objective * abs(options.obj_scaling_factor))


def user_scaling(problem: Nlp) -> Scaling:
    """The suffix scaling_factor, where it is positive."""

    def factors(suffix: Reals | float) -> Reals:
        return _power_of_two(np.where((0 < suffix) & (suffix < np.inf), suffix, 1.0))

    variables = problem.variable_suffixes.get(SUFFIX)
    return Scaling(
        float(factors(abs(problem.objective_suffixes.get(SUFFIX, 1.0)))),
        factors(problem.row_suffixes.get(SUFFIX, np.ones(problem.m))),
        None if variables is None else factors(variables),
    )


def unit_scaling(problem: Nlp, start: Point, units: Units, largest: float) -> Scaling:
    """Units that the modeller chose well are information, so only those that are far off go.

    If most are, everything takes its estimated size. Otherwise a function is scaled only if its
    slopes are above `largest`, or far below 1.
    """
    free = problem.x_lower < problem.x_upper
    sizes, all_odd = _variable_sizes(problem, start, units)
    # On a bound, terms like 1/x or log x have slopes that say nothing of the rest of the run.
    inside = pushed_inside(start.x / sizes, problem.x_lower / sizes, problem.x_upper / sizes, 0.01)
    point = start if (sizes * inside == start.x).all() else Point(problem.functions, sizes * inside)
    if not point.differentiable:
        point = start
    rows = problem.functions.jacobian_pattern.largest_terms(point.jacobian, free * sizes)
    rows = _without_vanishing(problem, point, rows, free * sizes)
    slopes = np.append(rows, np.abs(point.gradient * free * sizes).max(initial=0.0))
    violations = np.abs(point.c - point.c.clip(problem.c_lower, problem.c_upper))
    units = units_for(problem, np.maximum(units.variables, sizes), units.slopes)
    estimates = np.append(np.maximum(units.rows, violations / largest), units.steepest)
    terms = np.maximum(slopes, estimates)
    terms[terms == 0] = 1.0
    if all_odd:
        factors = np.append(1 / terms[:-1], np.sqrt(largest) / terms[-1])
    else:
        # A nonlinear row may be faint only here, so it is raised the less, the less faint it is.
        is_curved = np.append(~problem.functions.linear_rows, False)
        sides = np.minimum(np.abs(problem.c_lower), np.abs(problem.c_upper))
        terms = np.maximum(terms, np.where(is_curved, np.append(sides, 0.0), 0.0))
        raised = np.where(is_curved, FAINT / terms, 1 / terms)
        factors = np.where(terms < FAINT, raised, largest / np.maximum(slopes, largest))
    factors = _power_of_two(factors)
    return Scaling(float(factors[-1]), factors[:-1], None if (sizes == 1).all() else 1 / sizes)


def _without_vanishing(problem: Nlp, point: Point, slopes: Reals, sizes: Reals) -> Reals:
    """The rows' largest slopes. Those of g^2 are mere rounding where g = 0, and are taken from a
    point nearby: scaled up, the row's curvature would swamp all others."""
    is_faint = (slopes < FAINT) & ~problem.functions.linear_rows
    if not is_faint.any():
        return slopes
    x = np.clip(
        point.x * (1 + NEARBY * (sizes > 0) * scatter(problem.n)), problem.x_lower, problem.x_upper
    )
    if not (probe := Point(problem.functions, x)).differentiable:
        return slopes
    probed = problem.functions.jacobian_pattern.largest_terms(probe.jacobian, sizes)
    return np.where(is_faint & (probed > CONTRADICTION * slopes), np.minimum(probed, 1.0), slopes)


def _variable_sizes(problem: Nlp, start: Point, units: Units) -> tuple[Reals, bool]:
    """To scale by, and whether most of the stated units are far off."""
    free = problem.x_lower < problem.x_upper
    decades = np.where(free, np.log10(units.variables), 0.0)
    # A size that only the rows tell may be too small n times over, as where they sum small steps.
    inferred = (start.x == 0) & ~np.isfinite(problem.x_upper - problem.x_lower)
    sure = decades - inferred * np.clip(decades, -np.log10(problem.n + 1), 0.0)
    count = max(np.count_nonzero(free), 1)
    mean, square = sure.sum() / count, sure @ sure / count
    all_odd = bool(square > min(MOSTLY_ODD**2, mean**2 + SCATTERED**2))
    return _power_of_two(10 ** (decades if all_odd else sure - sure.clip(-ODD, ODD))), all_odd


def _power_of_two(factors: Reals) -> Reals:
    """The nearest, so that scaling rounds nothing."""
    return np.exp2(np.round(np.log2(factors)))
