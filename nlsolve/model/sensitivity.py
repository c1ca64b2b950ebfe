"""How a regular optimum moves with its bounds, after A. V. Fiacco, Math. Program. 10 (1976).

An item is a variable or, after the variables, a row. Its multiplier is that in sense * f + y'c,
positive at an upper bound. Active items keep to their bounds, and the others' multipliers stay
zero: that is one linear system, whatever the change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED
from nlsolve.linalg.analysis import Structure
from nlsolve.linalg.kkt import KktSystem
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import reduced_gradient
from nlsolve.model.start import scatter, usable_start
from nlsolve.model.units import estimate_units

NIL = 1e-8
"""A distance that is this small after a Newton step, in its own terms, is none."""
SETTLED, STEADY = 1e-6, 1e-2
"""At a regular optimum a further Newton step is this short, and the last has changed the
system's answers by less than this."""
NEWTON_STEPS, MOST_ROUNDS = 3, 30
CLEAR = 6
"""Powers of ten between multiplier and slack that tell whether a bound is active."""
REGULARISATION = 1e-14
NOT_STRICT = "it is no strict minimum"


class Irregular(Exception):
    """The optimum has no derivatives. The text says why."""


class Stopped(Exception):
    """A limit or a signal has ended the work."""


class Items(NamedTuple):
    values: Reals
    multipliers: Reals

    def plus(self, change: "Items") -> "Items":
        return Items(self.values + change.values, self.multipliers + change.multipliers)


class Linearised:
    """The optimality conditions at a point."""

    def __init__(
        self, problem: Nlp, x: Reals, y: Reals, regularisation: float = REGULARISATION
    ) -> None:
        self.regularisation = regularisation
        functions, equalities = problem.functions, problem.c_lower == problem.c_upper
        structure = Structure(functions.hessian_pattern, functions.jacobian_pattern, equalities)
        self._functions, self._n = functions, problem.n
        self._system = KktSystem(structure, problem.workspace)
        self.point = point = Point(problem.functions, x)
        self._hessian = problem.functions.hessian(x, problem.sense, y)
        if not (point.differentiable and np.isfinite(self._hessian).all()):
            raise Irregular("the model has no second derivatives there")
        multipliers = np.concatenate((-reduced_gradient(problem, point, y), y))
        self.items = Items(np.concatenate((x, point.c)), multipliers)

    def activate(self, active: Mask, stiffness: Reals) -> None:
        """Regularised, so that dependent rows share a multiplier and flat directions are
        bounded. An answer that rests on either changes with the `regularisation`."""
        hessian, jacobian = self._functions.hessian_pattern, self._functions.jacobian_pattern
        n, free = self._n, ~active[: self._n]
        # A row of variables at their bounds constrains nothing; it is checked not to move.
        self.idle = active[n:] & (
            jacobian.largest_terms(self.point.jacobian, free.astype(float)) == 0
        )
        self._active = active & ~np.append(np.zeros(n, np.bool_), self.idle)
        inertia = self._system.factor(
            self._hessian * (free[hessian.rows()] & free[hessian.columns]),
            np.where(free, self.regularisation * stiffness[:n], 1.0),
            self.point.jacobian * (self._active[n:][jacobian.rows()] & free[jacobian.columns]),
            np.where(self._active[n:], self.regularisation / stiffness[n:], 1.0),
        )  # fmt: skip
        if inertia != (n, jacobian.height, 0):
            raise Irregular(NOT_STRICT)

    def response(self, moves: Reals, releases: Reals) -> Items:
        """The change as the active items move, and the others' multipliers change, by so much."""
        n, active = self._n, self._active
        known = self._completed(moves[:n] * active[:n], releases[n:] * ~active[n:])
        wanted = (
            (known.multipliers - releases)[:n] * ~active[:n],
            (moves - known.values)[n:] * active[n:],
        )
        solution = self._system.solve(np.concatenate(wanted))
        return self._completed(
            known.values[:n] + solution[:n], known.multipliers[n:] + solution[n:]
        )

    def affine_step(self, stiffness: Reals) -> Reals:
        """How the items move under Newton's step on the products of multipliers and slacks."""
        n, multipliers, system = self._n, self.items.multipliers, self._system
        system.factor(self._hessian, stiffness[:n], self.point.jacobian, 1 / stiffness[n:])
        solution = system.solve(np.concatenate((multipliers[:n], multipliers[n:] / stiffness[n:])))
        return self._completed(solution[:n], solution[n:]).values

    def scales(self, sizes: Reals) -> Items:
        """Of the values and the multipliers, for variables of the given sizes."""
        point, jacobian = self.point, self._functions.jacobian_pattern
        slopes, y = np.abs(point.jacobian), np.abs(self.items.multipliers[self._n :])
        terms = np.abs(point.gradient) + jacobian.transposed_times(slopes, y)
        terms += self._functions.hessian_pattern.symmetric_times(np.abs(self._hessian), sizes)
        terms += (NIL * (terms * sizes).max() or 1.0) / sizes
        rows = np.maximum(jacobian.largest_terms(slopes, sizes), np.abs(point.c))
        of_rows = 1 / (jacobian.largest_terms(slopes, 1 / terms) + 1e-300)
        return Items(np.concatenate((sizes, rows + 1e-300)), np.concatenate((terms, of_rows)))

    def _completed(self, dx: Reals, dy: Reals) -> Items:
        jacobian, slopes = self._functions.jacobian_pattern, self.point.jacobian
        gradient = self._functions.hessian_pattern.symmetric_times(self._hessian, dx)
        gradient += jacobian.transposed_times(slopes, dy)
        return Items(
            np.concatenate((dx, jacobian.times(slopes, dx))), np.concatenate((-gradient, dy))
        )


