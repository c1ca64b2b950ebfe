"""What is to be solved, and how one run goes about it."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Reals
from nlsolve.model.problem import Nlp, Units
from nlsolve.model.propagation import implied_box
from nlsolve.options import Options
from nlsolve.reformulate.interface import Chain
from nlsolve.reformulate.presolve import Tightening
from nlsolve.reformulate.standard import StandardForm

RESTORATION = "restoration"
"""In place of a method: ignore the objective, and stop at the first feasible point."""


class Task(NamedTuple):
    problem: Nlp
    form: StandardForm
    is_thorough: bool = True
    """If not, as at most nodes of a search, the first-order conditions suffice."""


class Plan(NamedTuple):
    method: str
    mu_strategy: str = ""
    """If not the user's."""
    penalty: float = 10.0
    """On the products of complementarity constraints."""
    is_tightened: bool = False
    in_piece: bool = False
    with_boundaries: bool = False
    is_elastic: bool = False
    units: Units | None = None
    """Those to revise, if not the problem's own."""
    with_new_units: bool = False
    """Estimated at the run's own start, as the model's has misled."""
    is_scaled: bool = True
    from_incumbent: bool = False
    """Whether the origin is a feasible point that is to be improved."""
    patience: float = 1
    """How many times longer than `progress.py` says the run may be in trouble."""

    @property
    def ignores_objective(self) -> bool:
        return self.method == RESTORATION or self.is_elastic

    def reformulation(self, form: StandardForm, x: Reals) -> Chain:
        """From the standard form, at its point x, to a smooth problem."""
        chain = Chain(form.problem)
        if self.is_tightened and (box := implied_box(form.problem, Options.acceptable_tol)):
            chain = chain.then(Tightening(form.problem, box))
        if self.in_piece:
            from nlsolve.reformulate.pieces import Piece

            chain = chain.extended(Piece, x)
        if self.with_boundaries:
            from nlsolve.reformulate.boundaries import boundaries

            chain = chain.extended(boundaries, x)
        if self.is_elastic:
            from nlsolve.reformulate.violation import Elastic

            sizes = form.reduced.units.rows if form.reduced.units else np.ones(form.source.m)
            chain = chain.then(Elastic(chain.problem, 1 / np.where(sizes > 0, sizes, 1.0)))
        if len(chain.problem.complementarity.rows):
            from nlsolve.reformulate.complementarity import Penalty

            chain = chain.then(Penalty(chain.problem, self.penalty))
        return chain
