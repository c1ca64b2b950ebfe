"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

from nlsolve.kernels.arrays import Reals

if TYPE_CHECKING:
    from nlsolve.model.conflict import Conflict


class Status(IntEnum):
    """The verdict. Its value is AMPL's `solve_result_num`."""

    OPTIMAL = 0
    ACCEPTABLE = 1
    FRITZ_JOHN = 2
    INFEASIBLE = 200
    UNBOUNDED = 300
    ITERATION_LIMIT = 400
    CPU_TIME_LIMIT = 401
    WALL_TIME_LIMIT = 402
    INTERRUPTED = 403
    NODE_LIMIT = 404
    STALLED = 500
    EVALUATION_ERROR = 550


class Iteration(NamedTuple):
    """One row of the log."""

    number: int
    phase: str
    objective: float
    violation: float
    stationarity: float
    seconds: float
    details: Mapping[str, float]


class Optimum(NamedTuple):
    """A local optimum that a multistart found, and how many starts led to it."""

    objective: float
    x: Reals
    starts: int


class Search(NamedTuple):
    """Where a branch and bound ended."""

    nodes: int
    bound: float
    gap: float
    proven: bool
    """Whether the model is evidently convex. If not, the bound and the gap are only estimates."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer, in the model's own order, units and sense.

    The duals have AMPL's signs: each is the derivative of the optimal objective with respect to
    the active bound, so gradient = J' duals + lower_duals + upper_duals at an optimum.
    """

    status: Status
    message: str = field(repr=False)
    objective: float
    x: Reals
    duals: Reals
    lower_duals: Reals = field(repr=False)
    upper_duals: Reals = field(repr=False)
    violation: float
    stationarity: float
    conflicts: "tuple[Conflict, ...]" = field(repr=False)
    iterations: int
    evaluations: int
    seconds: float
    history: tuple[Iteration, ...] = field(default=(), repr=False)
    optima: tuple[Optimum, ...] = field(default=(), repr=False)
    timings: Mapping[str, float] = field(default_factory=dict, repr=False)
    search: Search | None = field(default=None, repr=False)
    evidence: str = field(default="", repr=False)
    """What a claim rests on, such as "strict" or "flat"; empty if there is none."""

    @property
    def solved(self) -> bool:
        """Whether x is a checked local optimum."""
        return self.status < 100
