"""The KKT system at a point, in the sizes that the point and the problem's units give it.

An item is a variable or, after the variables, a row.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.support.lazy import lazy

NEAR = 1e-3
"""A bound that is this near, relative to the size of what it bounds, may be active."""
LEAST_SLACK = 1e-8
"""No slack counts as less than this part of its size, so that a multiplier that is mere noise
cannot make a bound rigid."""
FLAT = 1e-12
"""A curvature that is this part of the terms it is made of, or of the objective's size, is none."""
RIGID = 1e14
"""The largest stiffness, relative to the curvatures that it acts against."""
FADED = 1e8
"""The objective's estimated size is believed until all its terms are this many times smaller."""
GROWTH = 100.0
"""Of the shift, from one attempt at the right inertia to the next."""


def variable_sizes(model: Model, point: ModelPoint) -> Reals:
    """Each variable's value or estimated size, but no more than the width of its bounds."""
    return np.minimum(np.maximum(np.abs(point.x), model.sizes), model.x_upper - model.x_lower)


class KktPoint:
    """A point with multipliers, of which only those of rows near their bounds count.

    Attributes:
        sizes: of each item: its value or its terms here, or else its estimated size.
        x_sizes, row_sizes: the two parts of `sizes`.
        multipliers: of each item, positive for an upper bound. A variable's is -dL/dx.
        slacks: to the bound that each multiplier belongs to; negative beyond it.
        near: the items whose slack is small.
    """

    def __init__(self, model: Model, point: ModelPoint, y: Reals) -> None:
        self.model, self.point = model, point
        sizes = variable_sizes(model, point)
        row_sizes = model.jacobian_pattern.largest_terms(point.jacobian, sizes)
        row_sizes = np.maximum(np.maximum(row_sizes, abs(point.c)), VANISHED * model.row_sizes)
        row_sizes += 1e-100
        self.sizes, self.x_sizes = np.concatenate((sizes, row_sizes)), sizes
        self.row_sizes: Reals = row_sizes
        self.values = np.concatenate((point.x, point.c))
        row_slacks = np.where(y > 0, model.c_upper - point.c, point.c - model.c_lower)
        self.y = y * (row_slacks <= NEAR * row_sizes)
        self.multipliers = np.concatenate((-model.lagrangian_gradient(point, self.y), self.y))
        self.signs = np.where(self.multipliers > 0, 1.0, -1.0)
        self.slacks = np.where(self.signs > 0, model.upper - self.values, self.values - model.lower)
        self.is_equality: Mask = model.lower == model.upper
        self.near: Mask = self.slacks <= NEAR * self.sizes

    def changes(self, d: Reals) -> Reals:
        """Of the items along a step, to first order."""
        return np.concatenate((d, self.model.jacobian_pattern.times(self.point.jacobian, d)))

    @lazy
    def descent(self) -> Reals:
        """-dL/dx, in the variables that no bound holds."""
        return (self.multipliers * ~self.near)[: self.model.n]

    @lazy
    def reach(self) -> Reals:
        """How far each item can move the way that its multiplier points, up to its size."""
        return self.slacks.clip(0.0, self.sizes)

    @lazy
    def terms(self) -> Reals:
        """The sum of the sizes of the terms of each dL/dx."""
        point, pattern = self.point, self.model.jacobian_pattern
        return abs(point.gradient) + pattern.transposed_times(abs(point.jacobian), abs(self.y))

    @lazy
    def hessian(self) -> Reals:
        return self.model.hessian(self.point, self.y) if self.model.second_order else np.zeros(0)

    @lazy
    def variation(self) -> Reals:
        """How much each dL/dx may change as the variables change by their sizes."""
        return self.response(self.x_sizes)

    def response(self, changes: Reals) -> Reals:
        """|H| times changes of the variables."""
        if not self.model.second_order:
            return np.zeros(self.model.n)
        return self.model.hessian_pattern.symmetric_times(np.abs(self.hessian), changes)

    @lazy
    def own_metric(self) -> Reals:
        """The curvature at which a variable's terms would change by themselves over its size."""
        return np.maximum(self.terms, self.variation) / self.x_sizes

    @lazy
    def typical_term(self) -> float:
        """Of the objective: its estimated size, unless all its terms here have faded."""
        local = (self.own_metric * self.x_sizes**2).max(initial=0.0)
        return min(self.model.objective_size, FADED * max(abs(self.point.f), local, 1e-150))

    @lazy
    def metric(self) -> Reals:
        """The same, but no less than a typical term would have."""
        return self.own_metric + self.typical_term / self.x_sizes**2

    @lazy
    def is_nonlinear(self) -> Mask:
        """The variables that have second derivatives somewhere."""
        if not self.model.second_order:
            return np.ones(self.model.n, np.bool_)
        return self.model.hessian_pattern.is_used()

    @lazy
    def stiffness(self) -> Reals:
        """Multiplier over slack, as in an interior-point method. A variable without a bound ahead
        gets one a size away, so that no step is longer."""
        slacks = self.reach + LEAST_SLACK * self.sizes
        return np.where(self.is_equality, np.inf, np.abs(self.multipliers) / slacks)

    @lazy
    def step(self) -> "NewtonStep":
        """Newton's step on the KKT conditions, with complementarity among them."""
        system, n = KktMatrix(self, self.stiffness), self.model.n
        is_convex = system.factor_for_inertia()
        if not is_convex:
            system.convexify(np.where(self.own_metric > 0, self.own_metric, self.metric))
        to_bound = self.signs * np.minimum(self.slacks, self.sizes)
        dual, primal = self.stiffness[:n] * to_bound[:n], to_bound[n:] * (self.stiffness[n:] > 0)
        d, dy = system.solve(dual, primal)
        return NewtonStep(d, dy, system, is_convex)


