"""Builds one problem from another, by rewriting nodes and adding variables and rows."""

from dataclasses import replace
from typing import Any

import numpy as np

from nlsolve.autodiff.evaluator import Evaluator
from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.expressions.graph import ZERO, Graph
from nlsolve.kernels.expressions.operations import ADD
from nlsolve.model.problem import Functions, Nlp

References = Ints | int
_VARIABLE = -1  # the operation of a node that stands for a new variable, until `graph` moves it


class Builder:
    """References into the source's graph stay valid throughout, as do those that methods return."""

    def __init__(self, source: Nlp, graph: Graph) -> None:
        self._source, self._graph = source, graph
        self.nodes = graph.nodes.reshape(-1, 3).copy()
        self.nodes[: graph.n] = 0  # the variables' places may hold anything
        self.x_lower, self.x_upper = source.x_lower.copy(), source.x_upper.copy()
        self._c_lower, self._c_upper = source.c_lower, source.c_upper
        self._x_start, self._sizes, self._row_sizes = source.x_start, np.zeros(0), np.zeros(0)

    def put(self, nodes: Ints, operation: References, a: References, b: References) -> None:
        self.nodes[nodes, 0], self.nodes[nodes, 1], self.nodes[nodes, 2] = operation, a, b

    def substitute(self, nodes: Ints, by: References) -> None:
        self.put(nodes, ADD, by, ZERO)

    def add_nodes(self, operation: int, a: Ints, b: References) -> Ints:
        nodes = len(self.nodes) + np.arange(len(a))
        self.nodes = np.concatenate((self.nodes, np.zeros((len(a), 3), np.int32)))
        self.put(nodes, operation, a, b)
        return nodes

    def add_constants(self, values: Reals) -> Ints:
        known = self._graph.constants
        self._graph = self._graph._replace(constants=np.append(known, values))
        return ~np.arange(len(known), len(known) + len(values))

    def add_variables(
        self, lower: Reals | float, upper: Reals | float, start: Reals, sizes: Reals
    ) -> Ints:
        self.x_lower = np.append(self.x_lower, np.broadcast_to(lower, len(start)))
        self.x_upper = np.append(self.x_upper, np.broadcast_to(upper, len(start)))
        self._x_start, self._sizes = np.append(self._x_start, start), np.append(self._sizes, sizes)
        return self.add_nodes(_VARIABLE, np.full(len(start), ZERO), ZERO)

    def add_rows(
        self, lower: Reals | float, roots: Ints, upper: Reals | float, sizes: Reals,
        *terms: tuple[Ints, float],
    ) -> Ints:  # fmt: skip
        """Rows lower <= root + sum(coefficient * variable) <= upper. Returns their numbers."""
        graph, count, width, first_row = self._graph, len(roots), len(terms), len(self._c_lower)
        variables = np.array([variables for variables, _ in terms], np.int32).T.ravel()
        coefficients = np.tile([coefficient for _, coefficient in terms], count)
        first = len(graph.variables) + width * np.arange(count)
        self._graph = graph._replace(
            roots=np.insert(graph.roots, -1, roots),
            first_term=np.insert(graph.first_term, -1, first),
            term_count=np.insert(graph.term_count, -1, np.full(count, width)),
            variables=np.append(graph.variables, variables),
            coefficients=np.append(graph.coefficients, coefficients),
        )
        self._c_lower = np.append(self._c_lower, np.broadcast_to(lower, count))
        self._c_upper = np.append(self._c_upper, np.broadcast_to(upper, count))
        self._row_sizes = np.append(self._row_sizes, sizes)
        return first_row + np.arange(count)

    def positions(self, variables: Ints) -> Ints:
        """Of new variables, among those of the new problem."""
        return self._graph.n + np.cumsum(self.nodes[:, 0] == _VARIABLE)[variables] - 1

    def graph(self) -> Graph:
        graph, is_variable = self._graph, self.nodes[:, 0] == _VARIABLE
        is_variable[: graph.n] = True
        order, n = np.argsort(~is_variable, kind="stable"), len(self.x_lower)
        new = np.append(np.empty_like(order), np.arange(-len(graph.constants), 0)).astype(np.int32)
        new[order] = np.arange(len(order))
        nodes = np.zeros_like(self.nodes)
        nodes[n:] = self.nodes[order[n:]]
        nodes[n:, 1:] = new[nodes[n:, 1:]]
        roots, variables = new[graph.roots], new[graph.variables]
        return graph._replace(n=n, nodes=nodes.ravel(), roots=roots, variables=variables)

    def problem(self, **changes: Any) -> Nlp:
        return enlarged(
            self._source, Evaluator(self.graph()), self._sizes, self._row_sizes,
            x_lower=self.x_lower, x_upper=self.x_upper, x_start=self._x_start,
            c_lower=self._c_lower, c_upper=self._c_upper, **changes,
        )  # fmt: skip


def enlarged(
    source: Nlp, functions: Functions, sizes: Reals, row_sizes: Reals, **changes: Any
) -> Nlp:
    """The source with other functions, and auxiliary variables and rows of the given sizes."""
    n, m = len(sizes), len(row_sizes)
    return replace(
        source,
        functions=functions,
        dual_start=None,
        units=source.units and source.units.extended(positive(sizes), row_sizes),
        variable_names=(),
        row_names=(),
        variable_suffixes={k: np.pad(v, (0, n)) for k, v in source.variable_suffixes.items()},
        row_suffixes={k: np.pad(v, (0, m)) for k, v in source.row_suffixes.items()},
        **changes,
    )


def sizes_of(problem: Nlp) -> Reals:
    """Of the variables; 1 before anything is known."""
    return problem.units.variables if problem.units else np.ones(problem.n)


def positive(sizes: Reals) -> Reals:
    return np.where(sizes > 0, sizes, 1.0)
