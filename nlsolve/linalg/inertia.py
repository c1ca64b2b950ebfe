"""Inertia correction: Algorithm IC of Wächter and Biegler (2006)."""

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.kkt import KktSystem

FIRST_SHIFT, SMALLEST_SHIFT, LARGEST_SHIFT = 1e-4, 1e-30, 1e40
FIRST_GROWTH, GROWTH, DECAY = 100.0, 8.0, 1 / 3
LARGEST_DUAL_SHIFT = 1e-4
HABIT = 3
"""After this many factorisations in a row needed a shift, the next one starts with it."""


class InertiaCorrector:
    """Factors [[H + D + shift I, J'], [J, -(C + dual_shift I)]] with n positive and m negative
    eigenvalues, so that the step is one of descent even if H is indefinite or J lacks rank."""

    def __init__(self, system: KktSystem) -> None:
        self.system = system
        self.shift = self.dual_shift = 0.0
        self.nonconvex = False
        """Whether the shift is for negative curvature, and not merely for a lack of any."""
        self._last_shift = 0.0
        self._shifted_run = self._deficient_run = 0

    def factor(
        self,
        hessian: Reals,
        primal_diagonal: Reals,
        jacobian: Reals,
        dual_diagonal: Reals,
        dual_shift: float = 1e-8,
        weights: Reals | float = 1.0,
    ) -> bool:
        """Find the shifts and factor; False if none will do.

        `dual_shift` is used only if J lacks rank. `weights` replace the I of the other shift.
        """
        # Unlike Algorithm IC, skip most attempts without a shift while they keep failing.
        expect_shift = self._shifted_run >= HABIT and self._shifted_run % HABIT != 0
        expect_deficiency = self._deficient_run >= HABIT and self._deficient_run % 10 != 0
        self.shift = self._next_shift(0.0) if expect_shift else 0.0
        self.dual_shift = dual_shift if expect_deficiency else 0.0
        m, self.nonconvex = len(dual_diagonal), self.nonconvex and expect_shift
        while self.shift <= LARGEST_SHIFT:
            inertia = self.system.factor(
                hessian,
                primal_diagonal + self.shift * weights if self.shift else primal_diagonal,
                jacobian,
                dual_diagonal + self.dual_shift if self.dual_shift else dual_diagonal,
                give_up_early=True,
            )
            if inertia.negative == m and inertia.zero == 0:
                self._last_shift = self.shift or self._last_shift
                self._shifted_run = self._shifted_run + 1 if self.shift else 0
                self._deficient_run = self._deficient_run + 1 if self.dual_shift else 0
                return True
            # A dual shift guarantees m negative eigenvalues, unless rounding swallows it.
            if inertia.negative < m and self.dual_shift < LARGEST_DUAL_SHIFT:
                self.dual_shift = max(dual_shift, FIRST_GROWTH * self.dual_shift)
            else:
                self.shift = self._next_shift(self.shift)
                self.nonconvex |= inertia.negative > m
        return False

    def _next_shift(self, failed: float) -> float:
        last = self._last_shift
        if not failed:
            return max(SMALLEST_SHIFT, DECAY * last) if last else FIRST_SHIFT
        return failed * (GROWTH if last and failed < 1e5 * last else FIRST_GROWTH)
