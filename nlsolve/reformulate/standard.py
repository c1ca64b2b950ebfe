"""The standard form: the reformulations that depend on no point, and the problem's units."""

from dataclasses import replace

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.expressions.operations import ABS, LE, LT, MAX, MIN, NAMES, SQRT
from nlsolve.model.bounds import relative_crossing, uncrossed
from nlsolve.model.problem import Nlp, per_problem
from nlsolve.model.start import usable_start
from nlsolve.model.units import estimate_units
from nlsolve.options import Tolerances
from nlsolve.reformulate.interface import Chain, PrimalDual, Reformulation
from nlsolve.reformulate.presolve import has_clashes, presolve

_MAY_BE_NONSMOOTH = np.zeros(len(NAMES), np.bool_)
_MAY_BE_NONSMOOTH[[ABS, MIN, MAX, LT, LE, SQRT]] = True


class StandardForm(Chain):
    """Equivalent to the source, and smooth but for complementarity constraints and conditions.

    Attributes:
        reduced: the problem after presolve alone, with its units if it has a usable `start`.
        is_contradictory: whether bounds cross or rows clash, so that some had to be left out.
        has_norms, has_apexes: whether there are norms that were lifted, and that were not.
        has_choices: whether the form has more than one smooth piece, or may have.
    """

    def __init__(self, source: Nlp, tolerances: Tolerances, with_presolve: bool) -> None:
        crossing = relative_crossing(source)
        source = uncrossed(source) if crossing else replace(source)
        chain = presolve(source, tolerances.acceptable) if with_presolve else Chain(source)
        self.is_contradictory = crossing > tolerances.optimal or has_clashes(chain)
        self.is_reduced, self.reduced = bool(chain.steps), chain.problem
        self.start = usable_start(self.reduced)
        if self.start.differentiable:
            units = source.units or estimate_units(self.reduced, self.start)
            self.reduced = replace(self.reduced, x_start=self.start.x, units=units)
        self.presolve = chain = chain.then(Reformulation(chain.problem, self.reduced))
        self.has_norms = self.has_apexes = self.has_conditions = False
        if _may_be_nonsmooth(self.reduced):
            from nlsolve.reformulate.nonsmooth import lifting, nonsmooth_terms

            chain = chain.then(lifted := lifting(self.reduced))
            self.has_norms = lifted is not None and lifted.has_norms
            if left := nonsmooth_terms(chain.problem):
                self.has_apexes = len(left.norms()) > 0
                self.has_conditions = len(left.choices()) > 0
        super().__init__(source, chain.steps)
        self.has_choices = self.has_conditions or bool(len(self.problem.complementarity.rows))

    def lifted(self, x: Reals, y: Reals | None) -> PrimalDual:
        """`forward`, but entries beyond the source's are kept as the auxiliary ones."""
        n, m, problem = self.source.n, self.source.m, self.problem
        new = self.forward(PrimalDual(x[:n], None if y is None else y[:m]))
        if len(x) == problem.n > n:
            new = new._replace(x=x)
        if y is not None and new.y is not None and len(y) == problem.m > m:
            new = new._replace(y=np.append(new.y[:m], y[m:]))
        return new

    def stated(self, new: PrimalDual) -> PrimalDual:
        """`back`, but the auxiliary entries stay at the ends of x and y."""
        x, y, *_ = old = self.back(new)
        y = None if y is None or new.y is None else np.append(y, new.y[len(y) :])
        return old._replace(x=new.x if len(new.x) > len(x) else x, y=y)


@per_problem
def standard_form(problem: Nlp, tolerances: Tolerances, with_presolve: bool) -> StandardForm:
    return StandardForm(problem, tolerances, with_presolve)


def _may_be_nonsmooth(problem: Nlp) -> bool:
    """A quick test, which spares most models the import of the rest."""
    graph = problem.functions.graph
    return graph is not None and bool(_MAY_BE_NONSMOOTH.take(graph.nodes[3 * graph.n :: 3]).any())
