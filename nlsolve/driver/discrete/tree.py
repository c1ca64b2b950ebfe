"""Nonlinear branch and bound, after O. K. Gupta and A. Ravindran, Management Science 31 (1985).

The search dives from the open node of least bound. A split is tried out, on both children, until
its pseudocosts are known.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.driver.discrete.boxes import Propagator
from nlsolve.driver.discrete.branching import Brancher, Split, score
from nlsolve.driver.discrete.incumbent import Incumbent
from nlsolve.driver.discrete.relaxations import Relaxations, Relaxed
from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box
from nlsolve.result import Status

LOOK_AHEAD = 4
"""So many splits in a row that are no better than the best end the choice."""
MOST_STORED = 2**24
"""Numbers in the open nodes. Beyond that the search is depth first, which adds few."""


class Node(NamedTuple):
    bound: float
    box: Box
    near: Relaxed
    """Its own relaxation if that is `solved`, or else its parent's."""
    solved: bool = False
    origin: tuple[Split, int] | None = None


class Tree:
    def __init__(
        self, problem: Nlp, relaxations: Relaxations, propagator: Propagator,
        brancher: Brancher, incumbent: Incumbent,
    ) -> None:  # fmt: skip
        self._problem, self._relaxations, self._propagator = problem, relaxations, propagator
        self._brancher, self._incumbent = brancher, incumbent
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._numbers = count()
        self._most_open = MOST_STORED // (100 + 4 * problem.n + 2 * problem.m + _entries(problem))
        self.unsettled = inf
        """The least bound of the leaves that could be neither solved nor ruled out."""

    @property
    def size(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        open_bounds = [node.bound for node in self._stack] + [top[0] for top in self._heap[:1]]
        return min(*open_bounds, self.unsettled, self._incumbent.cutoff)

    def plant(self, box: Box, root: Relaxed) -> None:
        self._stack = [Node(root.value, box, root, solved=True)]

    def search(self) -> Iterator[None]:
        """Yields after each node."""
        while self.size and not self._incumbent.ray:
            if not self._stack:
                self._stack.append(heapq.heappop(self._heap)[2])
            if self._stack[-1].bound >= self._incumbent.cutoff:
                self._stack.pop()
                continue
            children = self._expand(self._stack[-1])  # it stays open, should a limit strike
            self._stack.pop()
            # A dive into what is unbounded or undefined might never come back.
            dives = children and children[0].bound > -inf
            for place, child in reversed(list(enumerate(children))):
                if (dives and place == 0) or len(self._heap) >= self._most_open:
                    self._stack.append(child)
                else:
                    heapq.heappush(self._heap, (child.bound, next(self._numbers), child))
            yield

    def _expand(self, node: Node) -> list[Node]:
        node = node if node.solved else self._solved(node)
        relaxed, incumbent = node.near, self._incumbent
        if node.bound >= incumbent.cutoff:
            return []
        if not relaxed.is_solved:
            return self._past_failure(node)
        if splits := self._brancher.violated(node.box, relaxed.x):
            return self._best_children(node, splits)
        value = incumbent.try_near(relaxed.x, relaxed)
        if -inf < value <= node.bound + incumbent.allowance(node.bound):
            return []
        return self._split_anyhow(node, relaxed.x, is_settled=value > -inf)

    def _solved(self, node: Node) -> Node:
        box, parent = self._propagator.tightened(node.box, self._incumbent.cutoff), node.near
        relaxed = box and self._relaxations.within(box, parent)
        value = relaxed.value if relaxed else inf
        if node.origin and parent.is_solved:
            self._brancher.learn(*node.origin, value - parent.value if value > -inf else 0.0)
        # Only without convexity can a child be better than its parent.
        bound = value if value > -inf else node.bound
        return Node(bound, box or node.box, relaxed or parent, solved=True)

    def _best_children(self, node: Node, splits: list[Split]) -> list[Node]:
        best, most, idle = [], -1.0, 0
        for split in splits:
            children, gains = self._children(node, split), self._brancher.expected(split)
            if len(splits) > 1 and not self._brancher.is_known(split):
                children = [self._solved(child) for child in children]
                gains = np.array([child.bound - node.bound for child in children])
                if max(child.bound for child in children) >= self._incumbent.cutoff:
                    return sorted(children, key=lambda child: child.bound)
            idle += 1
            if score(*gains) > most:
                best, most, idle = children, score(*gains), 0
            if idle == LOOK_AHEAD:
                break
        return best

    def _past_failure(self, node: Node) -> list[Node]:
        """A failure rules nothing out, so the node is split until no choice is left."""
        relaxed, status = node.near, node.near.verdict.status
        is_ray, incumbent = status is Status.UNBOUNDED, self._incumbent
        x = np.clip(self._problem.x_start, *node.box) if is_ray else relaxed.x
        value = incumbent.try_near(x, relaxed)
        if is_ray and (split := self._brancher.any_split(node.box, relaxed.x, near_only=True)):
            return self._children(node, split)
        if is_ray and value < inf:  # far out every number is whole, so a near point must fit too
            incumbent.ray = incumbent.ray or (relaxed if incumbent.best else None)
        is_point = bool((node.box.lower == node.box.upper).all())
        return self._split_anyhow(node, x, is_settled=is_point or value > -inf)

    def _split_anyhow(self, node: Node, x: Reals, is_settled: bool) -> list[Node]:
        if split := self._brancher.any_split(node.box, x):
            return self._children(node, split)
        self.unsettled = self.unsettled if is_settled else min(self.unsettled, node.bound)
        return []

    def _children(self, node: Node, split: Split) -> list[Node]:
        boxes, first = self._brancher.children(node.box, split), self._brancher.first_side(split)
        return [
            Node(node.bound, boxes[side], node.near, origin=(split, side))
            for side in (first, 1 - first)
        ]


def _entries(problem: Nlp) -> int:
    return len(problem.functions.jacobian_pattern.columns)
