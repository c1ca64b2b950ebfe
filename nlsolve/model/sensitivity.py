"""How a regular optimum moves with its bounds, after A. V. Fiacco, Math. Program. 10 (1976).

An item is a variable or, after the variables, a row. Its force is its multiplier in
sense * f + y'c, positive at an upper bound. Those that are held keep to their bounds, and the
others have no force: that is one linear system, whatever the change.
"""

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
"""Powers of ten between force and distance that tell whether a bound holds."""
GIVE = 1e-14
NOT_STRICT = "it is no strict minimum"


class Irregular(Exception):
    """The optimum has no derivatives. The text says why."""


class Items(NamedTuple):
    values: Reals
    forces: Reals

    def plus(self, change: "Items") -> "Items":
        return Items(self.values + change.values, self.forces + change.forces)


class Linearised:
    """The optimality conditions at a point."""

    def __init__(self, problem: Nlp, x: Reals, y: Reals, give: float = GIVE) -> None:
        self.give = give
        functions, equalities = problem.functions, problem.c_lower == problem.c_upper
        structure = Structure(functions.hessian_pattern, functions.jacobian_pattern, equalities)
        self._functions, self._n = functions, problem.n
        self._system = KktSystem(structure, problem.workspace)
        self.point = point = Point(problem.functions, x)
        self._hessian = problem.functions.hessian(x, problem.sense, y)
        if not (point.differentiable and np.isfinite(self._hessian).all()):
            raise Irregular("the model has no second derivatives there")
        forces = np.concatenate((-reduced_gradient(problem, point, y), y))
        self.items = Items(np.concatenate((x, point.c)), forces)

    def hold(self, held: Mask, stiffness: Reals) -> None:
        """Held rows give a little, so that dependent ones share their force, and free variables
        resist a little. An answer that rests on either differs from one `give` to another."""
        hessian, jacobian = self._functions.hessian_pattern, self._functions.jacobian_pattern
        n, free = self._n, ~held[: self._n]
        # A row of held variables has no say; it is checked not to move.
        self.idle = held[n:] & (
            jacobian.largest_terms(self.point.jacobian, free.astype(float)) == 0
        )
        self._held = held & ~np.append(np.zeros(n, np.bool_), self.idle)
        inertia = self._system.factor(
            self._hessian * (free[hessian.rows()] & free[hessian.columns]),
            np.where(free, self.give * stiffness[:n], 1.0),
            self.point.jacobian * (self._held[n:][jacobian.rows()] & free[jacobian.columns]),
            np.where(self._held[n:], self.give / stiffness[n:], 1.0),
        )  # fmt: skip
        if inertia != (n, jacobian.height, 0):
            raise Irregular(NOT_STRICT)

    def response(self, moves: Reals, releases: Reals) -> Items:
        """The change as the held items move, and the forces on the others change, by so much."""
        n, held = self._n, self._held
        known = self._completed(moves[:n] * held[:n], releases[n:] * ~held[n:])
        wanted = (known.forces - releases)[:n] * ~held[:n], (moves - known.values)[n:] * held[n:]
        solution = self._system.solve(np.concatenate(wanted))
        return self._completed(known.values[:n] + solution[:n], known.forces[n:] + solution[n:])

    def sprung_step(self, stiffness: Reals) -> Reals:
        """How the items move if each loses its force, and is tied to its place by a spring."""
        n, forces, system = self._n, self.items.forces, self._system
        system.factor(self._hessian, stiffness[:n], self.point.jacobian, 1 / stiffness[n:])
        solution = system.solve(np.concatenate((forces[:n], forces[n:] / stiffness[n:])))
        return self._completed(solution[:n], solution[n:]).values

    def scales(self, sizes: Reals) -> Items:
        """Of the values and the forces, for variables of the given sizes."""
        point, jacobian = self.point, self._functions.jacobian_pattern
        slopes, y = np.abs(point.jacobian), np.abs(self.items.forces[self._n :])
        terms = np.abs(point.gradient) + jacobian.transposed_times(slopes, y)
        terms += self._functions.hessian_pattern.symmetric_times(np.abs(self._hessian), sizes)
        terms += (NIL * (terms * sizes).max() or 1.0) / sizes
        rows = np.maximum(jacobian.largest_terms(slopes, sizes), np.abs(point.c))
        felt = 1 / (jacobian.largest_terms(slopes, 1 / terms) + 1e-300)
        return Items(np.concatenate((sizes, rows + 1e-300)), np.concatenate((terms, felt)))

    def _completed(self, dx: Reals, dy: Reals) -> Items:
        jacobian, slopes = self._functions.jacobian_pattern, self.point.jacobian
        pull = self._functions.hessian_pattern.symmetric_times(self._hessian, dx)
        pull += jacobian.transposed_times(slopes, dy)
        return Items(np.concatenate((dx, jacobian.times(slopes, dx))), np.concatenate((-pull, dy)))


