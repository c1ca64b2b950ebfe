"""Whether a point is a local minimum of the standard form: in its own piece, and in those that
touch it. The objective is the stated one, or else the violation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.model.domain import is_at_boundary
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.propagation import FEW_SWEEPS, implied_box
from nlsolve.model.residuals import reduced_gradient
from nlsolve.model.start import scatter
from nlsolve.options import Options, Tolerances
from nlsolve.reformulate.builder import sizes_of
from nlsolve.reformulate.interface import Chain, PrimalDual
from nlsolve.reformulate.standard import StandardForm
from nlsolve.verify.newton import NEAR, KktPoint
from nlsolve.verify.sampling import Sampler
from nlsolve.verify.second_order import SCATTERED, second_order
from nlsolve.verify.verdict import Evidence

NO_FLIPS = np.zeros(0, np.int64)


class Local:
    """A smooth problem that agrees with the standard form on one side of a point.

    With `shrinking`, its objective is the violation of the stated rows.
    """

    def __init__(
        self, form: StandardForm, given: PrimalDual, point: Point | None = None,
        shrinking: bool = False, flipped: Ints = NO_FLIPS,
    ) -> None:  # fmt: skip
        self.form, self.given, self._shrinking, x = form, given, shrinking, given.x
        chain, self.piece = Chain(form.problem), None
        if form.has_choices:
            from nlsolve.reformulate.pieces import Piece

            self.piece = Piece(form.problem, x, flipped, locally=True)
            chain = chain.then(self.piece)
        if point is None or chain.problem.functions is not form.source.functions or chain.steps:
            point = Point(chain.problem.functions, chain.forward(PrimalDual(x)).x)
        if is_at_boundary(chain.problem, point) or (form.has_apexes and _is_at_apex(form, x)):
            from nlsolve.reformulate.boundaries import boundaries

            chain = chain.extended(boundaries, x)
        if shrinking:
            from nlsolve.reformulate.violation import Shrinking

            chain = chain.extended(lambda problem, x: Shrinking(problem, x, form.source.m), x)
        self.chain, problem, (x, y, *_) = chain, chain.problem, chain.forward(given)
        source = point if problem.n == len(point.x) else Point(problem.functions, x)
        self.exists = source.differentiable and bool((problem.x_lower <= problem.x_upper).all())
        self.model = Model(problem, source.with_finite_slopes(), units=problem.units)
        if problem.m and not shrinking:
            self.model.sizes = np.minimum(self.model.sizes, self._implied_sizes())
        self.y = None if y is None else self.model.scaled_multipliers(y)
        self.has_all_multipliers = y is not None and problem.m == form.problem.m

    def _implied_sizes(self) -> Reals:
        """A trace of 1e-10 that the rows allow no more of must be right to its own digits."""
        sizes, problem = np.full(self.chain.problem.n, np.inf), self.form.reduced
        if box := implied_box(problem, Options.acceptable_tol, FEW_SWEEPS):
            most = np.maximum(np.abs(box.lower), np.abs(box.upper))
            sizes[: problem.n] = np.where(box.upper - box.lower > 0.5 * most, most, np.inf)
        return self.model.scaled_variables(sizes)

    @property
    def point(self) -> ModelPoint:
        return self.model.start

    def answer(self, y: Reals) -> PrimalDual:
        """The given point of the stated problem, with the multipliers that these stand for."""
        problem, source, y = (
            self.chain.problem,
            self.point.source,
            self.model.original_multipliers(y),
        )
        own = PrimalDual(source.x, y, reduced_gradient(problem, source, y))
        return self.form.back(self.chain.back(own)._replace(x=self.given.x))

    def stated_x(self, point: ModelPoint | None) -> Reals | None:
        return (
            self.chain.back(PrimalDual(point.source.x)).x[: self.form.source.n] if point else None
        )

    def stated_item(self, item: int) -> int:
        """The model's variable or row among the stated ones, or -1."""
        item, n = int(self.model.items[item]), self.chain.problem.n
        if item < n:
            return item if item < self.form.source.n else -1
        return self.form.source.n + item - n if item - n < self.form.source.m else -1

    def across(self, flipped: Ints) -> "Local":
        return Local(self.form, self.given, None, self._shrinking, flipped)


class Minimum(NamedTuple):
    evidence: Evidence
    better: Reals | None = None


