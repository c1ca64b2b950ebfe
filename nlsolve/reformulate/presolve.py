"""Reductions that keep every variable and row: they tighten bounds and free rows, and `Model` then
hides the fixed variables and the free rows from the methods."""

from dataclasses import replace

import numpy as np

from nlsolve.autodiff.evaluator import Evaluator
from nlsolve.kernels.arrays import Ints
from nlsolve.kernels.expressions.graph import Graph
from nlsolve.kernels.presolve import domains
from nlsolve.kernels.presolve.rows import Ledger, Rows, remove_rows, return_multipliers
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.propagation import Box
from nlsolve.model.residuals import reduced_gradient
from nlsolve.reformulate.builder import sizes_of
from nlsolve.reformulate.interface import Chain, PrimalDual, Reformulation
from nlsolve.support.timing import timed

ROUNDS = 8
"""Folding can make rows linear, and those can fix more variables. Each round is a whole pass."""

LOOSENING = 0.1
"""The part of its size by which an implied bound is moved out."""

IN_CONFLICT = 1e-5
"""The weight, where the largest is 1, from which a row takes part in a conflict."""


@timed("set-up")
def presolve(problem: Nlp, tolerance: float) -> Chain:
    """No bounds may cross. Rows clash if they are at odds by `tolerance` times their terms."""
    chain = Chain(problem)
    for _ in range(ROUNDS):
        reduction = _reduction(chain.problem, tolerance)
        if chain.steps and not reduction:
            break
        chain = chain.then(reduction)
        if not (folding := _folding(chain.problem)):
            break
        chain = chain.then(folding)
    return chain


def has_clashes(chain: Chain) -> bool:
    """The reduced problem then lacks those rows, and serves only to find a point."""
    return any(isinstance(step, Reduction) and step.ledger.clashes.any() for step in chain.steps)


class Reduction(Reformulation):
    """Without the linear rows that only bound one variable, or one other row."""

    def __init__(self, source: Nlp, rows: Rows, ledger: Ledger) -> None:
        n, lower, upper = source.n, ledger.bounds[0:-2:2].copy(), ledger.bounds[1:-2:2].copy()
        reduced = replace(
            source, x_lower=lower[:n], x_upper=upper[:n], c_lower=lower[n:], c_upper=upper[n:]
        )
        super().__init__(source, reduced)
        self._rows, self.ledger = rows, ledger

    def forward(self, old: PrimalDual) -> PrimalDual:
        """Each multiplier goes where its bound went."""
        _, y, z, _ = old
        if y is None:
            return old
        n, m, gone = self.source.n, self.source.m, self.ledger.order
        moved = np.bincount(self.ledger.items[gone], (y * self.ledger.slopes)[gone], n + m + 1)
        y = y + moved[n:-1]
        y[gone] = 0.0
        return old._replace(y=y, z=None if z is None else z - moved[:n])

    def back(self, new: PrimalDual) -> PrimalDual:
        """Each goes to the row that gave the active bound. Rows that clashed get their weights."""
        x, y, z, _ = new
        if y is None or z is None:
            return new
        n, m, point = self.source.n, self.source.m, Point(self.source.functions, x)
        ledger = self.ledger._replace(owners=self._owners(point))
        given, y = y, y + ledger.clashes
        items = ledger.items[ledger.order]
        copies = ledger.order[(n <= items) & (items < n + m)]
        twins, slopes = ledger.items[copies] - n, ledger.slopes[copies]
        # A twin that is in a further conflict may be off its bound, where a clash needs it.
        y[copies[np.abs(y[twins]) > IN_CONFLICT]] = 0.0
        np.subtract.at(y, twins, y[copies] * slopes)
        heirs = ledger.owners[2 * (n + twins) + (y[twins] > 0)] == copies
        y[copies[heirs]] += y[twins[heirs]] / slopes[heirs]
        y[twins[heirs]] = 0.0
        pattern = self.source.functions.jacobian_pattern
        z = z + pattern.transposed_times(self._rows.slopes, y - given)
        return_multipliers(self._rows, ledger, z, y)
        return new._replace(y=y, z=z)

    def _owners(self, point: Point) -> Ints:
        """Of the bounds, but for distant rows of small slope: what is left of a reduced gradient
        there is noise, and dividing by the slope would pass it off as a multiplier."""
        bounds, owners = self.ledger.bounds, self.ledger.owners
        gaps = np.abs(np.concatenate((point.x, point.c, [0.0])).repeat(2) - bounds)
        return np.where((gaps > 1.0) & (np.abs(self.ledger.slopes[owners]) < 1.0), -1, owners)