class RegularOptimum:
    """Raises `Irregular` unless the point is a strict minimum. So does a change that touches
    dependent constraints, or a bound whose multiplier is nil; a large model has a few of those."""

    def __init__(self, problem: Nlp, x: Reals, y: Reals) -> None:
        if len(problem.complementarity.rows):
            raise Irregular("complementarity constraints are degenerate by nature")
        self._problem, n, nothing = problem, problem.n, np.zeros(problem.n + problem.m)
        self._lower = np.concatenate((problem.x_lower, problem.c_lower))
        self._upper = np.concatenate((problem.x_upper, problem.c_upper))
        self._here = rough = Linearised(problem, x, y)
        self._scales = scales = rough.scales(np.maximum(np.abs(x), _sizes(problem)))
        self.sizes, leeway = scales.values, SETTLED * scales.values
        self.sides, self.items = self._settle(rough, self._guess(rough), nothing, leeway)
        """For each item: 1 if it is held at its upper bound, -1 at its lower, and else 0."""
        pushes = np.append(scatter(n) - 0.5, nothing[n:]) * scales.forces
        for _ in range(NEWTON_STEPS):
            self._before, earlier = self._here, self.items
            x, y = earlier.values[:n].copy(), earlier.forces[n:].copy()
            self._here = Linearised(problem, x, y, self._before.give / 2)
            self.items = self._step(self._here, self.sides, nothing)
            old, new = (at.response(nothing, pushes).values for at in (self._before, self._here))
            self.undetermined = np.abs(old - new) > STEADY * np.maximum(np.abs(new), self.sizes)
            """The items that can move for nothing, as a few do in many large models."""
            if 2 * self.undetermined[:n].sum() >= max(np.sum(self.sides[:n] == 0), 1):
                raise Irregular(NOT_STRICT)
            if (np.abs(self.items.values - earlier.values) <= leeway)[~self.undetermined].all():
                break
        else:
            raise Irregular("Newton's method does not settle there, as at a kink or a flat minimum")
        self._weak = self._weak_items(earlier)

    def derivative(self, shifts: Reals) -> Items:
        """By a parameter that shifts each item's bounds at the given rate."""
        return self._response(shifts, np.zeros(len(shifts)))

    def estimate(self, shifts: Reals, leeway: Reals | float | None = None) -> tuple[Items, Reals]:
        """The items after such shifts, and their sides. With a `leeway`, bounds that are crossed
        by more are held, and those whose multipliers change sign are freed."""
        if leeway is None:
            return self.items.plus(self.derivative(shifts)), self.sides
        try:
            sides, items = self._settle(self._here, self.sides, shifts, leeway)
        finally:
            self._hold(self._here, self.sides)
        return self._determined(items), sides

    def inverse_reduced_hessian(self, variables: Ints) -> Reals:
        """How the variables answer a force on each of them."""
        size = len(self.sides)
        pushes = (-1.0 * (np.arange(size) == j) for j in variables)
        return np.array([self._response(np.zeros(size), p).values[variables] for p in pushes])

    @property
    def _is_fixed(self) -> Mask:
        return self._lower == self._upper

    def _guess(self, at: Linearised) -> Reals:
        """Where force and distance leave a doubt, the indicator of R. A. Tapia (1980) decides: a
        Newton step on their product closes the distance to a bound that holds."""
        (values, forces), scales = at.items, self._scales
        room = np.where(forces > 0, self._upper - values, values - self._lower)
        ratio = np.abs(forces) / scales.forces / np.maximum(room / scales.values, 1e-300)
        ratio = np.where(self._is_fixed, np.inf, ratio).clip(NIL**2, NIL**-2)
        doubtful = np.abs(np.log10(ratio)) < CLEAR
        if doubtful.any():
            moves = at.sprung_step(ratio * scales.forces / scales.values)
            ratio[doubtful] = (2 * np.sign(forces) * moves / room)[doubtful]
        return np.sign(forces) * (ratio > 1)

    def _hold(self, at: Linearised, sides: Reals) -> Mask:
        held, (values, forces) = (sides != 0) | self._is_fixed, self._scales
        at.hold(held, forces / values)
        return held

    def _step(self, at: Linearised, sides: Reals, shifts: Reals) -> Items:
        held = self._hold(at, sides)
        bounds = np.where(held, np.where(sides > 0, self._upper, self._lower) + shifts, 0.0)
        return at.items.plus(at.response(bounds - at.items.values, -at.items.forces))

    def _settle(
        self, at: Linearised, sides: Reals, shifts: Reals, leeway: Reals | float
    ) -> tuple[Reals, Items]:
        """Newton's step, on the active set that it bears out."""
        sides = sides * ~self._is_fixed
        for _ in range(MOST_ROUNDS):
            values, forces = items = self._step(at, sides, shifts)
            above = values - shifts - self._upper > leeway
            below = self._lower + shifts - values > leeway
            freed = sides * forces < -ACCUMULATED * self._scales.forces
            # Freeing comes first, as holding more may leave no room at all.
            new = (
                sides * ~freed if freed.any() else np.where(sides == 0, 1.0 * above - below, sides)
            )
            if np.array_equal(new := new * ~self._is_fixed, sides):
                return sides, items
            sides = new
        raise Irregular("the set of constraints that hold does not settle")

    def _weak_items(self, earlier: Items) -> Ints:
        """Those at a bound whose force is no more than the last Newton step, or rounding, did."""
        (values, forces), scales = self.items, self._scales
        noise = 10 * np.abs(forces - earlier.forces) + ACCUMULATED * scales.forces
        at_bound = np.minimum(self._upper - values, values - self._lower) <= NIL * scales.values
        return np.flatnonzero(at_bound & (self.sides * forces <= noise) & ~self._is_fixed)

    def _response(self, shifts: Reals, pushes: Reals) -> Items:
        """It holds in both directions only if it leaves the degenerate items as they are."""
        change, problem, n = self._here.response(shifts, pushes), self._problem, self._problem.n
        earlier = self._before.response(shifts, pushes)
        moves = np.abs(change.values - shifts) / self._scales.values
        forces = np.abs(change.forces - pushes) / self._scales.forces
        size = max(np.abs(change.values / self._scales.values).max(), moves.max(), forces.max())
        moves[self.undetermined] = 0.0
        touched = np.append(self._weak, n + np.flatnonzero(self._here.idle))
        for k in touched[np.maximum(moves, forces)[touched] > SETTLED * size].tolist():
            name = problem.variable_name(k) if k < n else f"row {problem.row_name(k - n)}"
            raise Irregular(f"it is degenerate: {name} is at its bound with no multiplier")
        for old, new, scale in zip(earlier, change, self._scales, strict=True):
            if np.abs((old - new) / scale)[~self.undetermined].max() > STEADY * size:
                raise Irregular("the constraints that hold are dependent, or nearly so")
        return self._determined(change)

    def _determined(self, items: Items) -> Items:
        return items._replace(values=np.where(self.undetermined, np.nan, items.values))


def _sizes(problem: Nlp) -> Reals:
    return estimate_units(problem, usable_start(problem)).variables
