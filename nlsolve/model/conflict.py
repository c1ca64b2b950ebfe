"""Which rows and bounds conflict at a point of least violation.

There the weights y of the rows, with the weights J'y of the bounds, sum the linearised
constraints to the contradiction 0 <= -total (Farkas's lemma). The members of the conflict are those
with a part in that sum, and moving one bound by total / |its weight| would undo it.
"""

from typing import Literal, NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.model.bounds import crossed_bounds
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import admissible

NEGLIGIBLE = 1e-5
"""A row takes no part if it adds less than this to the violation, and to each entry of J'y."""


class Conflict(NamedTuple):
    """A row, or a variable's bound, that cannot hold together with the others in its group."""

    kind: Literal["row", "variable"]
    position: int
    name: str
    side: Literal["lower", "upper", "both"]
    bound: float
    missed_by: float
    relax_by: float
    """How far this bound alone would have to move to end the conflict, to first order."""
    group: int
    """Conflicts that share no variable have different numbers, from 0 for the worst."""


def conflict_members(problem: Nlp, point: Point, y: Reals, z: Reals) -> tuple[Conflict, ...]:
    """By group, the most violated first. The weights of the bounds are z = J'y."""
    y, (rows, labels) = admissible(problem, y), _groups(problem, point, y)
    beyond, reach = _beyond(problem, point, y), np.maximum(1.0, np.abs(point.x))
    share = np.abs(y) * beyond * rows
    at_bound = np.abs(point.x - np.where(z < 0, problem.x_upper, problem.x_lower)) <= 1e-4 * reach
    active = at_bound & (np.abs(z) * reach > NEGLIGIBLE * share.max(initial=0.0))

    # From here on, an item is a row or, after the rows, a variable.
    totals = np.bincount(labels[: problem.m], share, len(labels))
    groups = np.argsort(np.argsort(-totals, kind="stable"))[labels]
    weights = np.concatenate((y, -z))
    violations = np.concatenate((np.maximum(beyond, 0.0), np.zeros(problem.n)))
    members = [
        _member(
            problem, k, weights[k], violations[k], totals[labels[k]] / abs(weights[k]), groups[k]
        )
        for k in np.flatnonzero(np.concatenate((rows, active)) & (totals[labels] > 0)).tolist()
    ]
    return tuple(sorted(members, key=lambda member: (member.group, -member.missed_by)))


def _groups(problem: Nlp, point: Point, y: Reals) -> tuple[Mask, Ints]:
    """The rows that take part; and for each row, then each variable, a label that those of one
    conflict share."""
    y, pattern = admissible(problem, y), problem.functions.jacobian_pattern
    entry_rows, columns, reach = pattern.rows(), pattern.columns, np.maximum(1.0, np.abs(point.x))
    terms = np.abs(point.jacobian * y[entry_rows]) * reach[columns]
    rows = _members(np.abs(y) * _beyond(problem, point, y), terms, entry_rows)
    linked = rows[entry_rows]
    return rows, _components(problem.m + problem.n, entry_rows[linked], problem.m + columns[linked])


def _beyond(problem: Nlp, point: Point, y: Reals) -> Reals:
    """How far each row is past the bound that its weight belongs to."""
    beyond = np.where(y > 0, point.c - problem.c_upper, problem.c_lower - point.c)
    return np.where(y == 0, 0.0, beyond)


def _members(share: Reals, terms: Reals, entry_rows: Ints) -> Mask:
    """Rows that are violated in earnest, or that are active and have a weight."""
    strongest = np.zeros(len(share))
    np.maximum.at(strongest, entry_rows, terms)
    small = NEGLIGIBLE * share.max(initial=0.0)
    holds_tightly = np.abs(share) <= 1e-3 * strongest
    return (share > small) | ((strongest > 100 * small) & (holds_tightly | (share > 0)))


def _components(size: int, first: Ints, second: Ints) -> Ints:
    """A label per node, equal for nodes that the edges join: union-find."""
    parent = list(range(size))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in zip(first.tolist(), second.tolist(), strict=True):
        parent[root(b)] = root(a)
    return np.array([root(node) for node in range(size)], np.int64)


def _member(
    problem: Nlp, k: int, weight: float, violation: float, relax: float, group: int
) -> Conflict:
    """Item k of the rows followed by the variables; a positive weight is on its upper bound."""
    kind: Literal["row", "variable"] = "row" if k < problem.m else "variable"
    if kind == "row":
        name, lower, upper = problem.row_name(k), problem.c_lower[k], problem.c_upper[k]
    else:
        k -= problem.m
        name, lower, upper = problem.variable_name(k), problem.x_lower[k], problem.x_upper[k]
    side: Literal["lower", "upper", "both"] = (
        "both" if lower == upper else "upper" if weight > 0 else "lower"
    )
    bound = upper if weight > 0 else lower
    return Conflict(kind, k, name, side, float(bound), float(violation), float(relax), int(group))


def crossings(problem: Nlp) -> tuple[Conflict, ...]:
    widths = np.roll(crossed_bounds(problem), -problem.n)  # rows first
    worst_first = np.argsort(-widths, kind="stable")[: np.count_nonzero(widths)]
    sides = (
        _member(problem, k, weight, widths[k] / 2, widths[k], group)
        for group, k in enumerate(worst_first.tolist())
        for weight in (-1.0, 1.0)
    )
    return tuple(dict.fromkeys(sides))  # the sides of [inf, inf] are one
