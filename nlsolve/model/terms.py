"""The values of a model's expressions at a point, and the sizes of the terms in them."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.kernels.expressions import terms
from nlsolve.kernels.expressions.graph import Graph

_NONE = np.zeros(0, np.bool_)


class Terms(NamedTuple):
    """Both are indexed by reference. The size of a sum is the sum of its terms' sizes."""

    values: Reals
    sizes: Reals

    @classmethod
    def at(cls, graph: Graph, x: Reals, sizes: Reals, reversed_: Mask = _NONE) -> "Terms":
        """A variable counts as no smaller than its entry in `sizes`."""
        return cls(*terms.evaluate(graph, np.ascontiguousarray(x), sizes, reversed_, False))

    @classmethod
    def of_rounding(cls, graph: Graph, x: Reals) -> "Terms":
        """With the sizes that the rounding errors of the values are relative to."""
        return cls(*terms.evaluate(graph, np.ascontiguousarray(x), np.zeros(len(x)), _NONE, True))

    def of_functions(self, graph: Graph) -> Reals:
        """The sizes of the rows, and then of the objective."""
        return terms.function_sizes(graph, self.sizes)
