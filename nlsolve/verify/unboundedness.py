"""Evidence of unboundedness: feasible points that keep improving until the numbers run out."""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.steps.rounding import EPSILON, ROUNDING
from nlsolve.model.convexity import ranges_of
from nlsolve.model.point import Point
from nlsolve.model.prepared import Model, ModelPoint
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import implied_box
from nlsolve.model.terms import Terms
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.standard import StandardForm
from nlsolve.verify.projection import projected

STRIDE, STRIDES = 1e3, 34
"""Each stride takes the fastest variable this many times further out, or nearer to its limit."""
STEADY, SLOW = 0.9, 0.14
NEARBY = 2**42
"""So many floats are about a thousandth of a number."""
SWAMPED = 1e-2
"""The numbers have run out if the last digits of x are worth this part of a stride's gain."""
RESOLUTION = 1e-6
OVERFLOWING = 1e150
"""The square of this, which derivatives often hold, is near the largest float."""

WARM_UP = 1 / 16, 1 / 8, 1 / 4, 1 / 2
"""Parts of a stride. Each gives the next a better secant, so that the path settles on the rows."""

Path = Callable[[Reals, float], tuple[Reals, Reals]]
"""From x, so many strides on: the new x, and the sizes by which it may be corrected."""
Extrapolation = Callable[[Model, Reals, Reals], Path | None]
"""The path that goes on from one point through another."""


def far_end(form: StandardForm, behind: Reals, x: Reals, tolerances: Tolerances) -> Point | None:
    """The last point of such a sequence, if the path from `behind` through x goes on into one."""
    if (stated := Point(form.reduced.functions, x[: form.reduced.n].copy())).differentiable:
        model = Model(form.reduced, stated, units=form.reduced.units)
        if model.n and (pole := _pole(model, model.start)):
            return pole.source if _are_rows_resolved(form.reduced, pole.source.x) else None
    problem, (behind, x) = form.problem, (form.lifted(point, None).x for point in (behind, x))
    if len(problem.complementarity.rows):
        from nlsolve.reformulate.pieces import Piece

        piece = Piece(problem, x, locally=True)
        problem, x = piece.problem, piece.forward(PrimalDual(x)).x
    if not (source := Point(problem.functions, x)).differentiable:
        return None
    model = Model(problem, source, units=problem.units)
    point, back = model.start, model.view_of(Point(problem.functions, behind))
    if not (model.n and point.f < back.f):
        return None
    for extrapolation in (_straight, _by_powers, partial(_by_powers, with_logarithms=True)):
        path = extrapolation(model, back.x, point.x)
        if path is None:
            continue
        end = _walk(model, point, path, tolerances)
        if not end and model.m:
            settled, path = _settled(model, point, path, extrapolation, tolerances)
            end = path and _walk(model, settled, path, tolerances)
        if end and _are_rows_resolved(form.reduced, end.source.x[: form.reduced.n].copy()):
            return end.source
    return None


def is_bounded_below(problem: Nlp, tolerances: Tolerances) -> bool:
    """By interval arithmetic, within the bounds that the rows imply."""
    if (graph := problem.functions.graph) is None:
        return False
    if (box := implied_box(problem, tolerances.acceptable)) is None:
        return True
    low, high, _ = ranges_of(graph, *box)
    terms = slice(graph.first_term[-1], graph.first_term[-1] + graph.term_count[-1])
    slopes = problem.sense * np.append(graph.coefficients[terms], 1.0)
    references = np.append(graph.variables[terms], graph.roots[-1])
    return bool(
        np.isfinite(np.where(slopes > 0, low[references], high[references])[slopes != 0]).all()
    )


def _are_rows_resolved(problem: Nlp, x: Reals) -> bool:
    """Whether the rows are known to hold. Far out, hypot(x, y) - y is all rounding, and no slope
    shows it; at a pole of its own, a row is decided by the last digits of x."""
    if (graph := problem.functions.graph) is None:
        return True
    point = Point(problem.functions, x).with_finite_slopes()
    terms = Terms.of_rounding(graph, x).of_functions(graph)[: problem.m]
    slacks = np.minimum(point.c - problem.c_lower, problem.c_upper - point.c)
    sloped = problem.functions.jacobian_pattern.largest_terms(point.jacobian, x)
    errors = EPSILON * np.maximum(10 * terms, sloped)
    allowed = np.maximum(slacks, RESOLUTION * (np.minimum(sloped, terms) + abs(point.c)))
    return not (errors > allowed).any()


