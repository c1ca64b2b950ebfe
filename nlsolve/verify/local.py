"""The smooth problem on which the conditions are tested."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.model.domain import is_at_boundary
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.propagation import FEW_SWEEPS, implied_box
from nlsolve.model.residuals import reduced_gradient
from nlsolve.options import Options, Tolerances
from nlsolve.reformulate.interface import Chain, PrimalDual
from nlsolve.reformulate.standard import StandardForm

NO_FLIPS = np.zeros(0, np.int64)
TRACE = 1e-4
"""A variable under this part of its estimated size may have been estimated too large."""


class Inquiry(NamedTuple):
    """What the verifier was asked."""

    form: StandardForm
    given: PrimalDual
    """The point in that form."""
    tolerances: Tolerances
    has_multipliers: bool
    """Whether the point came with those of all the form's rows."""
    with_second_order: bool


class LocalProblem:
    """A smooth problem that agrees with the standard form on one side of a point.

    With `of_violation`, its objective is the violation of the stated rows. `stated` saves
    evaluating the point again. `flipped` are the choices that take their other side.

    Attributes:
        exists: whether the side is not empty, and has derivatives at the point.
        y: the given multipliers of the model's rows, if any.
        has_multipliers: whether none of those had to be filled in with 0.
    """

    def __init__(
        self, inquiry: Inquiry, stated: Point | None = None,
        of_violation: bool = False, flipped: Ints = NO_FLIPS,
    ) -> None:  # fmt: skip
        self.inquiry, self.form, self.of_violation = inquiry, inquiry.form, of_violation
        form, x = inquiry.form, inquiry.given.x
        chain, self.piece = Chain(form.problem), None
        if form.has_choices:
            from nlsolve.reformulate.pieces import Piece

            self.piece = Piece(form.problem, x, flipped, locally=True)
            chain = chain.then(self.piece)
        if stated and not self.piece and form.problem.functions is form.source.functions:
            point = stated
        else:
            point = Point(chain.problem.functions, chain.forward(PrimalDual(x)).x)
        if is_at_boundary(chain.problem, point) or (form.has_apexes and _is_at_apex(form, x)):
            from nlsolve.reformulate.boundaries import boundaries

            chain = chain.extended(boundaries, x)
        if of_violation:
            from nlsolve.reformulate.violation import Shrinking

            chain = chain.extended(lambda problem, x: Shrinking(problem, x, form.source.m), x)
        self.chain, problem = chain, chain.problem
        x, y, *_ = chain.forward(inquiry.given)
        if problem.n > len(point.x):
            point = Point(problem.functions, x)
        self.exists = point.differentiable and bool((problem.x_lower <= problem.x_upper).all())
        self.model = Model(problem, point.with_finite_slopes(), units=problem.units)
        has_traces = (np.abs(self.point.x) < TRACE * self.model.sizes).any()
        if problem.m and has_traces and not of_violation:
            self.model.sizes = np.minimum(self.model.sizes, self._implied_sizes())
        self.y = None if y is None else self.model.scaled_multipliers(y)
        self.has_multipliers = inquiry.has_multipliers and problem.m == form.problem.m

    @property
    def point(self) -> ModelPoint:
        return self.model.start

    def neighbour(self, flipped: Ints) -> "LocalProblem":
        return LocalProblem(self.inquiry, None, self.of_violation, flipped)

    def answer(self, y: Reals) -> PrimalDual:
        """The given point of the stated problem, with the multipliers that these stand for."""
        point, y = self.point.source, self.model.original_multipliers(y)
        own = PrimalDual(point.x, y, reduced_gradient(self.chain.problem, point, y))
        return self.form.back(self.chain.back(own)._replace(x=self.inquiry.given.x))

    def stated_x(self, point: ModelPoint) -> Reals:
        return self.chain.back(PrimalDual(point.source.x)).x[: self.form.source.n]

    def stated_item(self, item: int) -> int:
        """The model's variable or row among the stated ones, or -1."""
        item, n, source = int(self.model.items[item]), self.chain.problem.n, self.form.source
        if item < n:
            return item if item < source.n else -1
        return source.n + item - n if item - n < source.m else -1

    def _implied_sizes(self) -> Reals:
        """A trace of 1e-10 that the rows allow no more of must be right to its own digits."""
        sizes, problem = np.full(self.chain.problem.n, np.inf), self.form.reduced
        if box := implied_box(problem, Options.acceptable_tol, FEW_SWEEPS):
            most = np.maximum(np.abs(box.lower), np.abs(box.upper))
            sizes[: problem.n] = np.where(box.upper - box.lower > 0.5 * most, most, np.inf)
        return self.model.scaled_variables(sizes)


def _is_at_apex(form: StandardForm, x: Reals) -> bool:
    from nlsolve.reformulate.boundaries import is_at_apex

    return is_at_apex(form.problem, x)
