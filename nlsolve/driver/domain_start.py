"""Finds a start inside a model's domain, by solving for the arguments of its operations.

A round takes the arguments that have a value, and moves them into their ranges. That gives values
to the arguments further out, for the next round.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from nlsolve.autodiff.evaluator import Evaluator
from nlsolve.driver.account import Account
from nlsolve.kernels.arrays import Ints32, Mask, Reals
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.presolve.domains import MODERATE, NONZERO
from nlsolve.methods import ipm
from nlsolve.methods.shared.protocol import Start
from nlsolve.model.domain import arguments_at
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.start import pushed_inside, scatter
from nlsolve.model.units import estimate_units
from nlsolve.options import Options
from nlsolve.reformulate.margins import DomainBounds, margin_graph, sizes_and_units
from nlsolve.reformulate.scaling import Scaled

ROUNDS, SETBACKS, ITERATIONS = 60, 12, 100
LOCAL, WIDE, TAMING = range(3)
"""What is tried after so many rounds that gained nothing. After more, each begins elsewhere."""

ENOUGH = 0.1
"""The least margin at which a round stops."""

TAME = 1 / 35
"""The part of its range that an exponent is brought into, as Newton's method gains but 1 a step."""


class _Round(NamedTuple):
    x: Reals
    gained: bool
    involved: Mask  # the variables of the arguments outside their ranges
    binding: Ints32  # the arguments that kept the least margin down


