"""Array types. All are one-dimensional and contiguous, which compiled kernels take on trust."""

from typing import Any, TypeAlias

import numpy as np

Reals: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Ints32: TypeAlias = np.ndarray[Any, np.dtype[np.int32]]
Unsigned32: TypeAlias = np.ndarray[Any, np.dtype[np.uint32]]
Bytes: TypeAlias = np.ndarray[Any, np.dtype[np.uint8]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
