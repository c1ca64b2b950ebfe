"""Continuation along a narrow, curved valley, where thousands of Newton steps stay short.

A secant of the path so far predicts, and a few steps of `ipm` correct.
"""

from collections.abc import Callable, Generator
from itertools import islice

import numpy as np

from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Start
from nlsolve.methods.shared.termination import Termination
from nlsolve.model.prepared import ModelPoint

CRAWL = 200
"""The iterations after which a model without rows is taken to be in such a valley."""

CORRECTOR_STEPS = 20
"""The iterations within which a prediction must have led lower."""


def with_continuation(
    begin: Callable[[Start], Iterates], termination: Termination, start: Start
) -> Iterates:
    """Strides double while they succeed; after a failure the wait does."""
    model = termination.model
    run, stride, wait = begin(start), 1.0, 2 * CORRECTOR_STEPS
    here = yield from _lowest(run, CRAWL - wait)
    while not isinstance(here, Ending):
        behind, here = here, (yield from _lowest(run, wait))
        while not isinstance(here, Ending):
            ahead = model.at(here.x + stride * (here.x - behind.x))
            if not ahead.differentiable:
                break
            corrector = begin(start._replace(point=ahead, y=np.zeros(0), z=None))
            if not (corrected := (yield from _correct(corrector, here, termination))):
                break
            run, behind, here, stride, wait = corrector, here, corrected, 2.0, CORRECTOR_STEPS
        stride, wait = 1.0, 2 * wait
    return here


def _lowest(run: Iterates, steps: int) -> Generator[Iterate, None, ModelPoint | Ending]:
    """Pass on so many iterates, and return the lowest, or the ending if that comes first."""
    lowest: ModelPoint | None = None
    for _ in range(steps):
        try:
            iterate = next(run)
        except StopIteration as stop:
            return stop.value or Ending.STALLED  # a corrector may have ended on its last step
        yield iterate
        lowest = iterate.point if lowest is None or iterate.point.f < lowest.f else lowest
    return lowest or Ending.STALLED


def _correct(
    corrector: Iterates, here: ModelPoint, termination: Termination
) -> Generator[Iterate, None, ModelPoint | None]:
    """Pass on the first iterates from a prediction, and return the lowest if it is below `here`."""
    lowest = here
    for iterate in islice(corrector, CORRECTOR_STEPS):
        error = termination.model.residuals(iterate.point, iterate.y).error
        if iterate.point.f >= here.f and error <= termination.tolerances.acceptable:
            break  # a plateau or a worse optimum, which the driver would take for the answer
        yield iterate._replace(phase="continuation")
        lowest = min(lowest, iterate.point, key=lambda point: point.f)
    return None if lowest is here else lowest
