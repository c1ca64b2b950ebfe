"""The problem as its author stated it: optimise f(x) subject to bounds on x and on c(x)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.linalg.analysis import Workspace
from nlsolve.linalg.sparse import Pattern

P = ParamSpec("P")
Value = TypeVar("Value")


class Fault(NamedTuple):
    """Where and why an evaluation failed."""

    row: int  # -1 for the objective
    operation: str  # such as "log(-2)" or "the derivative of sqrt(0)"


class Functions(Protocol):
    """The objective f and the rows c, with their derivatives.

    `x` is a contiguous float64 vector. A domain error or an overflow makes the affected results
    NaN or infinite; nothing is raised. Returned arrays are new, and belong to the caller.
    """

    @property
    def graph(self) -> Graph | None:
        """The expressions, if the functions are nothing more."""

    @property
    def jacobian_pattern(self) -> Pattern:
        """Columns ascend within each row."""

    @property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle, with columns ascending. Worked out on first use."""

    @property
    def linear_rows(self) -> Mask: ...

    @property
    def linear_objective(self) -> bool: ...

    def values(self, x: Reals) -> tuple[float, Reals]:
        """f(x) and c(x)."""

    def derivatives(self, x: Reals) -> tuple[Reals, Reals]:
        """The dense gradient of f, and the Jacobian's values."""

    def hessian(self, x: Reals, objective_weight: float, row_weights: Reals) -> Reals:
        """The values of the Hessian of objective_weight * f + row_weights' c."""

    def fault(self, x: Reals) -> Fault | None:
        """The first operation whose value, or else whose derivative, is not finite at x."""


class Complementarity(NamedTuple):
    """Row `rows[k]` is >= 0 at the lower bound of variable `variables[k]`, <= 0 at its upper
    bound, and 0 elsewhere. Only the bounds flagged here take part."""

    rows: Ints
    variables: Ints
    at_lower: Mask
    at_upper: Mask


NO_COMPLEMENTARITY = Complementarity(*np.zeros((2, 0), np.int64), *np.zeros((2, 0), np.bool_))


class SpecialSet(NamedTuple):
    """An SOS1 or SOS2: only `width` neighbours among the members may be nonzero."""

    members: Ints  # in the order of their weights
    width: int


class Units(NamedTuple):
    """Typical sizes, which stand in where a value or all the terms of a function vanish."""

    variables: Reals
    rows: Reals
    """The largest term of each, for variables of those sizes."""
    objective: float
    """A typical term."""
    steepest: float
    """The objective's largest term."""
    slopes: Reals
    """The Jacobian's values, the gradient and the Hessian's diagonal that these come from; empty
    after a reformulation."""
    height: float = 0.0
    """|f| at the start. On a plateau it is all that tells how much the objective can vary."""

    def extended(self, variables: Reals, rows: Reals) -> "Units":
        return self._replace(
            variables=np.append(self.variables, variables),
            rows=np.append(self.rows, rows),
            slopes=self.slopes[:0],
        )


@dataclass(frozen=True, eq=False, repr=False)
class Nlp:
    """A model in its own order, units and sense. Absent bounds are infinite."""

    functions: Functions
    x_lower: Reals
    x_upper: Reals
    c_lower: Reals
    c_upper: Reals
    x_start: Reals
    dual_start: Reals | None = None  # in AMPL's signs
    lacks_start: Mask | None = None  # the variables whose 0 in x_start is only a default
    maximize: bool = False
    integers: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    sets: Sequence[SpecialSet] = ()
    complementarity: Complementarity = NO_COMPLEMENTARITY
    variable_names: Sequence[str] = ()  # empty if the model came without names
    row_names: Sequence[str] = ()
    objective_name: str = "the objective"
    variable_suffixes: Mapping[str, Reals] = field(default_factory=dict)
    row_suffixes: Mapping[str, Reals] = field(default_factory=dict)
    objective_suffixes: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()  # what the user should know about how the model was read
    files: Sequence[str] = ()  # that it was read from, and that no output may replace
    workspace: Workspace = field(default_factory=Workspace)  # shared by all that derive from this
    second_order: bool = True  # whether the Hessian may be asked for
    units: Units | None = None  # once they have been estimated
    derived: dict[Any, Any] = field(default_factory=dict, init=False)  # see `per_problem`

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"derived": {}}

    @property
    def n(self) -> int:
        return len(self.x_lower)

    @property
    def m(self) -> int:
        return len(self.c_lower)

    @property
    def sense(self) -> float:
        """The factor that makes the objective one to minimise."""
        return -1.0 if self.maximize else 1.0

    def variable_name(self, index: int) -> str:
        return self.variable_names[index] if self.variable_names else f"_svar[{index + 1}]"

    def row_name(self, index: int) -> str:
        return self.row_names[index] if self.row_names else f"_scon[{index + 1}]"


def per_problem(
    derive: Callable[Concatenate[Nlp, P], Value],
) -> Callable[Concatenate[Nlp, P], Value]:
    """Keep a function's value with the problem. It must not refer to that very problem: the cycle
    would hold a solve's memory until the collector runs."""

    @wraps(derive)
    def remembered(problem: Nlp, /, *arguments: P.args, **keywords: P.kwargs) -> Value:
        key = derive, arguments
        if key not in problem.derived:
            problem.derived[key] = derive(problem, *arguments, **keywords)
        return problem.derived[key]

    return remembered