def _pole(model: Model, point: ModelPoint) -> ModelPoint | None:
    """The last float before a pole that is close by, in the variable with the largest term.

    Toward a pole the objective gains at least as much on each stride as on the one before.
    """
    j = int(np.abs(point.gradient * point.x).argmax())
    digit = -np.sign(point.gradient[j]) * np.spacing(abs(point.x[j])) * (np.arange(model.n) == j)

    def falls_at(digits: float) -> ModelPoint | None:
        trial = model.at(point.x + digits * digit)
        goes_on = trial.differentiable and trial.gradient[j] * digit[j] < 0 and trial.f <= point.f
        return trial if goes_on else None

    last, near, far = point, 0, NEARBY
    if falls_at(far) or _is_flat(point, far * digit):
        return None
    while far - near > 1:
        middle = (near + far) // 2
        last, near, far = (
            (trial, middle, far) if (trial := falls_at(middle)) else (last, near, middle)
        )
    gains = np.diff([model.at(last.x - STRIDE**k * digit).f for k in (1, 2, 3)])
    is_steady = gains[0] > STEADY**0.1 * gains[1] > 0
    return last if is_steady and gains[0] > ROUNDING**0.5 * abs(last.f) else None


def _is_flat(point: ModelPoint, step: Reals) -> bool:
    return bool(abs(point.gradient @ step) <= ROUNDING**0.5 * abs(point.f))


def _settled(
    model: Model, point: ModelPoint, path: Path | None, extrapolation: Extrapolation,
    tolerances: Tolerances,
) -> tuple[ModelPoint, Path | None]:  # fmt: skip
    """A path that follows curved rows, by the predictor and corrector steps of a continuation."""
    behind = None
    for length in (0.0, *WARM_UP):
        x, sizes = path(point.x, length) if path else (point.x, model.sizes)
        further = path and projected(model, model.at(x), sizes, tolerances)
        if not further or (behind and not further.f < behind.f):
            return point, None
        if behind:
            path = extrapolation(model, behind.x, further.x)
        behind = point = further
    return point, path


