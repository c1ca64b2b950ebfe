"""The default: `ipm`, and the penalty methods when it is in trouble.

This is the hybrid that closes Benson, Sen and Shanno's paper. All its rules are in this file; what
counts as trouble is in `progress.py`. A stage in trouble is set aside, not dropped, and gets
another turn with more patience if the others do no better.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from nlsolve.methods import Ending, Iterate, Iterates, Start, ipm, load
from nlsolve.methods.auto.progress import Records, Trouble, Watch
from nlsolve.methods.auto.rays import RaySearch
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.residuals import LEAST_VIOLATION
from nlsolve.model.start import scatter
from nlsolve.options import Options

SMALL = 1000
"""Up to this many variables and rows, a QP per iteration is cheap."""

SECOND_ATTEMPTS, SECOND_ATTEMPT_ITERATIONS = 1, 25
REACH = 5.0
PATIENCE_BY_ROUND = (1, 4, 16)


class Rescue(NamedTuple):
    method: str
    warm: bool  # from the best point so far; otherwise from the user's start


RESCUES = [
    Rescue("penalty_ipm", True),
    Rescue("steered_sqp", True),
    Rescue("penalty_ipm", False),
    Rescue("steered_sqp", False),
]


def rescues(model: Model, trouble: Trouble | Ending) -> list[Rescue]:
    """The stages to try, in order, when `ipm` is in trouble."""
    return [rescue for rescue in RESCUES if model.n + model.m <= SMALL or "ipm" in rescue.method]


def iterates(model: Model, start: Start, options: Options) -> Iterates:
    return _Hybrid(model, start, options).iterates()


class _Stage(NamedTuple):
    name: str
    iterates: Iterates


class _Hybrid:
    def __init__(self, model: Model, start: Start, options: Options) -> None:
        self.model, self.start, self.options = model, start, options
        self.records, self.rays = Records(model), RaySearch(model, start.point)
        self.least_violation: Iterate | None = None
        self.tried_elsewhere = False
        self.note = ""

    def iterates(self) -> Iterates:
        queue: list[_Stage | Rescue] = [
            _Stage("ipm", ipm.iterates(self.model, self.start, self.options))
        ]
        planned = False
        for patience in PATIENCE_BY_ROUND:
            set_aside: list[_Stage | Rescue] = []
            while queue:
                stage = self._begin(queue.pop(0))
                outcome = yield from self._run(stage, Watch(self.model, patience))
                self.note = f"auto: leaving {stage.name}, as {outcome.value}; "
                if isinstance(outcome, Trouble):
                    set_aside.append(stage)
                if self.least_violation and not self.records.feasible:
                    if not (yield from self._try_elsewhere(self.least_violation)):
                        yield self.least_violation._replace(
                            is_step=False, note="auto: returning to the point of least violation"
                        )
                        return Ending.LEAST_VIOLATION
                    queue.insert(0, Rescue("ipm", warm=True))
                if not planned:
                    queue += rescues(self.model, outcome)
                    planned = True
            queue = set_aside
        return Ending.STALLED

    def _begin(self, stage: _Stage | Rescue) -> _Stage:
        if isinstance(stage, _Stage):
            self.note += f"back to {stage.name}" if self.note else ""
            return stage
        start, best = self.start, self.records.best
        if stage.warm and best and (point := self.model.at(best.point.x)).differentiable:
            start = Start(point, None if stage.method == "ipm" else best.y)
        self.note += (
            f"{stage.method} takes over from the {'start' if start is self.start else 'best point'}"
        )
        return _Stage(stage.method, _later(load(stage.method)(self.model, start, self.options)))

    def _run(self, stage: _Stage, watch: Watch) -> Generator[Iterate, None, Trouble | Ending]:
        last = None
        while True:
            try:
                last = next(stage.iterates)
            except StopIteration as stop:
                if last:
                    self._keep_if_least_violation(last)
                return stop.value
            yield last._replace(phase=last.phase or stage.name, note=self.note or last.note)
            self.note = ""
            self.records.see(last)
            trouble = watch.trouble(last)
            if far := self.rays.follow(last):
                yield far
            if trouble:
                return trouble

    def _keep_if_least_violation(self, iterate: Iterate) -> None:
        model, kept = self.model, self.least_violation
        measures = model.residuals(iterate.point, iterate.y)
        if (
            measures.violation <= 1e-6
            or model.removable_violation(iterate.point, iterate.y) > 10 * LEAST_VIOLATION
        ):
            return
        if (
            kept is None
            or measures.absolute_violation
            < 0.99 * model.residuals(kept.point, kept.y).absolute_violation
        ):
            self.least_violation = iterate

    def _try_elsewhere(self, found: Iterate) -> Generator[Iterate, None, bool]:
        """Before a local verdict of infeasibility, seek a feasible point from another start."""
        weights = np.abs(found.y)
        if self.model.linear_rows[weights > 1e-5 * weights.max()].all():
            return False
        for seed in range(SECOND_ATTEMPTS):
            point = _elsewhere(self.model, self.start.point, seed)
            if not point.differentiable:
                continue
            self.note += "seeking a feasible point from another start"
            search = _later(ipm.seek_feasibility(self.model, Start(point), self.options))
            run = self._run(_Stage("restoration", search), Watch(self.model))
            for count, iterate in enumerate(run):
                yield iterate
                self.records.see(iterate)
                if self.records.feasible:
                    self.note = "auto: that point is feasible; "
                    return True
                if count == SECOND_ATTEMPT_ITERATIONS:
                    break
        return False


def _later(iterates: Iterates) -> Iterates:
    """A stage that is not the first: its start is no iteration."""
    try:
        yield next(iterates)._replace(is_step=False)
    except StopIteration as stop:
        return stop.value
    return (yield from iterates)


def _elsewhere(model: Model, point: ModelPoint, seed: int) -> ModelPoint:
    """A point within the bounds, up to REACH times its own size from `point`."""
    reach = REACH * np.maximum(1.0, np.abs(point.x))
    low = np.maximum(point.x - reach, model.x_lower)
    high = np.minimum(point.x + reach, model.x_upper)
    shift = low + scatter(model.n, seed + 1) * (high - low) - point.x
    for part in (1.0, 0.3, 0.1, 0.01):
        moved = model.at(point.x + part * shift)
        if moved.differentiable:
            break
    return moved