class Tightening(Reformulation):
    """With the bounds that the rows imply, loosened so that no feasible point lies on them. They
    keep a method off the plateaus beyond."""

    def __init__(self, source: Nlp, box: Box) -> None:
        stated, widths = np.stack((source.x_lower, source.x_upper)), box.upper - box.lower
        sizes = np.maximum(np.abs(box), sizes_of(source))
        sizes = np.clip(widths, LOOSENING * sizes, sizes)
        margins = LOOSENING * np.minimum(np.abs(box - stated), sizes)
        lower, upper = np.where(np.isfinite(margins), box + margins * [[-1], [1]], stated)
        paired = source.complementarity.variables  # which is defined by these bounds
        lower[paired], upper[paired] = stated[:, paired]
        super().__init__(source, replace(source, x_lower=lower, x_upper=upper))


class Folding(Reformulation):
    """With constants for the fixed variables, where a derivative could fail without that."""

    def __init__(self, source: Nlp, folded: Graph) -> None:
        super().__init__(source, replace(source, functions=Evaluator(folded)))

    def back(self, new: PrimalDual) -> PrimalDual:
        """A fixed variable gets its multiplier back, unless it lacks a slope."""
        x, y, z, _ = new
        if y is None or z is None:
            return new
        source, point = self.source, Point(self.source.functions, x)
        point = point if new.weight else point.with_finite_slopes()
        folded = Point(self.problem.functions, x).with_finite_slopes()
        slopes = reduced_gradient(source, point, y, new.weight)
        slopes -= reduced_gradient(self.problem, folded, y, new.weight)
        own = np.where(np.isfinite(slopes), z + slopes, 0.0)
        return new._replace(z=np.where(source.x_lower == source.x_upper, own, z))


def _reduction(problem: Nlp, tolerance: float) -> Reduction | None:
    """Rows that contradict each other by under `tolerance` times their terms stay."""
    n, m, functions = problem.n, problem.m, problem.functions
    if not functions.linear_rows.any():
        return None
    usable = np.ones(n + m, np.bool_)
    usable[n:] = functions.linear_rows
    rows, variables = problem.complementarity[:2]  # which is defined by these bounds
    usable[variables] = usable[n + rows] = False
    bounds = np.zeros(2 * (n + m + 1))
    bounds[0 : 2 * n : 2], bounds[2 * n : -2 : 2] = problem.x_lower, problem.c_lower
    bounds[1 : 2 * n : 2], bounds[2 * n + 1 : -2 : 2] = problem.x_upper, problem.c_upper
    order, items = np.zeros(m, np.int64), np.zeros(m, np.int64)
    ledger = Ledger(bounds, np.full(len(bounds), -1), order, items, np.zeros(m), np.zeros(m))
    linear = _linear_part(problem)
    gone = remove_rows(linear, usable, tolerance, ledger)
    return Reduction(problem, linear, ledger._replace(order=order[:gone])) if gone else None


def _linear_part(problem: Nlp) -> Rows:
    """The Jacobian at the start, where the solve needs it anyway, and the rows' constants."""
    functions, pattern = problem.functions, problem.functions.jacobian_pattern
    x = np.minimum(np.maximum(problem.x_start, problem.x_lower), problem.x_upper)
    if functions.graph is None:  # someone else's code, to be called within the bounds only
        slopes = functions.derivatives(x)[1]
        constants = functions.values(x)[1] - pattern.times(slopes, x)
    else:
        constants = functions.values(np.zeros(problem.n))[1]
        slopes = functions.derivatives(x)[1]
    slopes[~np.isfinite(slopes)] = 0.0
    return Rows(pattern.starts, pattern.columns, slopes, constants)


def _folding(problem: Nlp) -> Folding | None:
    graph, lower, upper = problem.functions.graph, problem.x_lower, problem.x_upper
    if graph is None or not (lower == upper).any():
        return None
    if not domains.needs_folding(graph, lower, upper):
        return None
    count, known = len(graph.nodes) // 3, len(graph.constants)
    folded = graph._replace(
        nodes=np.zeros(6 * count, np.int32),
        constants=np.concatenate((graph.constants, np.empty(count))),
        roots=graph.roots.copy(),
    )
    sizes = np.array([graph.n, known])
    domains.fold(graph, lower, upper, folded, sizes)
    nodes, constants = folded.nodes[: 3 * sizes[0]], folded.constants[: sizes[1]]
    return Folding(problem, folded._replace(nodes=nodes, constants=constants))