def _walk(model: Model, point: ModelPoint, path: Path, tolerances: Tolerances) -> ModelPoint | None:
    """The gains must not dwindle, as they do where a bound or an asymptote ends the fall."""
    least = gain = 0.0
    for stride in range(STRIDES):
        x, sizes = path(point.x, 1.0)
        trial = model.at(x)
        if not trial.differentiable:
            return _before_overflow(model, point, path, trial, tolerances, stride > STRIDES // 3)
        further = projected(model, trial, sizes, tolerances)
        if further is None or (stride and _is_pulled_back(point.x, x, further.x)):
            return None
        earlier, gain = gain, point.f - further.f
        if stride == 1 and _is_noise(point, further, sizes):
            return None
        if stride:  # the first may have had a violation to make up for
            least = least or STEADY * gain
            if not gain >= least > ROUNDING**0.5 * min(model.objective_size, abs(point.f)):
                return point if stride > 2 and _is_swamped(point, earlier) else None
        point = further
    return point


def _is_noise(point: ModelPoint, further: ModelPoint, sizes: Reals) -> bool:
    """Whether a gain is rounding, or a creep of the corrections, rather than the stride's doing."""
    gain, moved = point.f - further.f, np.abs(further.x - point.x) > ROUNDING**0.5 * sizes
    return _is_swamped(point, gain) or gain < SWAMPED * np.abs(further.gradient) @ (sizes * moved)


def _is_pulled_back(x: Reals, aim: Reals, reached: Reals) -> bool:
    """Whether the rows have undone a stride, so that any gain is a creep along them."""
    return bool((aim != x).any() and (np.abs(reached - aim) >= 0.5 * np.abs(aim - x)).all())


def _is_swamped(point: ModelPoint, gain: float) -> bool:
    return bool(ROUNDING * (np.abs(point.gradient) @ np.abs(point.x)) >= SWAMPED * gain)


def _before_overflow(
    model: Model, point: ModelPoint, path: Path, beyond: ModelPoint, tolerances: Tolerances,
    is_far: bool,
) -> ModelPoint | None:  # fmt: skip
    """The last point short of an overflow, unless a bound or a row lies that way. It must be the
    objective that overflows, unless the walk `is_far` along."""
    length = 1.0
    if (np.abs(model.excess(beyond.c)) > ROUNDING**0.5 * np.abs(beyond.c)).any():
        return None
    for _ in range(12):
        length /= 2
        x, sizes = path(point.x, length)
        further = projected(model, model.at(x), sizes, tolerances)
        point = further if further and further.f < point.f else point
    stopped = (beyond.x != point.x) & (np.abs(beyond.x - point.x) > ROUNDING**0.5 * model.sizes)
    stopped &= np.isfinite(np.where(beyond.x > point.x, model.x_upper, model.x_lower))
    # Toward a pole, the slope overflows long before the value.
    steepness = np.abs(point.source.gradient).max() * (-point.f > model.objective_size / ROUNDING)
    fell = max(-model.problem.sense * point.source.f, steepness) >= OVERFLOWING
    fell |= is_far and np.abs(point.source.jacobian).max(initial=0.0) >= OVERFLOWING
    return point if fell and not stopped.any() else None


def _straight(model: Model, behind: Reals, x: Reals) -> Path | None:
    """Along a line, in the variables that move in earnest and have no bound ahead."""
    travel = np.where(
        np.isfinite(np.where(x > behind, model.x_upper, model.x_lower)), 0.0, x - behind
    )
    moves = np.abs(travel) >= np.abs(travel / model.sizes).max() * model.sizes / STRIDE

    def path(x: Reals, length: float) -> tuple[Reals, Reals]:
        ahead = np.where(moves, behind + STRIDE**length * (x - behind), x)
        return ahead, np.maximum(np.abs(ahead), model.sizes)

    return path if travel.any() else None


def _by_powers(model: Model, behind: Reals, x: Reals, with_logarithms: bool = False) -> Path | None:
    """Each variable grows, or closes in on a bound or on zero, by its own power of a parameter.

    Those that are far slower than the fastest stay, or else move `with_logarithms` of it.
    """
    bound = np.where(x > behind, model.x_upper, model.x_lower)
    to_zero = (np.abs(x) < np.abs(behind)) & (np.abs(x) < np.abs(x - bound))
    limit = np.where(to_zero | np.isinf(bound), 0.0, bound)
    before = np.where(behind == limit, model.sizes, np.abs(behind - limit))
    powers = np.nan_to_num(np.log(np.abs(x - limit) / before), nan=0.0, posinf=0.0, neginf=0.0)
    fastest = np.abs(powers).max()
    is_slow = np.abs(powers) <= (0.5 if with_logarithms else SLOW) * fastest
    drift = np.log(STRIDE) / fastest * (x - behind) * (with_logarithms & np.isinf(bound))
    powers[is_slow] = 0.0

    def path(x: Reals, length: float) -> tuple[Reals, Reals]:
        offset = (x - limit) * STRIDE ** (length * powers / fastest)
        # A variable stops a last digit short of its limit, where the pole may be.
        least = ROUNDING * np.abs(limit) / 8
        offset = np.where(np.abs(offset) < least, np.sign(x - limit) * least, offset)
        sizes = np.where(is_slow, np.maximum(np.abs(x), model.sizes), np.abs(offset))
        return np.where(is_slow, x + length * drift, limit + offset), sizes

    if not powers.any() or (with_logarithms and not drift[is_slow].any()):
        return None
    # Where the objective has a value there is no pole: log x has one at a bound of 1e-200.
    is_finite = (powers <= 0).all() and model.at(np.where(powers < 0, limit, x)).defined
    return None if is_finite else path
