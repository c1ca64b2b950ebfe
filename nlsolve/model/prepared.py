"""The problem as methods see it: a scaled minimisation without fixed variables or idle rows."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.kernels.steps.vectors import all_finite
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.residuals import Residuals, removable_violation, residuals
from nlsolve.model.units import CONTRADICTION, completed_units
from nlsolve.options import Options
from nlsolve.support.lazy import lazy


class Scaling(NamedTuple):
    objective: float
    rows: Reals
    variables: Reals | None = None


class _Maps(NamedTuple):
    """From the problem's values to a model's. Points hold these, so they form no cycle with it."""

    objective: float
    rows: "_Selection"
    gradient: "_Selection"
    jacobian: "_Selection"


class ModelPoint(Point):
    """A point of a `Model`, which remembers the point of the problem that it stands for."""

    def __init__(self, maps: _Maps, x: Reals, source: Point) -> None:
        self._maps, self.source = maps, source
        self.x = x
        self.f = maps.objective * source.f
        self.c = maps.rows.take(source.c)

    @lazy
    def _derivatives(self) -> tuple[Reals, Reals]:
        maps, source = self._maps, self.source
        gradient = maps.objective * maps.gradient.take(source.gradient)
        return gradient, maps.jacobian.take(source.jacobian)

    @lazy
    def defined(self) -> bool:
        return self.source.defined


class Model:
    """Minimise f(x) subject to x_lower <= x <= x_upper and c_lower <= c(x) <= c_upper.

    Always x_lower < x_upper, and every row has a finite bound. The Lagrangian is f + y'c, so a
    multiplier is positive at a row's upper bound and negative at its lower one. `sizes`,
    `row_sizes` and `objective_size` are the estimated units in these terms.
    """

    def __init__(
        self, problem: Nlp, start: Point, scaling: Scaling | None = None, units: Units | None = None
    ) -> None:
        self.units = units or completed_units(problem, start)
        self.second_order = problem.second_order
        scaling = scaling or Scaling(1.0, np.ones(problem.m))
        self.problem, self.workspace = problem, problem.workspace
        self.objective_factor = problem.sense * scaling.objective
        self._template = start.x
        self._free = problem.x_lower < problem.x_upper
        pattern = problem.functions.jacobian_pattern
        kept = _binding_rows(problem, start, self._free, self.units.variables)
        self.items = np.concatenate((self._free, kept)).nonzero()[0]
        """For each variable and then each row, its place among those of the problem."""
        self._divisors = divisors = None if scaling.variables is None else 1.0 / scaling.variables
        self._variables = _Selection(self._free, scaling.variables)
        self._slopes = self._variables if divisors is None else _Selection(self._free, divisors)
        self._rows = _Selection(kept, scaling.rows)
        self.jacobian_pattern, entries = _submatrix(pattern, kept, self._free)
        factors = scaling.rows.repeat(pattern.starts[1:] - pattern.starts[:-1])
        self._jacobian = _Selection(
            entries, factors if divisors is None else factors * divisors[pattern.columns]
        )
        self._maps = _Maps(self.objective_factor, self._rows, self._slopes, self._jacobian)
        self.variable_scale = self._variables.take(np.ones(problem.n))
        self.row_scale: Reals = scaling.rows[kept]
        self.x_lower = self._variables.take(problem.x_lower)
        self.x_upper = self._variables.take(problem.x_upper)
        self.c_lower = self._rows.take(problem.c_lower)
        self.c_upper = self._rows.take(problem.c_upper)
        self.lower = np.concatenate((self.x_lower, self.c_lower))
        self.upper = np.concatenate((self.x_upper, self.c_upper))
        self.n, self.m = len(self.x_lower), len(self.c_lower)
        self.equalities: Mask = self.c_lower == self.c_upper
        self.is_square = self.n == self.m and bool(self.equalities.all())
        self.linear_rows: Mask = problem.functions.linear_rows[kept]
        self.start = self.view_of(start)
        self.sizes = self._variables.take(self.units.variables)
        self.row_sizes = self._rows.take(self.units.rows)
        self.objective_size = scaling.objective * self.units.objective
        self.evaluations = 1
        self._no_weights = np.zeros(problem.m)
        self._original: tuple[Reals | None, Reals] = None, self._no_weights
        self._measured: tuple[ModelPoint, Reals, Residuals] | None = None

    def has_outgrown_scaling(self, point: ModelPoint) -> bool:
        """Whether a variable that was scaled by its estimated size has proved far larger."""
        if self._divisors is None:
            return False
        return bool((np.abs(point.x) > CONTRADICTION * self.sizes)[self.variable_scale != 1].any())

    def view_of(self, source: Point) -> ModelPoint:
        return ModelPoint(self._maps, self._variables.take(source.x), source)

    def at(self, x: Reals, clip: bool = True) -> ModelPoint:
        """Evaluate f and c at x; with `clip`, moved onto its bounds if it is outside."""
        self.evaluations += 1
        if clip:
            x = np.minimum(np.maximum(x, self.x_lower), self.x_upper)
        source = Point(self.problem.functions, self.original_variables(x))
        return ModelPoint(self._maps, x, source)

    @property
    def hessian_pattern(self) -> Pattern:
        return self._hessian[0]

    def hessian(self, point: ModelPoint, y: Reals, objective_weight: float = 1.0) -> Reals:
        """The lower triangle of the Hessian of objective_weight * f + y'c.

        An entry that does not exist, as for x^1.5 at 0, is given as 0.
        """
        weight = objective_weight * self.objective_factor
        values = self.problem.functions.hessian(point.source.x, weight, self._row_weights(y))
        values = self._hessian[1].take(values)
        return values if all_finite(values) else np.where(np.isfinite(values), values, 0.0)

    def kkt(self) -> KktSystem:
        """A system on the Hessian's and the Jacobian's patterns, which all analyse only once."""
        own = self._structure()
        if self.workspace.has_only_other_parts(own):  # then analyse the whole, to serve all parts
            problem, functions = self.problem, self.problem.functions
            patterns = functions.hessian_pattern, functions.jacobian_pattern
            whole = Structure(
                *patterns, problem.c_lower == problem.c_upper, np.arange(problem.n + problem.m)
            )
            self.workspace.analysis(whole, self.start.source.jacobian)
        return KktSystem(own, self.workspace).lent()

    def borrowed_kkt(self) -> KktSystem:
        """One for a passing look, in a method's storage: methods factor afresh after each yield."""
        if not self.second_order:
            return self.first_order_kkt()
        return KktSystem.borrowed(self._structure(), self.workspace) or self.kkt()

    def first_order_kkt(self) -> KktSystem:
        """A system without a Hessian."""
        empty = Pattern.empty(self.n, self.n)
        return KktSystem(Structure(empty, self.jacobian_pattern, self.equalities), self.workspace)

    def lagrangian_gradient(self, point: Point, y: Reals, objective_weight: float = 1.0) -> Reals:
        slope = self.jacobian_pattern.transposed_times(point.jacobian, y)
        slope += point.gradient if objective_weight == 1 else objective_weight * point.gradient
        return slope

    def excess(self, c: Reals) -> Reals:
        """How far each row is above (+) or below (-) its bounds."""
        return c - np.minimum(np.maximum(c, self.c_lower), self.c_upper)

    def violation(self, point: Point) -> float:
        """The l1 norm of the rows' excess."""
        return float(np.abs(self.excess(point.c)).sum())

    def residuals(self, point: ModelPoint, y: Reals) -> Residuals:
        """Those of the unscaled problem."""
        if not (self._measured and self._measured[0] is point and self._measured[1] is y):
            measures = residuals(
                self.problem, point.source, self.original_multipliers(y), self.units
            )
            self._measured = point, y, measures
        return self._measured[2]

    def removable_violation(self, point: ModelPoint, weights: Reals) -> float:
        return removable_violation(
            self.problem, point.source, self._row_weights(weights), self.units.variables
        )

    def original_variables(self, x: Reals) -> Reals:
        return self._variables.put(x, self._template)

    def scaled_variables(self, x: Reals) -> Reals:
        return self._variables.take(x)

    def original_multipliers(self, y: Reals) -> Reals:
        if self._original[0] is not y:
            self._original = y, self._row_weights(y) / abs(self.objective_factor)
        return self._original[1]

    def scaled_multipliers(self, y: Reals) -> Reals:
        return self._rows.take(y) * (abs(self.objective_factor) / self.row_scale**2)

    def scaled_bound_multipliers(self, z: Reals) -> Reals:
        return self._slopes.take(z) * abs(self.objective_factor)

    def _structure(self) -> Structure:
        return Structure(self.hessian_pattern, self.jacobian_pattern, self.equalities, self.items)

    def _row_weights(self, y: Reals) -> Reals:
        return self._rows.spread(y * self.row_scale, self._no_weights)

    @lazy
    def _hessian(self) -> tuple[Pattern, "_Selection"]:
        whole = self.problem.functions.hessian_pattern
        pattern, entries = _submatrix(whole, self._free, self._free)
        if self._divisors is None:
            return pattern, _Selection(entries)
        return pattern, _Selection(
            entries, self._divisors[whole.rows()] * self._divisors[whole.columns]
        )


