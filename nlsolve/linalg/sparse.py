"""Sparse matrices with a fixed pattern. SciPy's would do, but importing it doubles start-up."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.steps import products


class Pattern(NamedTuple):
    """Compressed sparse rows, without duplicates. Values are kept apart, in the same order."""

    starts: Ints
    columns: Ints
    width: int

    @classmethod
    def from_sorted(cls, rows: Ints, columns: Ints, height: int, width: int) -> "Pattern":
        """The pattern of entries that are already sorted by row."""
        starts = np.zeros(height + 1, np.int64)
        np.cumsum(np.bincount(rows, minlength=height), out=starts[1:])
        return cls(starts, np.ascontiguousarray(columns, np.int64), width)

    @classmethod
    def empty(cls, height: int, width: int) -> "Pattern":
        return cls(np.zeros(height + 1, np.int64), np.zeros(0, np.int64), width)

    @property
    def height(self) -> int:
        return len(self.starts) - 1

    def equals(self, other: "Pattern") -> bool:
        pairs = (self.starts, other.starts), (self.columns, other.columns)
        return self is other or (
            self.width == other.width and all(np.array_equal(*p) for p in pairs)
        )

    def placed(self, rows: Ints, columns: Ints, height: int, width: int) -> "Pattern":
        """This pattern as the given rows and columns, both ascending, of a larger one."""
        return Pattern.from_sorted(rows[self.rows()], columns[self.columns], height, width)

    def rows(self) -> Ints:
        """The row of each entry."""
        return np.arange(self.height).repeat(self.starts[1:] - self.starts[:-1])

    def times(self, values: Reals, x: Reals) -> Reals:
        return products.multiply(self.starts, self.columns, values, x)

    def transposed_times(self, values: Reals, y: Reals) -> Reals:
        return products.multiply_transposed(self.starts, self.columns, values, y, self.width)

    def symmetric_times(self, values: Reals, x: Reals) -> Reals:
        """The product with the symmetric matrix of which this is the lower triangle."""
        return products.multiply_symmetric(self.starts, self.columns, values, x)

    def is_used(self) -> Mask:
        """The rows and columns of such a matrix that have an entry."""
        used = self.starts[1:] > self.starts[:-1]
        used[self.columns] = True
        return used

    def largest_terms(self, values: Reals, x: Reals) -> Reals:
        """The largest |a_ij x_j| of each row."""
        return products.largest_terms(self.starts, self.columns, values, x)

    def diagonal(self, values: Reals) -> Reals:
        """Of a lower triangle whose columns ascend."""
        if not len(values):
            return np.zeros(self.height)
        last = self.starts[1:] - 1
        stored = (last >= self.starts[:-1]) & (self.columns[last] == np.arange(len(last)))
        return np.where(stored, values[last], 0.0)

    def dense(self, values: Reals) -> Reals:
        matrix = np.zeros((self.height, self.width))
        matrix[self.rows(), self.columns] = values
        return matrix
