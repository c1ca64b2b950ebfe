"""The ways to split a box, and what splitting has gained so far."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.discrete import fractions, set_violation, zero_in
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box

FAR = 2.0**52


class Split(NamedTuple):
    item: int
    """The place among the integers or, after those, among the sets."""
    at: float
    """Integers up to this go down. Of a set, the members up to this place do."""
    distances: tuple[float, float]
    """How far the point is from the lower child, and from the upper one."""


class Brancher:
    """Pseudocosts are those of Bénichou and others (1971), multiplied as by Achterberg (2007)."""

    def __init__(self, problem: Nlp, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._count = len(problem.integers)
        size = self._count + len(problem.sets)
        self._gains, self._tries = np.zeros((2, size, 2))
        self._priorities, self._directions = (
            self._by_item(problem.variable_suffixes.get(name)) for name in ("priority", "direction")
        )

    def violated(self, box: Box, x: Reals) -> list[Split]:
        """Those that cut x off, of the highest priority; the most promising first."""
        problem = self._problem
        items = np.flatnonzero(fractions(problem, x) > self._tolerance).tolist()
        splits = [self._of_integer(item, box, x) for item in items if self._is_open(item, box)]
        for item, special in enumerate(problem.sets, self._count):
            if set_violation(special, x) > self._tolerance and self._is_open(item, box):
                splits.append(self._of_set(item, box, x))
        highest = max((self._priorities[split.item] for split in splits), default=0)
        costs = self._costs()
        return sorted(
            (split for split in splits if self._priorities[split.item] == highest),
            key=lambda split: -score(*(costs[split.item] * split.distances)),
        )

    def any_split(self, box: Box, x: Reals, near_only: bool = False) -> Split | None:
        """For a point that shows no way, or is no solution: where it is least settled.

        `near_only` leaves out the integers that are so far out that every number is whole.
        """
        problem = self._problem
        violations = np.append(
            fractions(problem, x), [set_violation(special, x) for special in problem.sets]
        )
        for item in np.argsort(-np.nan_to_num(violations), kind="stable").tolist():
            is_far = near_only and item < self._count and abs(x[problem.integers[item]]) > FAR
            if self._is_open(item, box) and not is_far:
                return (self._of_integer if item < self._count else self._of_set)(item, box, x)
        return None

    def children(self, box: Box, split: Split) -> tuple[Box, Box]:
        down, up = box.copy(), box.copy()
        if split.item < self._count:
            j = self._problem.integers[split.item]
            down.upper[j], up.lower[j] = split.at, split.at + 1
        else:
            (members, width), place = self._problem.sets[split.item - self._count], int(split.at)
            zero_in(*down, members[place + 1 :])
            zero_in(*up, members[: place + 2 - width])
        return down, up

    def is_known(self, split: Split) -> bool:
        return bool(self._tries[split.item].all())

    def expected(self, split: Split) -> Reals:
        return self._costs()[split.item] * split.distances

    def learn(self, split: Split, side: int, gain: float) -> None:
        """An infeasible child counts as a try, and adds the usual gain twice."""
        usual = 2 * self._costs()[split.item, side]
        rate = max(gain, 0.0) / max(split.distances[side], 1e-3) if np.isfinite(gain) else usual
        self._gains[split.item, side] += rate
        self._tries[split.item, side] += 1

    def first_side(self, split: Split) -> int:
        """That of the suffix `direction`, or else the nearer."""
        wish = self._directions[split.item]
        return int(wish > 0 if wish else split.distances[1] <= split.distances[0])

    def _costs(self) -> Reals:
        rates, tried = self._gains / np.maximum(self._tries, 1), self._tries > 0
        return np.where(tried, rates, rates.sum() / tried.sum() if rates.any() else 1.0)

    def _is_open(self, item: int, box: Box) -> bool:
        if item < self._count:
            j = self._problem.integers[item]
            return bool(box.lower[j] < box.upper[j])
        members, width = self._problem.sets[item - self._count]
        places = np.flatnonzero((box.lower[members] != 0) | (box.upper[members] != 0))
        return len(places) > 0 and places[-1] - places[0] >= width

    def _of_integer(self, item: int, box: Box, x: Reals) -> Split:
        j = self._problem.integers[item]
        at = float(min(max(np.floor(x[j]), box.lower[j]), box.upper[j] - 1))
        return Split(item, at, (abs(x[j] - at), abs(at + 1 - x[j])))

    def _of_set(self, item: int, box: Box, x: Reals) -> Split:
        """At the centre of the weight, but so that each child loses a member that counts."""
        members, width = self._problem.sets[item - self._count]
        is_open = (box.lower[members] != 0) | (box.upper[members] != 0)
        weights = np.abs(x[members]) * is_open
        weights = weights / (weights.sum() or 1.0) + 1e-100 * is_open
        places = np.flatnonzero(weights > self._tolerance)
        if not len(places) or places[-1] - places[0] < width:
            places = np.flatnonzero(is_open)
        centre = round(weights @ np.arange(len(members)) / weights.sum() - (2 - width) / 2)
        at = min(max(centre, places[0] + width - 1), places[-1] - 1)
        return Split(item, at, (weights[at + 1 :].sum(), weights[: at + 2 - width].sum()))

    def _by_item(self, suffix: Reals | None) -> Reals:
        values = np.zeros(self._problem.n) if suffix is None else suffix
        of_sets = [values[special.members].max() for special in self._problem.sets]
        return np.append(values[self._problem.integers], of_sets)


def score(down: float, up: float) -> float:
    """The product of the children's gains, where a nil one leaves the other to decide."""
    low, high = sorted((max(down, 0.0), max(up, 0.0)))
    return max(low, 1e-6 * high) * high
