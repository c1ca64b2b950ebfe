"""Programs in other norms, stated as a `Qp` with further variables and rows.

In each, d comes first among the variables and J first among the rows.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Reals
from nlsolve.linalg.qp.program import Hessian, Qp, Solution
from nlsolve.linalg.sparse import Pattern


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints
    values: Reals


def with_largest_violation(qp: Qp, cost: float, curvature: float, cap: float = inf) -> Qp:
    """Charge cost * z + curvature * z^2 / 2 for the rows' largest violation z <= cap.

    The rows are Jd - z <= upper and then Jd + z >= lower.
    """
    m, n = qp.pattern.height, qp.pattern.width
    entries = [
        _Entries(m + qp.pattern.rows(), qp.pattern.columns, qp.jacobian),
        _Entries(np.arange(2 * m), np.full(2 * m, n), np.repeat([-1.0, 1.0], m)),
    ]
    lower = np.concatenate((np.full(m, -inf), qp.lower, [0.0]))
    upper = np.concatenate((qp.upper[:m], np.full(m, inf), qp.upper[m:], [cap]))
    return _extended(qp, entries, lower, upper, 1, cost, curvature, 1.0)


def largest_violation_multipliers(solution: Solution, m: int) -> Reals:
    """The multipliers of the rows as they were before `with_largest_violation`."""
    return solution.y[:m] + solution.y[m : 2 * m]


def with_squared_violation(qp: Qp, size: float) -> Qp:
    """Charge z'z / (2 size) for the rows' violations z, whose norm is expected to be `size`."""
    m, n = qp.pattern.height, qp.pattern.width
    entries = [_Entries(np.arange(m), n + np.arange(m), np.full(m, -1.0))]
    lower, upper = np.append(qp.lower, np.full(m, -inf)), np.append(qp.upper, np.full(m, inf))
    return _extended(qp, entries, lower, upper, m, 0.0, 1 / size, size)


def within_l1_ball(qp: Qp, n: int, radius: float) -> Qp:
    """Bound the l1 norm of d / scale over the first n variables, which are split as d = p - q."""
    m, width, each = qp.pattern.height, qp.pattern.width, np.arange(n)
    parts = width + np.arange(2 * n)
    entries = [
        _Entries(m + each, each, np.ones(n)),
        _Entries(m + np.tile(each, 2), parts, np.repeat([-1.0, 1.0], n)),
        _Entries(np.full(2 * n, m + n), parts, np.tile(1 / qp.scale[:n], 2)),
    ]
    lower = np.concatenate((qp.lower[:m], np.zeros(n), [-inf], qp.lower[m:], np.zeros(2 * n)))
    upper = np.concatenate((qp.upper[:m], np.zeros(n), [radius], qp.upper[m:], np.full(2 * n, inf)))
    return _extended(qp, entries, lower, upper, 2 * n, 0.0, 0.0, np.tile(qp.scale[:n], 2))


def _extended(
    qp: Qp, entries: list[_Entries], lower: Reals, upper: Reals,
    count: int, cost: float, curvature: float, scale: Reals | float,
) -> Qp:  # fmt: skip
    """Add `count` like variables and some entries of J, and make all rows hard."""
    n = qp.pattern.width
    own = _Entries(qp.pattern.rows(), qp.pattern.columns, qp.jacobian)
    rows, columns, values = (np.concatenate(part) for part in zip(own, *entries, strict=True))
    order = np.argsort(rows, kind="stable")
    pattern = Pattern.from_sorted(rows[order], columns[order], len(lower) - n - count, n + count)
    (starts, diagonal, _), h, vectors, signs = qp.hessian
    new = np.arange(count)
    hessian = Hessian(
        Pattern(np.append(starts, starts[-1] + 1 + new), np.append(diagonal, n + new), n + count),
        np.append(h, np.full(count, curvature)),
        np.hstack((vectors, np.zeros((len(signs), count)))) if len(signs) else vectors,
        signs,
    )
    gradient = np.append(qp.gradient, np.full(count, cost))
    scales = np.append(qp.scale, np.broadcast_to(scale, count))
    return Qp(hessian, gradient, pattern, values[order], lower, upper, inf, scales)
