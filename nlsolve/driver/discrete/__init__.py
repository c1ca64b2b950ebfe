"""Solves a model with its integers and SOS sets enforced."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import numpy as np

from nlsolve.driver.account import Account
from nlsolve.driver.discrete.boxes import Propagator
from nlsolve.driver.discrete.branching import Brancher
from nlsolve.driver.discrete.incumbent import Incumbent
from nlsolve.driver.discrete.relaxations import LimitReached, Relaxations, Relaxed
from nlsolve.driver.discrete.tree import Tree
from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.rounding import ACCUMULATED
from nlsolve.model.convexity import is_convex
from nlsolve.model.discrete import continuous, rounded_bounds
from nlsolve.model.domain import within_domain
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box
from nlsolve.result import Search, Status
from nlsolve.verify import verify
from nlsolve.verify.verdict import Evidence, Verdict


class Found(NamedTuple):
    verdict: Verdict
    problem: Nlp
    """The continuous problem that the verdict answers."""
    search: Search
    has_incumbent: bool


def branch_and_bound(problem: Nlp, account: Account, y: Reals | None, z: Reals | None) -> Found:
    return _Run(_with_whole_bounds(problem), account).found(y, z)


def _with_whole_bounds(problem: Nlp) -> Nlp:
    lower, upper, integers = problem.x_lower.copy(), problem.x_upper.copy(), problem.integers
    for bounds, way in ((lower, 1.0), (upper, -1.0)):
        inward = way * bounds[integers]
        bounds[integers] = way * np.ceil(inward - np.minimum(ACCUMULATED * abs(inward), 0.1)) + 0.0
    return replace(problem, x_lower=lower, x_upper=upper)


class _Run:
    def __init__(self, problem: Nlp, account: Account) -> None:
        self._problem, self._account, options = problem, account, account.options
        self._is_convex = is_convex(within_domain(problem))
        self._relaxations = Relaxations(problem, account, self._is_convex)
        self._propagator = Propagator(problem, options.tolerances.acceptable)
        self._incumbent = Incumbent(problem, options, self._relaxations, self._propagator)
        brancher = Brancher(problem, options.integer_tolerance)
        self._tree = Tree(problem, self._relaxations, self._propagator, brancher, self._incumbent)
        self._nodes, self._floor = 0, -inf

    def found(self, y: Reals | None, z: Reals | None) -> Found:
        whole, limit = self._incumbent.whole, None
        root = self._relaxations.root(whole, y, z)
        if root.value == inf or Status.ITERATION_LIMIT < root.verdict.status < Status.STALLED:
            search = Search(1, nan, nan, proven=False)
            return Found(root.verdict, continuous(self._problem, *whole), search, False)
        if units := self._relaxations.units:
            self._incumbent.unit = min(1.0, units.objective)
        try:
            self._follow(self._steps(root), root)
        except LimitReached as reached:
            limit = reached.status
        self._report(root)
        return self._verdict(root, limit)

    def _steps(self, root: Relaxed) -> Iterator[None]:
        self._floor = root.value
        self._tree.plant(self._incumbent.whole, root)
        if root.is_solved:
            self._incumbent.try_near(root.x, root)
        if not self._is_convex and root.value >= self._incumbent.cutoff:
            # A local optimum that happens to be whole bounds nothing, so the search goes on.
            self._tree.plant(self._incumbent.whole, root._replace(value=-inf))
            self._relaxations.has_incumbent = False
        yield from self._tree.search()

    def _follow(self, steps: Iterator[None], root: Relaxed) -> None:
        shown, due = None, 1
        for self._nodes, _ in enumerate(steps, 1):
            stop = self._account.budget.reached()
            if self._incumbent.best is not shown or self._nodes >= due:
                shown, due = self._incumbent.best, self._nodes + min(self._nodes, 1000)
                stop = self._report(root) or stop
            if self._bound >= self._incumbent.cutoff:
                return
            if stop or self._nodes >= self._account.options.max_nodes:
                raise LimitReached(stop or Status.NODE_LIMIT)

    @property
    def _bound(self) -> float:
        """Without convexity, only an estimate."""
        bound = max(self._tree.bound, self._floor) if self._is_convex else self._tree.bound
        return min(bound, self._incumbent.cutoff)

    def _search(self) -> Search:
        incumbent, sense = self._incumbent, self._problem.sense
        size = max(abs(incumbent.value), incumbent.unit)
        gap = (incumbent.value - self._bound) / size if incumbent.best else inf
        return Search(self._nodes, sense * self._bound, gap, self._is_convex)

    def _report(self, root: Relaxed) -> Status | None:
        (nodes, bound, gap, proven), best = self._search(), self._incumbent.best
        details = {
            "nodes": nodes,
            "open": self._tree.size,
            "bound" if proven else "estimate": bound,
        }
        point, measures = (best or root).verdict.point, best.verdict.residuals if best else None
        stop = self._account.show(point, measures, "search", details | {"gap": gap})
        return Status.INTERRUPTED if stop else None

    def _verdict(self, root: Relaxed, limit: Status | None) -> Found:
        problem, incumbent, search = self._problem, self._incumbent, self._search()
        if best := incumbent.ray or incumbent.best:
            box = Box(*rounded_bounds(problem, best.x, *incumbent.whole))
            status = best.verdict.status
            if not limit and not incumbent.ray and self._bound < incumbent.cutoff:
                status = max(status, Status.ACCEPTABLE)  # an unsettled leaf may hide a better point
            verdict = best.verdict._replace(status=limit or status)
            is_proven = self._is_convex and self._bound >= incumbent.cutoff
            if verdict.evidence in (Evidence.GLOBAL, Evidence.CONSTANT) and not is_proven:
                verdict = verdict._replace(evidence=Evidence.NONE)  # it is of one choice only
            return Found(verdict, continuous(problem, *box), search, True)
        status = limit or (Status.INFEASIBLE if self._tree.unsettled == inf else Status.STALLED)
        if status is root.verdict.status is Status.INFEASIBLE:
            return Found(root.verdict, continuous(problem, *incumbent.whole), search, False)
        x = root.x if root.is_solved else np.clip(problem.x_start, *incumbent.whole)
        x = np.clip(x, *rounded_bounds(problem, x, *incumbent.whole))
        verdict = verify(problem, x, None, self._account.options.tolerances, wanted=None)
        return Found(verdict._replace(status=status), problem, search, False)
