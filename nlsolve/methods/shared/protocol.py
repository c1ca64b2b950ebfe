"""What a method is given, and what it yields.

A method yields its start and then one `Iterate` per iteration, for as long as it can make progress.
It never prints, and checks no limit. The driver stops it, and has its points verified.
"""

from collections.abc import Callable, Generator, Mapping
from enum import Enum
from typing import NamedTuple, TypeAlias

from nlsolve.kernels.arrays import Reals
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.options import Options


class Start(NamedTuple):
    """A differentiable point within the bounds, with multipliers if this is a warm start."""

    point: ModelPoint
    y: Reals | None = None
    z: Reals | None = None
    """The variables' net bound multipliers, positive at a lower bound. Only given with y."""
    expired: Callable[[], bool] = lambda: False
    """Whether a clock or a signal has ended the solve: a long subproblem should then give up."""
    is_incumbent: bool = False
    """Whether the point is feasible, and better than where an earlier run has ended. The method
    should then descend from it, as centring it first would lead to the same end."""


class Iterate(NamedTuple):
    point: ModelPoint
    """Differentiable, and within the variables' bounds to within tol."""
    y: Reals
    """The rows' multipliers, for the Lagrangian f + y'c. Not to be changed afterwards."""
    own: Mapping[str, float] = {}
    """Figures of the method's own, by their headings. They are for the log alone."""
    phase: str = ""
    """A short label for the log, if not the method's name."""
    step: float | None = None
    """The length of the step that led here, as a part of the full one."""
    shift: float | None = None
    """What had to be added to the Hessian for that step."""
    step_heading: str = "step"
    scale_free: bool = False
    """Whether the steps that follow are the same in any units, and need none revised."""

    @property
    def details(self) -> dict[str, float]:
        """The columns of the log."""
        shared = {"shift": self.shift, self.step_heading: self.step}
        return {**self.own, **{name: value for name, value in shared.items() if value is not None}}


class Ending(Enum):
    """Why a method stopped by itself. The driver believes only what the verifier finds."""

    STALLED = "no step makes progress"
    LEAST_VIOLATION = "the violation cannot be reduced"
    """The last y holds weights that show it: see `Termination.is_least_violation`."""
    FRITZ_JOHN = "the multipliers grow without bound"


Iterates: TypeAlias = Generator[Iterate, None, Ending]
Method: TypeAlias = Callable[[Model, Start, Options], Iterates]
