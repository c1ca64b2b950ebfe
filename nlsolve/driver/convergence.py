"""When an iterate is worth the verifier's time."""

from math import inf
from typing import NamedTuple

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.vectors import exceeds
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.residuals import Residuals
from nlsolve.options import Options
from nlsolve.verify.feasibility import MARGIN
from nlsolve.verify.verdict import Verdict

STILL = 1e-6
"""A step that changes x and the objective by less than this part has left them where they were."""
LONGEST_WAIT = 3


class Seen(NamedTuple):
    """An iterate, measured."""

    point: ModelPoint
    y: Reals
    measures: Residuals
    feasible: bool


class ConvergenceWatch:
    """An iterate is a candidate once its residuals are within tol, or have lingered near it."""

    def __init__(self, model: Model, options: Options) -> None:
        self._model, self._tolerances = model, options.tolerances
        self._patience, self._lingered = options.acceptable_iter, 0
        self.most_accurate: Seen | None = None
        self._due_at, self._wait = inf, 0

    def is_within_tol(self, before: Seen | None, seen: Seen) -> bool:
        """A square system has only its residuals to tell its accuracy, and a step is cheap. So it
        goes on while they fall fast."""
        if seen.measures.error > (tol := self._tolerances.optimal):
            return False
        earlier = before.measures.absolute_violation if before else inf
        is_falling = 1e-3 * tol < seen.measures.absolute_violation < 0.5 * earlier
        return not (self._model.is_square and is_falling)

    def is_due(self, seen: Seen) -> bool:
        """After a refusal, only once the residuals have fallen by what was lacking."""
        self._wait -= 1
        return self._wait < 0 or seen.measures.error <= self._due_at

    def note_refusal(self, seen: Seen, verdict: Verdict) -> None:
        """The verifier's test costs about as much as an iteration."""
        lacking = (
            verdict.shortfall.error / (MARGIN * self._tolerances.optimal)
            if verdict.shortfall
            else 0
        )
        self._due_at, self._wait = seen.measures.error / max(lacking, 2), LONGEST_WAIT

    def interrupt(self) -> None:
        self._lingered = 0

    def lingering(self, before: Seen | None, seen: Seen, is_acceptable: bool) -> Seen | None:
        """The most accurate of `acceptable_iter` iterates in a row that gained nothing."""
        kept, acceptable = self.most_accurate, self._tolerances.acceptable
        if kept and kept.point.f - seen.point.f > acceptable * abs(kept.point.f):
            kept, self._lingered = None, 0
        if kept is None or seen.measures.error <= kept.measures.error:
            if is_acceptable or (before and self._is_still(before.point, seen.point)):
                kept = seen
        self.most_accurate, self._lingered = kept, self._lingered + 1 if kept else 0
        if not 0 < self._patience <= self._lingered:
            return None
        self.most_accurate, self._lingered = None, 0
        return kept

    def _is_still(self, old: ModelPoint, new: ModelPoint) -> bool:
        if abs(new.f - old.f) > STILL * max(abs(new.f), self._model.objective_size):
            return False
        return not exceeds(new.x - old.x, STILL, new.x, self._model.sizes)
