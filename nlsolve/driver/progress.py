"""Watching a run: is it getting anywhere?"""

from enum import Enum

import numpy as np

from nlsolve.methods.shared.protocol import Iterate
from nlsolve.model.prepared import Model
from nlsolve.model.residuals import Residuals

NEARLY_FEASIBLE = 1e-2
"""Within this, a fall of the objective counts as progress."""

OBJECTIVE_MARGIN = 1e-3
PATIENCE = 30
TINY_STEP, TINY_STEPS = 1e-2, 15
EXPLODED, EXPLODED_ITERATIONS = 1e8, 10


class Trouble(Enum):
    TINY_STEPS = "its steps stay tiny"
    EXPLODING_MULTIPLIERS = "its multipliers explode"
    STALLED_VIOLATION = "its violation has stalled"
    NO_PROGRESS = "it makes no progress"


class TroubleWatch:
    """Progress is a new record, by a fair margin, in the error, the violation or the objective."""

    def __init__(self, model: Model, patience: float) -> None:
        self._patience = patience
        # Without rows there is little that another method could mend, so a crawl is let be.
        self._margin = OBJECTIVE_MARGIN if model.m else OBJECTIVE_MARGIN**2
        self._error = self._violation = self._objective = np.inf
        self._idle = self._tiny = 0

    def trouble(self, iterate: Iterate, measures: Residuals, feasible: bool) -> Trouble | None:
        self._idle += 1
        if measures.error < 0.5 * self._error:
            self._error, self._idle = measures.error, 0
        if not feasible and measures.absolute_violation < 0.8 * self._violation:
            self._violation, self._idle = measures.absolute_violation, 0
        if measures.violation <= NEARLY_FEASIBLE and self._is_record(iterate.point.f):
            self._objective, self._idle = iterate.point.f, 0
        self._tiny = self._tiny + 1 if iterate.step is not None and iterate.step < TINY_STEP else 0

        if self._tiny >= TINY_STEPS * self._patience:
            return Trouble.TINY_STEPS
        if self._idle >= EXPLODED_ITERATIONS * self._patience and self._exploded(iterate):
            return Trouble.EXPLODING_MULTIPLIERS
        if self._idle >= PATIENCE * self._patience:
            return Trouble.NO_PROGRESS if feasible else Trouble.STALLED_VIOLATION
        return None

    def _is_record(self, objective: float) -> bool:
        return objective + self._margin * abs(objective) < self._objective

    def _exploded(self, iterate: Iterate) -> bool:
        gradient = max(1.0, np.abs(iterate.point.gradient).max())
        return bool(np.abs(iterate.y).max(initial=0.0) > EXPLODED * gradient)