class RegularOptimum:
    """Raises `Irregular` unless the point is a strict minimum. So does a change that touches
    dependent constraints, or a weakly active bound; a large model has a few of those."""

    def __init__(
        self, problem: Nlp, x: Reals, y: Reals, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        self._should_stop = should_stop
        self.check_limits()
        if len(problem.complementarity.rows):
            raise Irregular("complementarity constraints are degenerate by nature")
        self._problem, n, nothing = problem, problem.n, np.zeros(problem.n + problem.m)
        self._lower = np.concatenate((problem.x_lower, problem.c_lower))
        self._upper = np.concatenate((problem.x_upper, problem.c_upper))
        self._here = rough = Linearised(problem, x, y)
        self._scales = scales = rough.scales(np.maximum(np.abs(x), _sizes(problem)))
        self.sizes, leeway = scales.values, SETTLED * scales.values
        self.sides, self.items = self._settle(rough, self._guess(rough), nothing, leeway)
        """For each item: 1 if it is at its upper bound, -1 at its lower, and else 0."""
        perturbations = np.append(scatter(n) - 0.5, nothing[n:]) * scales.multipliers
        for _ in range(NEWTON_STEPS):
            self._before, earlier = self._here, self.items
            x, y = earlier.values[:n].copy(), earlier.multipliers[n:].copy()
            self._here = Linearised(problem, x, y, self._before.regularisation / 2)
            self.items = self._step(self._here, self.sides, nothing)
            old, new = (
                at.response(nothing, perturbations).values for at in (self._before, self._here)
            )
            self.undetermined = np.abs(old - new) > STEADY * np.maximum(np.abs(new), self.sizes)
            """The items that can move for nothing, as a few do in many large models."""
            if 2 * self.undetermined[:n].sum() >= max(np.sum(self.sides[:n] == 0), 1):
                raise Irregular(NOT_STRICT)
            if (np.abs(self.items.values - earlier.values) <= leeway)[~self.undetermined].all():
                break
        else:
            raise Irregular(
                "Newton's method does not settle there, as at a nonsmooth or flat minimum"
            )
        self._weak = self._weak_items(earlier)

    def check_limits(self) -> None:
        """Each factorisation and each response begins with this."""
        if self._should_stop():
            raise Stopped

    def derivative(self, shifts: Reals) -> Items:
        """By a parameter that shifts each item's bounds at the given rate."""
        return self._response(shifts, np.zeros(len(shifts)))

    def estimate(self, shifts: Reals, leeway: Reals | float | None = None) -> tuple[Items, Reals]:
        """The items after such shifts, and their sides. With a `leeway`, bounds that are crossed
        by more become active, and those whose multipliers change sign become inactive."""
        if leeway is None:
            return self.items.plus(self.derivative(shifts)), self.sides
        try:
            sides, items = self._settle(self._here, self.sides, shifts, leeway)
        finally:
            self._activate(self._here, self.sides)
        return self._determined(items), sides

    def inverse_reduced_hessian(self, variables: Ints) -> Reals:
        """How the variables respond to a linear term in each of them."""
        size = len(self.sides)
        perturbations = (-1.0 * (np.arange(size) == j) for j in variables)
        return np.array(
            [self._response(np.zeros(size), p).values[variables] for p in perturbations]
        )

    @property
    def _is_fixed(self) -> Mask:
        return self._lower == self._upper

    def _guess(self, at: Linearised) -> Reals:
        """Where multiplier and slack do not tell, the indicator of R. A. Tapia (1980) decides: a
        Newton step on their product closes the slack of an active bound."""
        (values, multipliers), scales = at.items, self._scales
        slacks = np.where(multipliers > 0, self._upper - values, values - self._lower)
        ratio = (
            np.abs(multipliers) / scales.multipliers / np.maximum(slacks / scales.values, 1e-300)
        )
        ratio = np.where(self._is_fixed, np.inf, ratio).clip(NIL**2, NIL**-2)
        is_ambiguous = np.abs(np.log10(ratio)) < CLEAR
        if is_ambiguous.any():
            moves = at.affine_step(ratio * scales.multipliers / scales.values)
            ratio[is_ambiguous] = (2 * np.sign(multipliers) * moves / slacks)[is_ambiguous]
        return np.sign(multipliers) * (ratio > 1)

    def _activate(self, at: Linearised, sides: Reals) -> Mask:
        active, (values, multipliers) = (sides != 0) | self._is_fixed, self._scales
        at.activate(active, multipliers / values)
        return active

    def _step(self, at: Linearised, sides: Reals, shifts: Reals) -> Items:
        self.check_limits()
        active = self._activate(at, sides)
        bounds = np.where(active, np.where(sides > 0, self._upper, self._lower) + shifts, 0.0)
        return at.items.plus(at.response(bounds - at.items.values, -at.items.multipliers))

    def _settle(
        self, at: Linearised, sides: Reals, shifts: Reals, leeway: Reals | float
    ) -> tuple[Reals, Items]:
        """Newton's step, on the active set that it bears out."""
        sides = sides * ~self._is_fixed
        for _ in range(MOST_ROUNDS):
            values, multipliers = items = self._step(at, sides, shifts)
            above = values - shifts - self._upper > leeway
            below = self._lower + shifts - values > leeway
            freed = sides * multipliers < -ACCUMULATED * self._scales.multipliers
            # Dropping comes first, as more active bounds may leave no feasible step.
            new = (
                sides * ~freed if freed.any() else np.where(sides == 0, 1.0 * above - below, sides)
            )
            if np.array_equal(new := new * ~self._is_fixed, sides):
                return sides, items
            sides = new
        raise Irregular("the active set does not settle")

    def _weak_items(self, earlier: Items) -> Ints:
        """Those at a bound whose multiplier is within the last Newton step, or rounding, of 0."""
        (values, multipliers), scales = self.items, self._scales
        noise = 10 * np.abs(multipliers - earlier.multipliers) + ACCUMULATED * scales.multipliers
        at_bound = np.minimum(self._upper - values, values - self._lower) <= NIL * scales.values
        return np.flatnonzero(at_bound & (self.sides * multipliers <= noise) & ~self._is_fixed)

    def _response(self, shifts: Reals, perturbations: Reals) -> Items:
        """It holds in both directions only if it leaves the degenerate items as they are."""
        self.check_limits()
        change, problem, n = (
            self._here.response(shifts, perturbations),
            self._problem,
            self._problem.n,
        )
        earlier = self._before.response(shifts, perturbations)
        moves = np.abs(change.values - shifts) / self._scales.values
        multipliers = np.abs(change.multipliers - perturbations) / self._scales.multipliers
        size = max(
            np.abs(change.values / self._scales.values).max(), moves.max(), multipliers.max()
        )
        moves[self.undetermined] = 0.0
        touched = np.append(self._weak, n + np.flatnonzero(self._here.idle))
        for k in touched[np.maximum(moves, multipliers)[touched] > SETTLED * size].tolist():
            name = problem.variable_name(k) if k < n else f"row {problem.row_name(k - n)}"
            raise Irregular(f"it is degenerate: {name} is at its bound with no multiplier")
        for old, new, scale in zip(earlier, change, self._scales, strict=True):
            if np.abs((old - new) / scale)[~self.undetermined].max() > STEADY * size:
                raise Irregular("the active constraints are dependent, or nearly so")
        return self._determined(change)

    def _determined(self, items: Items) -> Items:
        return items._replace(values=np.where(self.undetermined, np.nan, items.values))


def _sizes(problem: Nlp) -> Reals:
    return estimate_units(problem, usable_start(problem)).variables
