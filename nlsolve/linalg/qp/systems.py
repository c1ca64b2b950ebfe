"""The KKT systems of a program's active sets."""

import numpy as np

from nlsolve.kernels.arrays import Mask, Reals
from nlsolve.linalg.analysis import Structure, Workspace
from nlsolve.linalg.kkt import KktSystem
from nlsolve.linalg.qp.program import Qp
from nlsolve.linalg.sparse import Pattern


class ActiveSetSystem:
    """[[H + D, A'], [A, -softness]], where A holds the active constraints.

    All active sets share one analysis: an inactive row is zeroed, and an active bound is
    eliminated into D. Each low-rank term of H is a further row, whose elimination adds the term.
    """

    def __init__(self, qp: Qp, workspace: Workspace | None) -> None:
        pattern, self._rank = qp.pattern, len(qp.hessian.signs)
        n = self._n = pattern.width
        self._m, self._row_lengths = pattern.height, np.diff(pattern.starts)
        starts = np.append(pattern.starts, pattern.starts[-1] + n * np.arange(1, self._rank + 1))
        columns = np.append(pattern.columns, np.tile(np.arange(n), self._rank))
        self._system = KktSystem(
            Structure(qp.hessian.pattern, Pattern(starts, columns, n)), workspace
        )
        self._stiffness = np.zeros(n)

    def factor(self, qp: Qp, diagonal: Reals, active: Mask, softness: Reals) -> int:
        """Factor. The result is 0 if H + D is convex on the active set, positive if it is not,
        and negative if rounding has swamped the softness of dependent rows."""
        m, hessian = self._m, qp.hessian
        jacobian = qp.jacobian * active[:m].repeat(self._row_lengths)
        dual = np.where(active[:m], softness[:m], 1.0)
        if self._rank:
            jacobian, dual = np.append(jacobian, hessian.vectors), np.append(dual, hessian.signs)
        self._stiffness = active[m:] / softness[m:]
        inertia = self._system.factor(hessian.values, diagonal + self._stiffness, jacobian, dual)
        surplus = inertia.negative - m - np.count_nonzero(hessian.signs > 0)
        return int(surplus or inertia.zero)

    def solve(self, gradient: Reals, residuals: Reals) -> tuple[Reals, Reals]:
        """The changes in d and the active multipliers that undo a gradient and the residuals."""
        solution = self._system.solve(np.concatenate((-gradient, residuals, np.zeros(self._rank))))
        step, rows = solution[: self._n], solution[self._n : self._n + self._m]
        return step, np.concatenate((rows, step * self._stiffness))
