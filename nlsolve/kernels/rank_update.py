"""The update of a front by a panel of pivots, in tiles that fit the vector registers.

A BLAS would cost a quarter of a second to import, and more per call than most fronts take.
"""

from nlsolve.kernels.arrays import Reals
from nlsolve.kernels.compile import helper
from nlsolve.kernels.primitives import LANES, Vector, at, load, minus_product, splat, store

Tile = tuple[Vector, Vector, Vector, Vector]

PACK_FROM = 48
"""With this many rows to update, it pays to copy the panel into the order in which it is read."""


@helper
def _load_tile(a: Reals, stride: int) -> Tile:
    return load(a, 0), load(a, stride), load(a, 2 * stride), load(a, 3 * stride)


@helper
def _store_tile(a: Reals, stride: int, tile: Tile) -> None:
    store(a, 0, tile[0])
    store(a, stride, tile[1])
    store(a, 2 * stride, tile[2])
    store(a, 3 * stride, tile[3])


@helper
def _minus_outer(tile: Tile, column: Vector, row: Reals) -> Tile:
    return (
        minus_product(tile[0], column, splat(row[0])),
        minus_product(tile[1], column, splat(row[1])),
        minus_product(tile[2], column, splat(row[2])),
        minus_product(tile[3], column, splat(row[3])),
    )


@helper
def _pack(packed: Reals, lower: Reals, first: int, size: int, stride: int, depth: int) -> None:
    for i in range(first, size, LANES):
        for t in range(depth):
            store(packed, i * depth + t * LANES, load(lower, t * stride + i))


@helper
def update_trailing(
    a: Reals, panel: Reals, packed: Reals, size: int, stride: int, start: int, end: int
) -> None:
    """a[end:, end:] -= a[end:, start:end] panel[end:]'. Up to three columns beyond are spoilt."""
    depth = end - start
    lower, row_step, step = at(a, start * stride), 1, stride
    if size - end >= PACK_FROM:
        _pack(packed, lower, end & -LANES, size, stride, depth)
        lower, row_step, step = packed, depth, LANES
    j = end
    while j < size:
        i = j & -LANES
        while i + LANES < size:
            corner = at(a, j * stride + i)
            top, bottom = _load_tile(corner, stride), _load_tile(at(corner, LANES), stride)
            above, below = at(lower, i * row_step), at(lower, (i + LANES) * row_step)
            for t in range(depth):
                u, v, row = load(above, t * step), load(below, t * step), at(panel, t * stride + j)
                top, bottom = _minus_outer(top, u, row), _minus_outer(bottom, v, row)
            _store_tile(corner, stride, top)
            _store_tile(at(corner, LANES), stride, bottom)
            i += 2 * LANES
        if i < size:
            corner, above = at(a, j * stride + i), at(lower, i * row_step)
            top = _load_tile(corner, stride)
            for t in range(depth):
                top = _minus_outer(top, load(above, t * step), at(panel, t * stride + j))
            _store_tile(corner, stride, top)
        j += LANES
