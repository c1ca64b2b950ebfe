"""The best point found that is feasible with its integers and SOS sets."""

from math import inf

from nlsolve.driver.discrete.boxes import Propagator
from nlsolve.driver.discrete.relaxations import Relaxations, Relaxed
from nlsolve.kernels.arrays import Reals
from nlsolve.model.discrete import rounded_bounds
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box
from nlsolve.options import Options
from nlsolve.result import Status

MOST_REMEMBERED = 100_000


class Incumbent:
    def __init__(
        self, problem: Nlp, options: Options, relaxations: Relaxations, propagator: Propagator
    ) -> None:
        self._problem, self._options = problem, options
        self._relaxations, self._propagator = relaxations, propagator
        self.whole = Box(problem.x_lower, problem.x_upper)
        self.best: Relaxed | None = None
        self.ray: Relaxed | None = None
        """A point far along a ray on which the integers and SOS sets are met."""
        self.value = self.cutoff = inf if options.cutoff == inf else problem.sense * options.cutoff
        """Of sense * f. A node that cannot get below the cutoff is not worth a look."""
        self.unit = 1.0
        """What an objective near 0 is measured against."""
        self._tried: dict[int, float] = {}

    def try_near(self, x: Reals, near: Relaxed) -> float:
        """The value with the choices nearest to x fixed exactly, so that no big-M row can leak.

        It is infinite if they are infeasible, and -inf if nothing is known.
        """
        box = Box(*rounded_bounds(self._problem, x, *self.whole))
        key = hash(box.lower.tobytes() + box.upper.tobytes())
        if key in self._tried:
            return self._tried[key]
        if self._propagator.tightened(box, inf) is None:
            return inf
        leaf = self._relaxations.within(box, near, is_leaf=True)
        if len(self._tried) < MOST_REMEMBERED:
            self._tried[key] = leaf.value
        if leaf.verdict.status is Status.UNBOUNDED:
            self.ray = leaf
        if leaf.is_solved and leaf.value < self.value:
            self.best, self.value = leaf, leaf.value
            self._relaxations.has_incumbent = True
            self.cutoff = leaf.value - self.allowance(leaf.value)
        return leaf.value

    def allowance(self, value: float) -> float:
        options = self._options
        return max(options.mip_gap * max(abs(value), self.unit), options.mip_gap_abs)
