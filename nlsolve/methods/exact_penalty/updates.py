"""The choices of c other than by the test function, which by itself raises c too seldom."""

from math import inf

from nlsolve.kernels.steps.rounding import ROUNDING
from nlsolve.methods.exact_penalty.estimate import Estimate
from nlsolve.methods.exact_penalty.newton import Direction, Newton
from nlsolve.methods.exact_penalty.penalty import Penalty

STEERING, MOST_STEERINGS = 0.1, 3

SETTLED, MINIMISED = 0.1, 1e-6
REVIEW_PERIOD = 10
"""The iterations that stand for one outer iteration of ALGENCAN."""


def first_penalty(estimate: Estimate, factor: float = 1.0) -> Penalty:
    """ALGENCAN's balance of f and F, kept moderate: c is easily raised, but never lowered."""
    measure = 0.5 * estimate.violation * estimate.violation
    balance = 10 * max(1.0, abs(estimate.point.f)) / max(1.0, measure)
    return Penalty(estimate, factor * min(100.0, max(1.0, balance)))


class PenaltyUpdates:
    def __init__(self, penalty: Penalty, newton: Newton) -> None:
        self._newton = newton
        self._violation, self._age = penalty.estimate.violation, 0

    def steered(self, penalty: Penalty, radius: float) -> tuple[Penalty, Direction | None]:
        """The Newton direction, with c raised until w_c falls along it by a fair part of d'Pd."""
        direction = self._newton.direction(penalty, radius)
        for _ in range(MOST_STEERINGS):
            if (
                direction is None
                or penalty.gradient @ direction.d <= -STEERING * direction.curvature
            ):
                break
            penalty = penalty.raised()
            direction = self._newton.direction(penalty, radius)
        return penalty, direction

    def after_step(self, reached: Penalty, direction: Direction | None, length: float) -> Penalty:
        """Raise c if the violation persists, or if a needless shift shortened a full step."""
        if self._violation_persists(reached, direction):
            return reached.raised()
        if direction is None or length < 1:
            return reached
        is_shortened = direction.shift * (direction.d @ direction.d) > 0.3 * direction.curvature
        if is_shortened and self._newton.larger_penalty_would_convexify():
            return reached.raised()
        return reached

    def _violation_persists(self, reached: Penalty, direction: Direction | None) -> bool:
        """ALGENCAN's test, that the violation has not halved since the last review.

        It is meant for a minimiser of w_c, where a step gains little of the penalty term. If a step
        gains next to nothing, there is no need to wait for the review.
        """
        violation = reached.estimate.violation
        self._age += 1
        term = reached.c * violation * violation if violation > ROUNDING else 0.0
        gain = inf if direction is None else direction.curvature
        is_certain = violation > 100 * max(1.0, self._violation) or 0 <= gain < MINIMISED * term
        if self._age < REVIEW_PERIOD and not is_certain:
            return False
        is_stuck = violation > 0.5 * self._violation and gain < SETTLED * term
        self._violation, self._age = violation, 0
        return is_certain or is_stuck