def start_in_domain(problem: Nlp, graph: Graph, x: Reals, account: Account) -> Reals:
    """A point with derivatives; or else one at which only the operations to blame fail."""
    search, first, setbacks = _Search(problem, graph, account), x, 0
    for _ in range(ROUNDS):
        trial = search.round(x, search.domain_bounds(x, setbacks), widely=setbacks >= WIDE)
        if search.is_inside(trial.x):
            return trial.x
        if trial.gained:
            x = trial.x
        elif (setbacks := setbacks + 1) > TAMING:
            # In the end all move, as the way out may be another branch of an `if`.
            moving = trial.involved | (setbacks > SETBACKS // 2)
            x = np.where(moving, _elsewhere(problem, first, setbacks - TAMING), x)
            if search.is_inside(x):
                return x
        if setbacks > SETBACKS or account.budget.is_spent():
            break
    return search.mend_the_rest(first)


class _Search(NamedTuple):
    problem: Nlp
    graph: Graph
    account: Account

    def is_inside(self, x: Reals) -> bool:
        self.account.evaluations += 1
        return Point(self.problem.functions, x).differentiable

    def domain_bounds(self, x: Reals, setbacks: int) -> DomainBounds:
        """The ranges; or the exponents, if they overflow or nothing else helps."""
        _, kinds, _, lower, upper, values = arguments = arguments_at(self.problem, self.graph, x)
        exponents, divisors = kinds == MODERATE, kinds == NONZERO
        wild = exponents & (values > upper)
        if not wild.any():
            # A step over a pole is often harmless, so divisors keep their signs only after a
            # setback. One that is zero may take either, so both are tried.
            counts = ~exponents & (~divisors | (values == 0) | (setbacks > LOCAL))
            limits = DomainBounds.of(arguments.only(counts), sign_of_zero=(-1.0) ** setbacks)
            if setbacks != TAMING and limits.is_violated.any():
                return limits
            wild = exponents & (np.abs(values) > TAME * upper)
        return DomainBounds.of(
            arguments._replace(lower=TAME * lower, upper=TAME * upper).only(wild)
        )

    def round(self, x: Reals, limits: DomainBounds, widely: bool) -> _Round:
        problem, short = self.problem, limits.references[limits.is_violated]
        involved = np.zeros(len(x), np.bool_)
        if not len(short):
            return _Round(x, False, ~involved, short)
        arguments = Evaluator(limits.graph(self.graph))
        pattern, slopes = arguments.jacobian_pattern, arguments.derivatives(x)[1]
        involved[pattern.columns[limits.is_violated[pattern.rows()]]] = True
        sizes, units = sizes_and_units(problem, x, limits, pattern, slopes, widely)
        moves = pattern.largest_terms(np.ones(len(slopes)), units) > 0
        limits, sizes, moving = limits.only(moves), sizes[moves], units > 0
        if not limits.is_violated.any():
            return _Round(x, False, involved, short)

        def moved(unknowns: Reals) -> Reals:
            trial = x.copy()
            trial[moving] += units[moving] * unknowns[:-1]
            return np.clip(trial, problem.x_lower, problem.x_upper)

        def least_margin(unknowns: Reals) -> float:
            slacks = limits.signs * (arguments.values(moved(unknowns))[1][moves] - limits.bounds)
            crossed = not (slacks[limits.is_pole] > 0).all()
            return -np.inf if crossed else float((slacks / sizes)[~limits.is_pole].min())

        first = float((limits.slacks / sizes).min())
        auxiliary = Nlp(
            Evaluator(margin_graph(self.graph, x, units, limits, sizes)),
            x_lower=np.append((problem.x_lower - x)[moving] / units[moving], -np.inf),
            x_upper=np.append((problem.x_upper - x)[moving] / units[moving], 1.0),
            c_lower=limits.signs * limits.bounds / sizes,
            c_upper=np.full(len(sizes), np.inf),
            x_start=np.append(np.zeros(moving.sum()), first - ENOUGH),
            maximize=True,
            second_order=problem.second_order,
        )
        unknowns, least, weights = self._maximise(auxiliary, least_margin)
        binding = limits.references[weights >= 1e-3 * weights.max()]
        return _Round(moved(unknowns), least > first / 2, involved, binding)

    def mend_the_rest(self, x: Reals) -> Reals:
        """Give up on the arguments that hold a round up, so that no other is blamed for them."""
        hopeless = np.zeros(0, np.int32)
        for _ in range(SETBACKS):
            limits = self.domain_bounds(x, LOCAL)
            limits = limits.only(~np.isin(limits.references, hopeless))
            if not limits.is_violated.any() or self.account.budget.is_spent():
                break
            trial = self.round(x, limits, widely=True)
            if trial.gained:
                x = trial.x
            else:
                hopeless = np.append(hopeless, trial.binding)
        return x

    def _maximise(
        self, auxiliary: Nlp, least_margin: Callable[[Reals], float]
    ) -> tuple[Reals, float, Reals]:
        """The best iterate, its least margin, and the sizes of the last multipliers."""
        best, weights = (auxiliary.x_start, least_margin(auxiliary.x_start)), np.zeros(auxiliary.m)
        if not (start := Point(auxiliary.functions, auxiliary.x_start)).differentiable:
            return *best, weights
        options = Options(hessian_approximation=self.account.options.hessian_approximation)
        model = Scaled(auxiliary, start, estimate_units(auxiliary, start), options).model
        for point, y, *_ in islice(ipm.iterates(model, Start(model.start), options), ITERATIONS):
            weights = np.abs(model.original_multipliers(y))
            if (least := least_margin(point.source.x)) > best[1]:
                best = point.source.x, least
            is_solved = model.residuals(point, y).error <= options.tol
            if least >= ENOUGH or is_solved or self.account.budget.is_spent():
                break
        return *best, weights


def _elsewhere(problem: Nlp, x: Reals, attempt: int) -> Reals:
    """Points ever further from x, in turn with points about the origin, where less overflows."""
    shift = (2 * scatter(len(x), attempt) - 1) * 10.0 ** ((attempt - 1) // 3)
    if attempt % 2 == 0:
        return np.clip(shift, problem.x_lower, problem.x_upper)
    x = x + shift * np.maximum(1.0, np.abs(x))
    return pushed_inside(x, problem.x_lower, problem.x_upper, 0.1)
