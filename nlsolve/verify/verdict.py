"""What the verifier finds."""

from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from nlsolve.kernels.arrays import Reals
from nlsolve.model.point import Point
from nlsolve.model.residuals import Residuals
from nlsolve.result import Status

if TYPE_CHECKING:
    from nlsolve.model.conflict import Conflict


class Evidence(Enum):
    """How strong a claim is. The values are those of `Result.evidence`."""

    NONE = ""
    # Of an optimum:
    GLOBAL = "global"  # the model is convex
    CONSTANT = "feasible"  # there is nothing to optimise
    STRICT = "strict"  # the second-order sufficient conditions hold
    FLAT = "flat"  # stationary, and samples along the flat directions found nothing better
    FIRST_ORDER = "first-order"  # the same, without second derivatives to tell the directions
    # Of infeasibility:
    LINEAR = "linear"  # Farkas's lemma
    CONVEX = "convex"  # the same, on the linearisation of convex rows
    INTERVALS = "intervals"  # bound propagation empties an interval
    LOCAL = "local"  # a local minimum of the violation
    # Of unboundedness:
    RAY = "ray"


PROOFS = (Evidence.LINEAR, Evidence.CONVEX, Evidence.INTERVALS)


class Condition(Enum):
    FEASIBILITY = "feasibility"
    COMPLEMENTARITY = "complementarity"
    INFEASIBILITY_GAIN = "the objective's error due to infeasibility"
    STATIONARITY = "stationarity"
    SECOND_ORDER = "second order"


class Shortfall(NamedTuple):
    """The error in the condition that is met worst, free of units."""

    error: float
    item: int
    """The variable, or n plus the row, that has most part in it; -1 for an auxiliary one."""
    condition: Condition


class Verdict(NamedTuple):
    """A point of the stated problem, with multipliers for sense * f + y'c - z'x."""

    status: Status
    """STALLED where the evidence bears out no claim."""
    point: Point
    y: Reals
    z: Reals
    residuals: Residuals
    feasible: bool
    evidence: Evidence = Evidence.NONE
    shortfall: Shortfall | None = None
    objective_size: float = 0.0
    """What the errors of an optimum are relative to."""
    better: Reals | None = None
    """A point that refutes the claim: feasible and lower, or with all violations smaller."""
    conflicts: "tuple[Conflict, ...]" = ()
    is_least_violation: bool = False
    """Whether an infeasible point is stationary for the violation, with y as the weights."""
    is_near: bool = False
    """Whether the point is acceptable to first order, which was less than was asked for."""

    @property
    def is_claim(self) -> bool:
        return self.status <= Status.UNBOUNDED
