"""GMRES without restarts (Saad and Schultz, 1986), for operators close to the identity."""

import math
from collections.abc import Callable

import numpy as np

from nlsolve.kernels.arrays import Reals


def gmres(times: Callable[[Reals], Reals], rhs: Reals, tolerance: float, most_steps: int) -> Reals:
    """The x of least |rhs - times(x)| in the first Krylov space that reaches the relative
    tolerance, or else in the last. SciPy's takes longer to import than most solves take."""
    size = float(np.linalg.norm(rhs))
    if not 0 < size < math.inf:
        return np.zeros(len(rhs))
    most_steps = min(most_steps, len(rhs))
    basis = np.empty((most_steps + 1, len(rhs)))
    basis[0] = rhs / size
    # The Hessenberg matrix is rotations' @ triangle.
    rotations, triangle = np.eye(most_steps + 1), np.zeros((most_steps, most_steps))
    k = 0
    while k < most_steps and abs(rotations[k, 0]) > tolerance:
        column, remainder = _orthogonalised(times(basis[k]), basis[: k + 1])
        column = rotations[: k + 1, : k + 1] @ column
        length = float(np.linalg.norm(remainder))
        pivot = math.hypot(column[k], length)
        if not 0 < pivot < math.inf:
            break
        cosine, sine = column[k] / pivot, length / pivot
        rotations[k : k + 2] = np.array([[cosine, sine], [-sine, cosine]]) @ rotations[k : k + 2]
        triangle[:k, k], triangle[k, k] = column[:k], pivot
        k += 1
        basis[k] = remainder / (length or 1.0)
    return np.linalg.solve(triangle[:k, :k], size * rotations[:k, 0]) @ basis[:k]


def _orthogonalised(vector: Reals, basis: Reals) -> tuple[Reals, Reals]:
    """The coefficients of a vector along the rows of `basis`, and the rest; Gram-Schmidt twice."""
    first = basis @ vector
    vector = vector - first @ basis
    second = basis @ vector
    return first + second, vector - second @ basis
