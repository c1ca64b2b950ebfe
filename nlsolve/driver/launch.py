"""From a plan and a point of the stated problem to a method's start, and back."""

from dataclasses import replace

from nlsolve import methods
from nlsolve.driver.account import Account
from nlsolve.driver.plan import RESTORATION, Plan
from nlsolve.kernels.arrays import Reals
from nlsolve.methods.shared.protocol import Iterates, Start
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.start import usable_start
from nlsolve.model.units import completed_units, estimate_units, revised_units
from nlsolve.options import Options
from nlsolve.reformulate.interface import PrimalDual
from nlsolve.reformulate.scaling import Scaled
from nlsolve.reformulate.standard import StandardForm


class NoStart(Exception):
    """The reformulated problem has no derivatives at the origin, or no point within its bounds."""


class Launch:
    """The `model` that a method sees, and its `start` there."""

    def __init__(
        self, form: StandardForm, plan: Plan, origin: PrimalDual, options: Options
    ) -> None:
        self._form, self._plan = form, plan
        is_own_start = origin.x is form.start.x
        given = form.lifted(origin.x, origin.y)
        if origin.z is not None:
            given = given._replace(z=form.forward(origin).z)
        if is_own_start:
            given = given._replace(x=form.problem.x_start)
        self._chain = plan.reformulation(form, given.x)
        problem, self._given = self._chain.problem, self._chain.forward(given)

        own = form.start if problem is form.reduced else usable_start(problem)
        start = own
        if plan.in_piece or not is_own_start:
            start = usable_start(replace(problem, x_start=self._given.x))
        if not start.differentiable or (problem.x_lower > problem.x_upper).any():
            raise NoStart
        own = own if own.differentiable and not plan.in_piece else start
        options = options if plan.is_scaled else replace(options, scaling="none")
        self._scaled = Scaled(problem, *_reference(problem, plan, own, start), options)
        self.model = self._scaled.model
        self.start = self.model.view_of(start)

    def iterates(self, account: Account) -> Iterates:
        options, plan = account.options, self._plan
        if plan.mu_strategy or self._form.has_norms:  # an adaptive barrier collapses a norm early
            options = replace(options, mu_strategy=plan.mu_strategy or "monotone")
        _, y, z, _ = self._scaled.forward(self._given)
        start = Start(self.start, y, z, account.budget.is_spent, self._plan.from_incumbent)
        if not self.model.n:
            return methods.only(start, self.model)
        return methods.load(plan.method)(self.model, start, options)

    def stated(self, x: Reals, y: Reals, objective_weight: float) -> PrimalDual:
        """A point of the model, in the terms of the stated problem."""
        own = self._scaled.back(PrimalDual(x, y, None, objective_weight))
        return self._form.stated(self._chain.back(own))


def _reference(problem: Nlp, plan: Plan, own: Point, start: Point) -> tuple[Point, Units]:
    """Where the scaling is taken, and the units: those of the model's `own` start, unless the
    run's `start` contradicts them."""
    if plan.with_new_units and not plan.units:
        return start, estimate_units(problem, start)
    units = plan.units if plan.units and not plan.in_piece else completed_units(problem, own)
    if start is not own and plan.method != RESTORATION:
        if revised := revised_units(problem, start, units):
            return start, revised
    return own, units
