"""The barrier problem (4), in which every side r_k(x) >= 0 of a row may be violated at a cost d_k:

    minimise f(x) + d'xi - mu sum log(s) - mu sum log(xi) - mu sum log(distance),   s = r(x) + xi.

`distance` is that of the variables from their bounds, which are not relaxed.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.steps import elastic
from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.methods.shared.barriers import finite_bounds
from nlsolve.model.prepared import Model, ModelPoint

SATURATED = 0.05
"""The ratios psi / d and s / xi below which a side counts as violated for good."""


class State(NamedTuple):
    """A primal-dual iterate."""

    point: ModelPoint
    gaps: Reals  # (s, xi, distance)
    duals: Reals  # their multipliers (u, psi, z)
    y: Reals  # the u of each row's two sides, netted
    gradient: Reals  # of the Lagrangian, without the terms of the variables' bounds


class Relaxation:
    """Problem (3) for one penalty per row; an objective `weight` of 0 leaves out f."""

    def __init__(self, model: Model, penalties: Reals, weight: float = 1.0) -> None:
        self.model, self.penalties, self.weight = model, penalties, weight
        self.largest_penalty = float(penalties.max(initial=0.0))
        rows = finite_bounds(model.c_lower, model.c_upper)
        self.sides = elastic.Sides(rows.place, rows.sign, rows.value, penalties[rows.place])
        self.bounds = finite_bounds(model.x_lower, model.x_upper)

    def split(self, vector: Reals) -> tuple[Reals, Reals, Reals]:
        """Gaps as (s, xi, distance), or duals as (u, psi, z)."""
        count = len(self.sides.place)
        return vector[:count], vector[count : 2 * count], vector[2 * count :]

    def relax(self, c: Reals, distance: Reals, mu: float) -> Reals:
        """The gaps with the xi that minimises the barrier function."""
        return elastic.relax(self.sides, c, distance, mu)

    def merit(self, f: float, gaps: Reals, mu: float) -> float:
        """The barrier function rho of (4)."""
        return self.weight * f + elastic.merit_terms(self.sides, self.bounds.damping, gaps, mu)

    def state(self, point: ModelPoint, gaps: Reals, duals: Reals) -> State:
        y = elastic.net_multipliers(self.sides, duals, self.model.m)
        return State(point, gaps, duals, y, self.model.lagrangian_gradient(point, y, self.weight))

    def start(self, point: ModelPoint, y: Reals, mu: float, former: State | None = None) -> State:
        """A state with multipliers near y; a `former` one here lends its distances and z."""
        bounds, sides = self.bounds, self.sides
        if former is None:
            distance = np.maximum(bounds.sign * (point.x[bounds.place] - bounds.value), 1e-20)
            z = mu / distance
        else:
            distance, z = self.split(former.gaps)[2], self.split(former.duals)[2]
        gaps = self.relax(point.c, distance, mu)
        # Central multipliers would be +-d on violated rows, and make the first step ignore them.
        signed = -sides.sign * y[sides.place]
        u = np.where(
            self.model.equalities[sides.place],
            0.5 * (sides.penalty + signed),
            np.maximum(signed, np.minimum(mu / self.split(gaps)[0], 1.0)),
        )
        u = np.clip(u, 1e-20, 0.99 * sides.penalty)
        return self.state(point, gaps, np.concatenate((u, sides.penalty - u, z)))

    def residual(self, state: State, mu: float) -> float:
        """res of (10) in the maximum norm, with the dual part scaled if multipliers are large."""
        dual, centrality, multiplier = elastic.residuals(
            self.bounds, state.gaps, state.duals, state.gradient, state.y, mu
        )
        return max(dual / max(1.0, multiplier / 100), centrality)

    def saturated(self, state: State) -> Mask:
        """The sides that are violated, with a multiplier that has all but reached the penalty."""
        s, xi, _ = self.split(state.gaps)
        psi = self.split(state.duals)[1]
        return (s < SATURATED * xi) & (psi < SATURATED * self.sides.penalty)

    def noise(self, state: State) -> float:
        """The rounding error to expect in the merit."""
        point, sides = state.point, self.sides
        objective = abs(point.f) + float(np.abs(point.gradient) @ np.abs(point.x))
        terms = self.model.jacobian_pattern.largest_terms(point.jacobian, point.x) + np.abs(point.c)
        costs = np.minimum(sides.penalty, 10 * self.split(state.duals)[0])
        return ROUNDING * (self.weight * objective + float(costs @ terms.take(sides.place)))
