"""What the factorisations of one KKT structure share, and the workspace that keeps it."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.linalg.ldl import Symbolic, symbolic_factors
from nlsolve.linalg.ordering import choose_ordering
from nlsolve.linalg.sparse import Pattern
from nlsolve.support.memory import return_freed_memory
from nlsolve.support.timing import timed

MOST_KEPT = 16
LARGE = 20_000
"""With so many entries in J, the analysis leaves megabytes of freed memory behind."""


class Structure(NamedTuple):
    """The lower triangle of H, and J. The nodes are the variables, then the rows."""

    hessian: Pattern
    jacobian: Pattern
    equalities: Mask | None = None
    """The rows whose dual diagonal is usually zero, by default all; it affects only speed."""
    labels: Ints | None = None
    """For a part of a whole that other parts may be cut from: each node's number in the whole."""

    def equals(self, other: "Structure") -> bool:
        return self.hessian.equals(other.hessian) and self.jacobian.equals(other.jacobian)

    def entries(self) -> tuple[Ints, Ints]:
        rows = np.concatenate((self.hessian.rows(), self.jacobian.width + self.jacobian.rows()))
        return rows, np.concatenate((self.hessian.columns, self.jacobian.columns))


class Analysis(NamedTuple):
    """An ordering and its symbolic factors, with the slots of some structure's entries."""

    structure: Structure
    symbolic: Symbolic
    nodes: Ints | None = None
    """If that structure is only a part of this one, the nodes that it has."""


class Workspace:
    """Outlives a solve, so that attempts, starts and re-solves analyse a structure only once."""

    def __init__(self, earlier: "Workspace | None" = None) -> None:
        self._kept: deque[Analysis] = deque(earlier._kept if earlier else (), MOST_KEPT)
        self.lender: Callable[[], Any] | None = None
        """A weak reference to the `KktSystem` whose storage others may borrow."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lender": None}

    def analysis(self, structure: Structure, jacobian: Reals) -> Analysis:
        """One that serves the structure; J's values tell which variable suits which equality."""
        if found := self._find(structure):
            return found
        self._kept.append(_analyse(structure, jacobian))
        if len(jacobian) > LARGE:
            return_freed_memory()
        return self._kept[-1]

    def has_only_other_parts(self, structure: Structure) -> bool:
        parts = any(kept.structure.labels is not None for kept in self._kept)
        return parts and self._find(structure) is None

    def _find(self, structure: Structure) -> Analysis | None:
        return next(filter(None, (_fitted(kept, structure) for kept in self._kept)), None)


@timed("analysis")
def _analyse(structure: Structure, values: Reals) -> Analysis:
    (rows, columns), (_, jacobian, equalities, _) = structure.entries(), structure
    equalities = np.ones(jacobian.height, np.bool_) if equalities is None else equalities.copy()
    graph, ordering = choose_ordering(rows, columns, jacobian, values, equalities)
    return Analysis(structure, symbolic_factors(rows, columns, graph, ordering))


def _fitted(kept: Analysis, part: Structure) -> Analysis | None:
    """The analysis with the slots of another structure, if it has all its nodes and entries."""
    whole = kept.structure
    if whole.equals(part):
        return kept
    if whole.labels is None or part.labels is None:
        return None
    nodes, n, size = _places(whole.labels, part.labels), whole.jacobian.width, len(whole.labels)
    if nodes is None or np.searchsorted(nodes, n) != part.jacobian.width:
        return None
    (rows, columns), (own_rows, own_columns) = whole.entries(), part.entries()
    entries = _places(rows * size + columns, nodes[own_rows] * size + nodes[own_columns])
    if entries is None:
        return None
    return Analysis(whole, kept.symbolic._replace(slots=kept.symbolic.slots[entries]), nodes)


def _places(ascending: Ints, wanted: Ints) -> Ints | None:
    places = np.searchsorted(ascending, wanted)
    return places if (np.append(ascending, -1)[places] == wanted).all() else None