class NewtonStep(NamedTuple):
    d: Reals
    dy: Reals
    system: "KktMatrix"
    is_convex: bool
    """Whether the system passed `factor_for_inertia`."""


class KktMatrix:
    """[[H + stiffness + shift, J'], [J, -1 / stiffness]]. Infinite stiffness fixes an item.

    It has n positive eigenvalues just when the shifted Hessian is positive definite on the steps
    that the stiff items allow.
    """

    def __init__(self, at: KktPoint, stiffness: Reals) -> None:
        model, n = at.model, at.model.n
        self._model, self._hessian, self._jacobian = model, at.hessian, at.point.jacobian
        self._metric, self._is_nonlinear = at.metric, at.is_nonlinear
        self._kkt, self.shift = model.borrowed_kkt(), np.zeros(n)
        self._primal = np.minimum(stiffness[:n], RIGID * at.metric)
        if not model.second_order:  # then a typical term is taken to curve over a variable's size
            self._primal = self._primal + at.typical_term / at.x_sizes**2
        # A fixed row is rigid relative to what the free variables can do to it.
        terms = model.jacobian_pattern.largest_terms(self._jacobian, at.x_sizes * ~at.near[:n])
        terms = np.maximum(terms, at.row_sizes / RIGID)
        stiffest = RIGID * (at.metric * at.x_sizes**2).max() / terms**2
        softest = at.typical_term / (RIGID * at.row_sizes) ** 2
        self._dual = 1 / np.minimum(np.maximum(stiffness[n:], softest), stiffest)

    @classmethod
    def fixing(cls, at: KktPoint, items: Mask) -> "KktMatrix":
        return cls(at, np.where(items, np.inf, 0.0))

    @property
    def added(self) -> Reals:
        """To the Hessian's diagonal."""
        return self._primal + self.shift

    def factor_for_inertia(self) -> bool:
        """Whether every direction that moves a nonlinear variable has some positive curvature."""
        return self.factor(np.where(self._is_nonlinear, -FLAT, FLAT) * self._metric)

    def convexify(self, metric: Reals, least: float = FLAT, closely: bool = False) -> float:
        """Shift by a multiple of the metric, past the lowest eigenvalue; `closely`, only just."""
        high = least
        while not self.factor(high * metric) and high < RIGID:
            high, metric = GROWTH * high, self._metric
        if closely and high > least:
            low = high / GROWTH
            while high > 1.5 * low:
                middle = (low * high) ** 0.5
                low, high = (low, middle) if self.factor(middle * metric) else (middle, high)
            self.factor(high * metric)
        return high

    def factor(self, shift: Reals) -> bool:
        """Whether the inertia is that of a minimum."""
        self.shift = shift
        inertia = self._kkt.factor(self._hessian, self.added, self._jacobian, self._dual, True)
        return inertia.positive >= self._model.n

    def solve(self, dual: Reals, primal: Reals | None = None) -> tuple[Reals, Reals]:
        """The change in x and in y, for right-hand sides of the variables and of the rows."""
        primal = np.zeros(self._model.m) if primal is None else primal
        solution = self._kkt.solve(np.concatenate((dual, primal)))
        return solution[: self._model.n], solution[self._model.n :]
