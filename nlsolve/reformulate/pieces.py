"""One smooth piece of a problem: each choice that is left in it takes one side.

A choice is a comparison, an abs, min or max that was not lifted, or a complementarity constraint.
A row or a bound keeps it to its side. Choices are numbered by their nodes, and side k of the
complementarity constraints is number ~k.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.expressions.graph import ONE, ZERO
from nlsolve.kernels.expressions.operations import ABS, LT, MIN, SUB
from nlsolve.kernels.nonsmooth.recognition import BENT, SWITCH
from nlsolve.kernels.presolve.domains import live_nodes
from nlsolve.kernels.steps.optimality import VANISHED
from nlsolve.model.point import Point
from nlsolve.model.problem import NO_COMPLEMENTARITY, Nlp
from nlsolve.model.terms import Terms
from nlsolve.reformulate.builder import Builder, positive, sizes_of
from nlsolve.reformulate.complementarity import sides_of
from nlsolve.reformulate.interface import PrimalDual, Reformulation, without_new_bounds
from nlsolve.reformulate.nonsmooth import Nonsmooth, nonsmooth_terms

TIE = 1e-3
"""A choice is tied if its other side is this near, relative to its terms."""
MARGIN = 1e-10
"""How far a piece stays from a jump, relative to the comparison's terms."""
FEW = 3
"""Where no more choices are tied, every piece that meets there is a neighbour."""

NONE = np.zeros(0, np.int64)


class Piece(Reformulation):
    """That of the point x, but for the `flipped` choices. Its bounds may cross.

    With `locally`, only the nodes that are tied are kept to their sides.
    """

    def __init__(self, source: Nlp, x: Reals, flipped: Ints = NONE, locally: bool = False) -> None:
        super().__init__(source, source)
        self.ties = NONE
        if found := nonsmooth_terms(source):
            self._fix_nodes(found, x, flipped[flipped >= 0], locally)
        self._conditioned = self.problem
        if len(source.complementarity.rows):
            self._fix_complementarity(x, ~flipped[flipped < 0])

    def neighbours(self) -> Iterator[Ints]:
        """The choices to flip for other pieces that touch the point.

        The opposite piece comes first. If the point is stationary in both, each tie's multipliers
        have the right signs, which settles all the pieces unless the ties' normals are dependent.
        """
        count = len(self.ties)
        for size in range(count, 0 if count <= FEW else count - 1, -1):
            yield from map(np.array, combinations(self.ties, size))

    def forward(self, old: PrimalDual) -> PrimalDual:
        new, problem = super().forward(old), self.problem
        moved = (problem.x_lower != self.source.x_lower) | (problem.x_upper != self.source.x_upper)
        return new._replace(x=np.where(moved, new.x.clip(problem.x_lower, problem.x_upper), new.x))

    def back(self, new: PrimalDual) -> PrimalDual:
        old = super().back(new)
        if old.z is None:
            return old
        return old._replace(z=without_new_bounds(old.z, self.source, self._conditioned))

    def _fix_nodes(self, found: Nonsmooth, x: Reals, flipped: Ints, locally: bool) -> None:
        graph, kinds = found.graph, found.kinds
        is_flipped = np.zeros(len(kinds), np.bool_)
        is_flipped[flipped] = True
        values, sizes = Terms.at(graph, x, VANISHED * sizes_of(self.source), is_flipped)
        nodes = found.choices()
        nodes = nodes[live_nodes(graph, values)[nodes]]
        _, a, b = found.operands(nodes)
        is_tied = np.abs(values[a] - values[b]) <= TIE * (sizes[a] + sizes[b])
        self.ties = nodes[is_tied]
        nodes = self.ties if locally else nodes[is_tied | (kinds[nodes] != BENT)]
        if not len(nodes):
            return
        operations, a, b = found.operands(nodes)
        is_switch, size = kinds[nodes] == SWITCH, positive(sizes[a] + sizes[b])
        is_less = (values[a] < values[b]) ^ is_flipped[nodes]
        a_is_less = np.where(is_switch, values[nodes] != 0, is_less)  # a switch is flipped already
        small, large = np.where(a_is_less, a, b), np.where(a_is_less, b, a)
        builder = Builder(self.source, graph)
        builder.substitute(nodes, np.where(operations == MIN, small, large))
        builder.substitute(nodes[is_switch], np.where(a_is_less, ONE, ZERO)[is_switch])
        is_abs = operations == ABS
        builder.put(nodes[is_abs], SUB, large[is_abs], small[is_abs])

        # A bound holds exactly, so it needs a margin only where the comparison is strict.
        margins = MARGIN * size * is_switch
        strict = margins * (a_is_less == (operations == LT))
        capped = (small >= 0) & (small < graph.n) & (large < 0)
        floored = (large >= 0) & (large < graph.n) & (small < 0)
        np.minimum.at(builder.x_upper, small[capped], (values[large] - strict)[capped])
        np.maximum.at(builder.x_lower, large[floored], (values[small] + strict)[floored])
        rows = ~(capped | floored)
        differences = builder.add_nodes(SUB, small[rows], large[rows])
        builder.add_rows(-np.inf, differences, -margins[rows], size[rows])
        self.problem = builder.problem()

    def _fix_complementarity(self, x: Reals, flipped: Ints) -> None:
        """Either the variable is fixed at its bound, or the row may not have that bound's sign."""
        problem, sides = self.problem, sides_of(self.source)
        point = Point(self.source.functions, x).with_finite_slopes()
        sizes = sides.sizes(self.source, point, self.source.units)
        gaps, bodies = np.divide(sides.members(x, point.c), sizes)
        is_fixed = gaps <= bodies
        is_fixed[flipped] ^= True
        is_tied = np.maximum(gaps, bodies) <= TIE / VANISHED  # sizes have such a floor
        self.ties = np.append(self.ties, ~np.flatnonzero(is_tied))
        x_lower, x_upper = problem.x_lower.copy(), problem.x_upper.copy()
        c_lower, c_upper = problem.c_lower.copy(), problem.c_upper.copy()
        c_lower[problem.complementarity.rows] = c_upper[problem.complementarity.rows] = 0.0
        np.maximum.at(x_lower, sides.variables[is_fixed], sides.bounds[is_fixed])
        np.minimum.at(x_upper, sides.variables[is_fixed], sides.bounds[is_fixed])
        c_upper[sides.rows[is_fixed & (sides.signs > 0)]] = np.inf
        c_lower[sides.rows[is_fixed & (sides.signs < 0)]] = -np.inf
        self.problem = replace(
            problem, x_lower=x_lower, x_upper=x_upper, c_lower=c_lower, c_upper=c_upper,
            complementarity=NO_COMPLEMENTARITY,
        )  # fmt: skip
