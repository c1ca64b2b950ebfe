"""The linear systems of Newton's method on the optimality conditions."""

import weakref
from copy import copy
from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.kernels.ldl import equilibration, substitution
from nlsolve.linalg.analysis import Structure, Workspace
from nlsolve.linalg.ldl import Ldl
from nlsolve.support.timing import timed

THRESHOLDS = (1e-8, 1e-6, 1e-4, 1e-2)
"""Pivot thresholds. The next is used, from then on, whenever refinement fails."""

TRUSTED = 1e-4
"""Under a lower threshold, a matrix may seem singular only because its entries grew."""

REFINED = 1e-9
"""The error at which refinement stops."""

FAILED = 1e-8
"""The error above which refinement has failed."""


class Inertia(NamedTuple):
    positive: int
    negative: int
    zero: int


class KktSystem:
    """K = [[H + diag(primal_diagonal), J'], [J, -diag(dual_diagonal)]], with fixed patterns.

    Attributes:
        inertia: that of the current factors, which `solve` may have recomputed.
        error: the row-wise relative residual of the last refined solve.
        factorizations: how many there have been.
    """

    def __init__(self, structure: Structure, workspace: Workspace | None = None) -> None:
        self._structure, self._workspace = structure, workspace or Workspace()
        self._hessian, self._jacobian = structure[:2]
        self._n, self._m = self._hessian.height, self._jacobian.height
        self._nodes: Ints | None = None
        self._ldl: Ldl | None = None
        self._strictness, self._may_tighten = 0, True
        self._finite = self._complete = False
        self.inertia = Inertia(0, 0, self._n + self._m)
        self.error = 0.0
        self.factorizations = 0

    def lent(self) -> "KktSystem":
        """This system, whose storage may be `borrowed` from now on, while it lives."""
        self._workspace.lender = weakref.ref(self)
        return self

    @staticmethod
    def borrowed(structure: Structure, workspace: Workspace) -> "KktSystem | None":
        """A system that overwrites the lender's factors, and never pays for stricter pivots."""
        lender: KktSystem | None = workspace.lender() if workspace.lender else None
        if lender is None or not lender._structure.equals(structure):
            return None
        twin = copy(lender)
        twin._ldl, twin._strictness, twin._may_tighten = copy(lender._ldl), 0, False
        return twin

    @timed("factorisations")
    def factor(
        self,
        hessian_values: Reals,
        primal_diagonal: Reals,
        jacobian_values: Reals,
        dual_diagonal: Reals,
        give_up_early: bool = False,
    ) -> Inertia:
        """Factor K, which counts as zero if it is not finite. The arrays are not kept.

        With `give_up_early`, an inertia with more than m negative eigenvalues says only that.
        """
        hessian = _checked(hessian_values, len(self._hessian.columns))
        jacobian = _checked(jacobian_values, len(self._jacobian.columns))
        primal, dual = _checked(primal_diagonal, self._n), _checked(dual_diagonal, self._m)
        ldl = self._ldl or self._prepare(jacobian)
        if self._nodes is not None:
            primal, dual = np.split(self._padded(np.append(primal, dual), 1.0), [self._first_row])
        self._finite = equilibration.fill_scaled(
            self._hessian_block, hessian, primal, self._jacobian_block, jacobian, dual, ldl.matrix
        )
        if self._finite:
            self._factor(ldl, self._m if give_up_early else self._n + self._m)
        else:
            self.inertia = Inertia(0, 0, self._n + self._m)
        return self.inertia

    @timed("solves")
    def solve(self, rhs: Reals, refine: bool = True) -> Reals:
        """K^-1 rhs, always finite: zero pivots are skipped, and a breakdown gives zeros."""
        ldl, size = self._ldl, self._n + self._m
        rhs = _checked(rhs, size)
        if ldl is None or not self._finite:
            self.error = inf
            return np.zeros(size)
        if not self._complete:
            self._factor(ldl, size)
        if not refine:
            return self._substitute(ldl, rhs, inf)[0]
        while True:
            solution, self.error = self._substitute(ldl, rhs, REFINED)
            if self.error <= FAILED or not self._stricter_pivots_may_help(rhs):
                return solution
            self._strictness += 1
            self._factor(ldl, size)

    def _stricter_pivots_may_help(self, rhs: Reals) -> bool:
        can_tighten = self._may_tighten and self._strictness + 1 < len(THRESHOLDS)
        return can_tighten and self.inertia.zero == 0 and bool(np.isfinite(rhs).all())

    @timed("factorisations")
    def _factor(self, ldl: Ldl, most_negative: int) -> None:
        threshold = THRESHOLDS[self._strictness]
        negative, zero = ldl.factor(threshold, most_negative + self._idle_rows)
        negative -= self._idle_rows
        self._complete = negative <= most_negative
        if zero > 0 and self._complete:
            # A dual diagonal that was lost in rounding still makes dependent rows regular.
            restored = ldl.make_negative(self._first_row)
            negative, zero = negative + restored, zero - restored
        self.inertia = Inertia(self._n + self._m - negative - zero, negative, zero)
        self.factorizations += 1
        deficient = self._complete and (zero > 0 or negative < self._m)
        if deficient and self._may_tighten and threshold < TRUSTED and ldl.growth() > 10 / TRUSTED:
            self._strictness += 1
            self._factor(ldl, most_negative)

    def _prepare(self, jacobian_values: Reals) -> Ldl:
        """The nodes that the analysis has beyond ours become rows of the identity."""
        whole, symbolic, self._nodes = self._workspace.analysis(self._structure, jacobian_values)
        hessian, jacobian = self._hessian, self._jacobian
        self._first_row = n = whole.jacobian.width
        if self._nodes is not None:
            variables, rows = self._nodes[: self._n], self._nodes[self._n :] - n
            hessian = hessian.placed(variables, variables, n, n)
            jacobian = jacobian.placed(rows, variables, whole.jacobian.height, n)
        self._idle_rows, split = jacobian.height - self._m, len(hessian.columns)
        self._hessian_block = equilibration.Block(*hessian[:2], symbolic.slots[:split])
        self._jacobian_block = equilibration.Block(*jacobian[:2], symbolic.slots[split:])
        self._ldl = Ldl(symbolic)
        return self._ldl

    def _padded(self, values: Reals, filler: float) -> Reals:
        whole = np.full(self._first_row + self._m + self._idle_rows, filler)
        whole[self._nodes] = values
        return whole

    def _substitute(self, ldl: Ldl, rhs: Reals, accuracy: float) -> tuple[Reals, float]:
        if self._nodes is None:
            return substitution.solve(ldl.matrix, ldl.factors, rhs, accuracy)
        whole, error = substitution.solve(ldl.matrix, ldl.factors, self._padded(rhs, 0.0), accuracy)
        return whole[self._nodes], error


def _checked(values: Reals, length: int) -> Reals:
    """The kernels take type, layout and length on trust."""
    if len(values) != length:
        raise ValueError(f"expected {length} values, not {len(values)}")
    return np.ascontiguousarray(values, np.float64)
