"""Leaping along a narrow, curved valley, where Newton's steps stay short for thousands of turns.

This is continuation: a secant of the path so far predicts, and a few steps of `ipm` correct.
"""

from collections.abc import Callable, Generator
from itertools import islice

import numpy as np

from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import ModelPoint

CRAWL = 200
"""The iterations after which a model without rows is taken to be in such a valley."""

LANDING = 20
"""The iterations within which a leap must have led lower."""


def with_leaps(
    begin: Callable[[Start], Iterates], termination: Termination, start: Start
) -> Iterates:
    """Leaps double while they succeed; after a failure the wait does."""
    model = termination.model
    run, stride, wait = begin(start), 1.0, 2 * LANDING
    here = yield from _lowest(run, CRAWL - wait)
    while not isinstance(here, Ending):
        behind, here = here, (yield from _lowest(run, wait))
        while not isinstance(here, Ending):
            ahead = model.at(here.x + stride * (here.x - behind.x))
            if not ahead.differentiable:
                break
            leap = begin(start._replace(point=ahead, y=np.zeros(0), z=None))
            if not (landed := (yield from _land(leap, here, termination))):
                break
            run, behind, here, stride, wait = leap, here, landed, 2.0, LANDING
        stride, wait = 1.0, 2 * wait
    return here


def _lowest(run: Iterates, steps: int) -> Generator[Iterate, None, ModelPoint | Ending]:
    """Pass on so many iterates, and return the lowest, or the ending if that comes first."""
    lowest: ModelPoint | None = None
    for _ in range(steps):
        try:
            iterate = next(run)
        except StopIteration as stop:
            return stop.value or Ending.STALLED  # a leap may have ended as it landed
        yield iterate
        lowest = iterate.point if lowest is None or iterate.point.f < lowest.f else lowest
    return lowest or Ending.STALLED


def _land(
    leap: Iterates, here: ModelPoint, termination: Termination
) -> Generator[Iterate, None, ModelPoint | None]:
    """Pass on the first iterates of a leap, and return the lowest if it is below `here`."""
    lowest = here
    for iterate in islice(leap, LANDING):
        error = termination.model.residuals(iterate.point, iterate.y).error
        if iterate.point.f >= here.f and error <= termination.tolerances.acceptable:
            break  # a plateau or a worse optimum, which the driver would take for the answer
        yield iterate._replace(phase="leap")
        lowest = min(lowest, iterate.point, key=lambda point: point.f)
    return None if lowest is here else lowest
