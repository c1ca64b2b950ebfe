"""Subproblems with the exact Hessian, shifted as far as descent needs."""

from collections.abc import Callable

from nlsolve.kernels.arrays import Reals
from nlsolve.linalg.qp import Qp, QpSolver, Solution

MOST_SHIFTS = 10


def descending_solution(
    solver: QpSolver,
    qp: Qp,
    guess: Reals | None,
    decrease: Callable[[Solution], float],
    noise: float,
) -> Solution:
    """Solve a subproblem whose Hessian may be indefinite, so that `decrease` is not negative.

    The unshifted program is preferred, since a shift spoils the rate of convergence.
    """
    solution = solver.solve(qp, guess)
    for _ in range(MOST_SHIFTS):
        if solution.curvature >= 0 or decrease(solution) >= -noise:
            break
        lacking = float(-solution.curvature / (qp.hessian.deficits(qp.scale) @ solution.d**2))
        solution = solver.solve(qp, guess, min(2 * (solution.shift + lacking), 1.1))
    if solution.shift and solution.converged:
        unshifted = solver.unshifted(qp, solution)
        if unshifted.converged and decrease(unshifted) >= 0.5 * decrease(solution) - noise:
            return unshifted
    return solution