def local_minimum(
    home: Local, at: KktPoint, tolerances: Tolerances,
    is_stationary: Callable[[KktPoint], bool], is_better: Callable[[Reals], bool],
    is_degenerate: bool = False,
) -> Minimum:  # fmt: skip
    """Of a KKT point of its own piece. Only a better point refutes it: `is_better` has the say."""
    evidence, found, flat = (
        second_order(at, tolerances, is_degenerate) if at.model.n else (Evidence.STRICT, None, None)
    )
    if (x := home.stated_x(found)) is not None:
        return Minimum(Evidence.NONE, x) if is_better(x) else Minimum(Evidence.FLAT)
    for flipped in home.piece.neighbours() if home.piece else ():
        other = home.across(flipped)
        if other.exists:
            own, found = _in_neighbour(other, at, tolerances, is_stationary)
            if (x := other.stated_x(found)) is not None and is_better(x):
                return Minimum(Evidence.NONE, x)
            evidence = evidence if own is Evidence.STRICT else Evidence.FLAT
    if (
        evidence is not Evidence.STRICT
        and (x := _across_pieces(home, at, flat, tolerances)) is not None
    ):
        return Minimum(Evidence.NONE, x) if is_better(x) else Minimum(evidence)
    return Minimum(evidence)


def _in_neighbour(
    other: Local, home: KktPoint, tolerances: Tolerances, is_stationary: Callable[[KktPoint], bool]
) -> tuple[Evidence, ModelPoint | None]:
    from nlsolve.verify.multipliers import best_multipliers
    from nlsolve.verify.projection import projected

    model, point = other.model, other.point
    at = KktPoint(model, point, np.zeros(model.m) if other.y is None else other.y)
    if not (inside := projected(model, point, at.sizes[: model.n], tolerances)):
        return Evidence.FLAT, None
    if inside.f < home.point.f - tolerances.acceptable**0.5 * max(abs(inside.f), home.typical_term):
        return Evidence.NONE, inside  # the objective jumps for the better
    if not model.n:
        return Evidence.STRICT, None
    if not is_stationary(at):
        y, d = best_multipliers(model, inside)
        if not is_stationary(at := KktPoint(model, inside, y)):
            equalities = KktPoint(model, inside, y * model.equalities)
            return Evidence.FLAT, Sampler(equalities, at.is_equality, tolerances).along([d])
    return second_order(at, tolerances)[:2]


def _across_pieces(
    home: Local, at: KktPoint, flat: Reals | None, tolerances: Tolerances
) -> Reals | None:
    """Samples of the nonsmooth problem itself: beyond the end of a flat piece, and among more
    pieces than were tried."""
    form = home.form
    is_smooth = form.problem is form.reduced and not form.has_conditions
    if is_smooth or len(form.reduced.complementarity.rows) or at.model.problem.units is None:
        return None
    if at.model.problem.n > form.problem.n:  # the objective is the violation, or has a boundary
        return None
    problem = form.reduced
    y = at.model.original_multipliers(at.y)[: problem.m]
    bases, directions = [at.point.x], [2 * scatter(problem.n, k + 1) - 1 for k in range(SCATTERED)]
    directions = [
        d * np.maximum(sizes_of(problem), abs(home.given.x[: problem.n])) for d in directions
    ]
    if flat is not None:
        directions.insert(
            0, (at.model.original_variables(at.point.x + flat) - at.point.source.x)[: problem.n]
        )
        bases += [end for way in (flat, -flat) if (end := _end_of_piece(at, way)) is not None]
    for base in bases:
        source = Point(problem.functions, at.model.original_variables(base)[: problem.n].copy())
        model = Model(problem, source.with_finite_slopes(), units=problem.units)
        stated = KktPoint(model, model.start, model.scaled_multipliers(y))
        active = stated.is_equality | np.append(np.zeros(model.n, np.bool_), stated.y != 0)
        if source.defined and model.n:
            if found := Sampler(stated, active, tolerances).along(
                map(model.scaled_variables, directions)
            ):
                return found.source.x
    return None


def _end_of_piece(at: KktPoint, d: Reals) -> Reals | None:
    """Where a step along d first meets a bound."""
    model, x = at.model, at.point.x
    moves = np.abs(d / at.sizes[: model.n]) > NEAR * np.abs(d / at.sizes[: model.n]).max()
    length = (np.where(d > 0, model.x_upper - x, x - model.x_lower) / np.abs(d)).min(
        initial=np.inf, where=moves
    )
    return np.clip(x + length * d, model.x_lower, model.x_upper) if length < np.inf else None


def _is_at_apex(form: StandardForm, x: Reals) -> bool:
    from nlsolve.reformulate.boundaries import is_at_apex

    return is_at_apex(form.problem, x)
