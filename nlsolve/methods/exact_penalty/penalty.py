"""The exact penalty w_c, the map W_c and the test function t_c, at one point."""

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps import exact_penalty as kernels
from nlsolve.methods.exact_penalty.estimate import Estimate
from nlsolve.support.lazy import lazy

XI = 10.0
LARGEST_PENALTY = 1e18


class Penalty:
    """An estimate together with a penalty parameter c.

    Attributes:
        value: w_c, equation (7).
        a: (a_c, h) of Section 5, which is zero where x is feasible and complementary to l >= 0.
        shifted: l + c a, the multipliers for which W_c is the gradient of the Lagrangian.
        active: the constraints for which a = r.
    """

    def __init__(self, estimate: Estimate, c: float) -> None:
        self.estimate, self.c, self.point = estimate, c, estimate.point
        terms, self.a, self.shifted, self.active = kernels.penalty_terms(
            estimate.r, estimate.constraints.equalities, estimate.multipliers, c
        )
        self.value = estimate.point.f + terms

    @lazy
    def map(self) -> Reals:
        """W_c, equation (9)."""
        pattern, jacobian = self.estimate.constraints.pattern, self.estimate.jacobian
        return self.point.gradient + pattern.transposed_times(jacobian, self.shifted)

    @lazy
    def gradient(self) -> Reals:
        """The gradient of w_c, equation (8)."""
        return self.map + self.estimate.transposed_derivative(self.a)

    @property
    def test(self) -> float:
        """t_c with gamma = 2: positive where a zero of W_c might not be a KKT point."""
        return float(self.a @ self.a / (self.c * self.c) - self.map @ self.map)

    def raised(self) -> "Penalty":
        return Penalty(self.estimate, XI * self.c)

    def tested(self) -> "Penalty":
        """Step 3 of Algorithm 7.1: raise c until the test function is not positive."""
        penalty = self
        while penalty.test > 0 and penalty.c <= LARGEST_PENALTY:
            penalty = penalty.raised()
        return penalty
