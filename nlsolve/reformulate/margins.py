"""The auxiliary problem that leads into a model's domain: maximise the least margin.

An argument u that must exceed a bound b has the margin (u - b) / size, where its size is about
|u - b| at the point x that the search has reached. The unknowns are the steps from x, each in a
unit that changes a margin by about 1, and the least margin. So the model's units do not matter.
"""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints32, Mask, Reals
from nlsolve.kernels.expressions.graph import ZERO, Graph
from nlsolve.kernels.expressions.operations import ADD, MUL
from nlsolve.kernels.presolve.domains import NONZERO
from nlsolve.linalg.sparse import Pattern
from nlsolve.model.domain import Arguments
from nlsolve.model.problem import Nlp

LEAST_SIZE = 1e-3
"""The part of an argument's largest term that its size has at least."""


class DomainBounds(NamedTuple):
    """Each asks that sign * (argument - bound), its slack, be positive.

    A pole is a divisor's zero, which must not be crossed and has no margin to maximise.
    """

    references: Ints32
    signs: Reals
    bounds: Reals
    slacks: Reals
    is_pole: Mask

    @classmethod
    def of(cls, arguments: Arguments, sign_of_zero: float = 1.0) -> "DomainBounds":
        """The finite ends of the ranges. A divisor keeps its sign, or takes the given one."""
        bounds, values = np.append(arguments.lower, arguments.upper), np.tile(arguments.values, 2)
        divisors = np.tile(arguments.kinds == NONZERO, 2)
        signs = np.repeat([1.0, -1.0], len(arguments.lower))
        signs[divisors] = np.where(values == 0, sign_of_zero, np.sign(values))[divisors]
        slacks = signs * (values - bounds)
        references = np.tile(arguments.references, 2)
        every = cls(references, signs, bounds, slacks, divisors & (slacks > 0))
        return every.only(np.isfinite(slacks))

    @property
    def is_violated(self) -> Mask:
        return self.slacks <= 0

    def only(self, kept: Mask) -> "DomainBounds":
        return DomainBounds._make(field[kept] for field in self)

    def graph(self, whole: Graph) -> Graph:
        """The arguments as rows, with no objective."""
        none = np.zeros(len(self.references) + 1, np.int64)
        roots = np.append(self.references, np.int32(ZERO))
        return whole._replace(roots=roots, first_term=none, term_count=none)


def sizes_and_units(
    problem: Nlp, x: Reals, domain: DomainBounds, pattern: Pattern, slopes: Reals, widely: bool
) -> tuple[Reals, Reals]:
    """Each margin's size, and each variable's unit, which is 0 for one that is to stay.

    Only the variables of violated arguments move, and by like parts of their own sizes. With
    `widely` all those of any argument move, each as far as it would have to if it were alone.
    """
    rows, columns, slopes = pattern.rows(), pattern.columns, np.abs(slopes)
    width = problem.x_upper - problem.x_lower
    own = np.minimum(np.where(x == 0, 1.0, np.abs(x)), width)
    reach = pattern.largest_terms(slopes, own)
    sizes = np.maximum(np.abs(domain.slacks), LEAST_SIZE * pattern.largest_terms(slopes, x))
    sizes = np.where(sizes > 0, sizes, np.where(reach > 0, reach, 1.0))
    distances = sizes[rows] / slopes if widely else (sizes / reach)[rows] * own[columns]
    distances = np.where(np.isfinite(distances), distances, own[columns])
    is_violated, units, others = domain.is_violated[rows], np.zeros(len(x)), np.zeros(len(x))
    np.maximum.at(units, columns[is_violated], distances[is_violated])
    if widely:
        np.maximum.at(others, columns, distances)
    return sizes, np.minimum(np.where(units > 0, units, others), width)


def margin_graph(whole: Graph, x: Reals, units: Reals, domain: DomainBounds, sizes: Reals) -> Graph:
    """The rows sign * argument / size - t and the objective t, in the steps with a unit, and t."""
    (moving,), n, count = units.nonzero(), whole.n, len(domain.slacks)
    steps, known = len(moving), len(whole.constants)
    values = np.concatenate((x, units[moving], domain.signs / sizes))
    at_x, at_units, at_factors = np.split(~(known + np.arange(len(values))), [n, n + steps])
    # The nodes are the unknowns, unit * step, x + unit * step, the graph's own, and the rows.
    scaled = steps + 1 + np.arange(steps)
    first = 3 * steps + 1
    inner = first + np.arange(len(whole.nodes) // 3 - n)
    new = np.concatenate((at_x, inner, np.arange(-known, 0)))  # for any reference
    new[moving] = scaled + steps
    own = whole.nodes[3 * n :].reshape(-1, 3)
    nodes = np.concatenate(
        (
            np.zeros((steps + 1, 3), np.int64),
            np.column_stack((np.full(steps, MUL), np.arange(steps), at_units)),
            np.column_stack((np.full(steps, ADD), scaled, at_x[moving])),
            np.column_stack((own[:, 0], new[own[:, 1:]])),
            np.column_stack((np.full(count, MUL), new[domain.references], at_factors)),
        )
    )
    return Graph(
        steps + 1,
        nodes.astype(np.int32).ravel(),
        np.concatenate((whole.constants, values)),
        np.append(np.arange(len(nodes) - count, len(nodes)), ZERO).astype(np.int32),
        np.arange(count + 1),
        np.ones(count + 1, np.int64),
        np.full(count + 1, steps, np.int32),
        np.append(np.where(domain.is_pole, 0.0, -1.0), 1.0),
    )