class _Selection:
    """Some entries of a vector, perhaps scaled; costs nothing when it is all of them, unscaled."""

    def __init__(self, kept: Mask, factors: Reals | None = None) -> None:
        self._index: Ints | None = None if kept.all() else np.flatnonzero(kept)
        self._factors = None if factors is None or (factors == 1).all() else factors[kept]

    def take(self, whole: Reals) -> Reals:
        part = whole if self._index is None else whole.take(self._index)
        return part if self._factors is None else part * self._factors

    def put(self, part: Reals, template: Reals) -> Reals:
        """The inverse of `take`, with the other entries from the template."""
        return self.spread(part if self._factors is None else part / self._factors, template)

    def spread(self, part: Reals, template: Reals) -> Reals:
        if self._index is None:
            return part
        whole = template.copy()
        whole[self._index] = part
        return whole


def _binding_rows(problem: Nlp, start: Point, free: Mask, sizes: Reals) -> Mask:
    """All rows but those without bounds, and those that are constant and hold."""
    pattern = problem.functions.jacobian_pattern
    varies = pattern.largest_terms(np.ones(len(pattern.columns)), free.astype(np.float64)) > 0
    is_bounded = np.isfinite(problem.c_lower) | np.isfinite(problem.c_upper)
    if varies.all():
        return is_bounded
    sizes = np.maximum(np.abs(start.x), VANISHED**3 * sizes)
    terms = np.maximum(pattern.largest_terms(start.jacobian, sizes), np.abs(start.c))
    slack = Options.acceptable_tol * terms  # no method could mend it; the verifier sees it
    holds = (problem.c_lower - slack <= start.c) & (start.c <= problem.c_upper + slack)
    return is_bounded & (varies | ~holds)


def _submatrix(pattern: Pattern, rows: Mask, columns: Mask) -> tuple[Pattern, Mask]:
    """The pattern of the chosen rows and columns, and which entries it keeps."""
    if rows.all() and columns.all():
        return pattern, np.ones(len(pattern.columns), np.bool_)
    entries = np.repeat(rows, np.diff(pattern.starts)) & columns[pattern.columns]
    kept_before = np.concatenate(([0], np.cumsum(entries)))
    starts = kept_before[pattern.starts[np.append(rows, True)]]
    renumbered = np.cumsum(columns) - 1
    return Pattern(starts, renumbered[pattern.columns[entries]], int(columns.sum())), entries
