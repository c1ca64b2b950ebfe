"""Reductions in one pass. NumPy's cost microseconds on short vectors, and temporaries on long."""

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.toolchain.compile import kernel, reordering_helper


@reordering_helper
def _times_zero(values: Reals) -> float:
    total = 0.0
    for i in range(len(values)):
        total += 0.0 * values[i]
    return total


@kernel
def all_finite(values: Reals) -> bool:
    return _times_zero(values) == 0.0


@kernel
def largest(values: Reals) -> float:
    """In size; 0 if there are none. A NaN is skipped."""
    most = 0.0
    for i in range(len(values)):
        most = max(most, abs(values[i]))
    return most


@kernel
def is_zero(values: Reals) -> bool:
    for i in range(len(values)):
        if values[i] != 0.0:
            return False
    return True


@kernel
def begins_with(values: Reals, head: Reals) -> bool:
    for i in range(len(head)):
        if values[i] != head[i]:
            return False
    return True


@kernel
def largest_product(a: Reals, b: Reals) -> float:
    most = 0.0
    for i in range(len(a)):
        most = max(most, abs(a[i] * b[i]))
    return most


@kernel
def exceeds(values: Reals, factor: float, x: Reals, sizes: Reals) -> bool:
    """Whether some |value| is above factor * max(|x|, size)."""
    for i in range(len(values)):
        if abs(values[i]) > factor * max(abs(x[i]), sizes[i]):
            return True
    return False
