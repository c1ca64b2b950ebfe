"""What the rows and the incumbent leave of a node's box."""

import numpy as np

from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box, tightened


class Propagator:
    def __init__(self, problem: Nlp, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._is_integer = np.zeros(problem.n, np.bool_)
        self._is_integer[problem.integers] = True

    def tightened(self, box: Box, cutoff: float) -> Box | None:
        """None if no point of the box has sense * f <= cutoff and meets the rows.

        A continuous variable keeps its bounds unless it is forced onto one of them: tighter ones
        would only be redundant.
        """
        if (box.lower > box.upper).any():
            return None
        if not (new := tightened(self._problem, box, self._tolerance, cutoff, self._is_integer)):
            return None
        kept = (new.upper == box.lower) | (new.lower == box.upper)
        kept[self._problem.complementarity.variables] = False
        kept |= self._is_integer
        return Box(np.where(kept, new.lower, box.lower), np.where(kept, new.upper, box.upper))
