"""Continuous solves within a box: of a node, or with every choice fixed."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

from nlsolve.driver.account import Account
from nlsolve.driver.loop import solve_continuous
from nlsolve.kernels.arrays import Reals
from nlsolve.model.discrete import continuous
from nlsolve.model.domain import within_domain
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.propagation import Box
from nlsolve.reformulate.standard import standard_form
from nlsolve.result import Status
from nlsolve.verify.verdict import PROOFS, Verdict

NODE_ITERATIONS = 300
"""Branching is a quicker way than more iterations through a node that is this hard."""
MOST_UNPROVEN = 50


class LimitReached(Exception):
    """Unwinds the search."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Relaxed(NamedTuple):
    verdict: Verdict
    value: float
    """Of sense * f: infinite if the box is infeasible, and -inf if nothing is known."""

    @property
    def x(self) -> Reals:
        return self.verdict.point.x

    @property
    def is_solved(self) -> bool:
        return self.verdict.status < 100


class Relaxations:
    """All share the problem's workspace, and the `units` of the first."""

    def __init__(self, problem: Nlp, account: Account, is_convex: bool) -> None:
        self._problem, self._account, options = problem, account, account.options
        self._options = replace(options, max_iter=min(options.max_iter, NODE_ITERATIONS))
        self._is_convex = is_convex
        self.units: Units | None = None
        self._unproven, self.has_incumbent = 0, False
        """Until then, a wrong local verdict may cost the whole answer, so each is thorough."""

    def root(self, box: Box, y: Reals | None, z: Reals | None) -> Relaxed:
        """With its log. Most of what lacks a start is integer here, and 0 suits that."""
        problem = replace(continuous(self._problem, *box), lacks_start=None)
        tolerances = self._options.tolerances
        verdict = solve_continuous(problem, self._account, y, z)
        self.units = standard_form(within_domain(problem), tolerances, True).reduced.units
        return self._valued(verdict)

    def within(self, box: Box, near: Relaxed, is_leaf: bool = False) -> Relaxed:
        problem, y = replace(continuous(self._problem, *box), units=self.units), None
        if near.is_solved:
            problem = replace(problem, x_start=near.x, lacks_start=None)
            y = near.verdict.y if near.verdict.status < Status.FRITZ_JOHN else None
        whole = self._account
        account = Account(whole.options if is_leaf else self._options, whole.budget)
        is_thorough = not self._is_convex and (is_leaf or not self.has_incumbent)
        verdict = solve_continuous(problem, account, y, None, is_thorough)
        whole.iterations += account.iterations
        whole.evaluations += account.evaluations
        if Status.ITERATION_LIMIT < verdict.status < Status.STALLED:
            raise LimitReached(verdict.status)
        return self._valued(verdict, is_leaf)

    def _may_be_local(self, verdict: Verdict) -> bool:
        """Whether a conflict may be local, and it is worth looking past it."""
        if self._is_convex or self.has_incumbent or verdict.evidence in PROOFS:
            return False
        self._unproven += 1
        return self._unproven <= MOST_UNPROVEN

    def _valued(self, verdict: Verdict, is_leaf: bool = False) -> Relaxed:
        if verdict.status is Status.INFEASIBLE:
            return Relaxed(verdict, -inf if not is_leaf and self._may_be_local(verdict) else inf)
        value = self._problem.sense * verdict.point.f
        return Relaxed(verdict, value if verdict.status < 100 else -inf)
