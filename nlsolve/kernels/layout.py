"""Decides where elements are stored, and where their derivatives go."""

from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Ints32, Mask, Reals
from nlsolve.kernels.compile import helper, kernel
from nlsolve.kernels.interpreter import LANES, Blocks
from nlsolve.kernels.operations import IF, MAX, int64
from nlsolve.kernels.programs import HESSIAN, OUTPUT, TAG_BITS
from nlsolve.kernels.splitting import MAX_INPUTS, Elements, Shapes, Sums


class Gradients(NamedTuple):
    """The sparse gradient in x of every sum, and the links from sums to intermediates.

    The array of partials has the gradients' values, then the derivative along each link.
    """

    starts: Ints
    columns: Ints32  # ascending; the last sum, the objective, has them all
    linear_part: Reals
    link_starts: Ints
    links: Ints32  # numbers of sums
    linear: Mask
    selects: Mask  # whether a zero link may be a branch that is not taken


@helper
def _sort(items: Ints32, first: int, last: int) -> None:
    """Shell sort, which is quick on the short or nearly sorted lists that it gets."""
    gap = 1
    while 9 * gap < last - first:
        gap = 9 * gap // 4 + 1
    while gap:
        for i in range(first + gap, last):
            item, k = items[i], i
            while k >= first + gap and items[k - gap] > item:
                items[k] = items[k - gap]
                k -= gap
            items[k] = item
        gap = 4 * gap // 9


@kernel
def lay_out_gradients(
    n: int, sums: Sums, elements: Elements, shapes: Shapes, differentiable: Ints,
    gradients: Gradients, targets: Ints32,
) -> bool:  # fmt: skip
    """Fill in `gradients`, and each input's place among the partials; False if room runs out."""
    starts, columns, linear_part = gradients.starts, gradients.columns, gradients.linear_part
    links, inputs, tokens = gradients.links, elements.inputs, shapes.tokens
    count = len(sums.constants)
    selects = np.zeros(len(differentiable), np.uint8)
    for shape in range(len(selects)):
        for k in range(shapes.starts[shape], shapes.starts[shape + 1]):
            selects[shape] |= IF <= tokens[k] <= MAX
    after = np.zeros(n + count, np.int64)  # 1 + the latest place of each variable or link
    end = link_end = input_end = int64(0)
    for s in range(count):
        first, first_link, first_input, linear = end, link_end, input_end, True
        if end + n > len(columns):
            return False
        if s == count - 1:
            for j in range(n):
                columns[end], after[j], end = j, end + 1, end + 1
        for k in range(sums.term_starts[s], sums.term_starts[s + 1]):
            j = sums.variables[k]
            if after[j] <= first:
                columns[end], after[j], end = j, end + 1, end + 1
        for element in range(sums.element_starts[s], sums.element_starts[s + 1]):
            shape = elements.shapes[element]
            gradients.selects[s] |= selects[shape] != 0
            linear &= shapes.starts[shape + 1] - shapes.starts[shape] == 1
            for k in range(shapes.input_count[shape]):
                j, targets[input_end] = inputs[input_end], differentiable[shape] >> k & 1
                if targets[input_end] and j < n and after[j] <= first:
                    columns[end], after[j], end = j, end + 1, end + 1
                elif targets[input_end] and j >= n and after[j] <= first_link:
                    links[link_end], after[j], link_end = j - n, link_end + 1, link_end + 1
                input_end += 1
        for link in range(first_link, link_end):
            linear &= gradients.linear[links[link]]
            for k in range(starts[links[link]], starts[links[link] + 1]):
                j = columns[k]
                if after[j] <= first:
                    columns[end], after[j], end = j, end + 1, end + 1
        _sort(columns, first, end)
        for k in range(first, end):
            after[columns[k]], linear_part[k] = k + 1, 0.0
        for k in range(sums.term_starts[s], sums.term_starts[s + 1]):
            linear_part[after[sums.variables[k]] - 1] += sums.coefficients[k]
        for k in range(first_input, input_end):
            if targets[k]:
                targets[k] = after[inputs[k]] - 1 if inputs[k] < n else -after[inputs[k]]
        starts[s + 1], gradients.link_starts[s + 1], gradients.linear[s] = end, link_end, linear
    for k in range(len(targets)):
        if targets[k] < 0:
            targets[k] = end + ~targets[k]
    return True


@kernel
def fill_blocks(shapes: Ints32, levels: Ints32, shape_count: int) -> tuple[Ints32, Ints, Ints]:
    """Each element's block; each block's first element and its count of lanes."""
    count, kinds = 0, 1
    for level in levels:
        kinds = max(kinds, (level + 1) * shape_count)
    # Kinds that share a place here only interrupt each other's blocks.
    filling = np.zeros(min(kinds, len(shapes)), np.int64)
    blocks = np.empty(len(shapes), np.int32)
    leaders, lanes = np.empty(len(shapes), np.int64), np.empty(len(shapes), np.int64)
    for element in range(len(shapes)):
        kind = (levels[element] * shape_count + shapes[element]) % len(filling)
        block = filling[kind] - 1
        leader = leaders[block] if block >= 0 and lanes[block] < LANES else -1
        if leader < 0 or shapes[leader] != shapes[element] or levels[leader] != levels[element]:
            block, count = count, count + 1
            leaders[block], lanes[block], filling[kind] = element, 0, count
        blocks[element] = block
        lanes[block] += 1
    return blocks, leaders[:count], lanes[:count]


@kernel
def interleave(blocks: Ints32, lanes: Ints, widths: Ints, starts: Ints) -> Ints:
    """The order that takes items stored element by element to their places in blocks."""
    sources, filled = np.empty(starts[-1], np.int64), np.zeros(len(lanes), np.int64)
    source = 0
    for block in blocks:
        for k in range(widths[block]):
            sources[starts[block] + k * lanes[block] + filled[block]] = source + k
        source += widths[block]
        filled[block] += 1
    return sources


@kernel
def hessian_entries(blocks: Blocks, starts: Ints) -> tuple[Ints32, Ints32]:
    """The row and column in z, below the diagonal, of every output of the Hessian pass."""
    rows, columns = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32)
    code, inputs = blocks.code, blocks.inputs
    for block in range(len(blocks.shapes)):
        shape, lanes = blocks.shapes[block], blocks.lanes[block]
        for i in range(blocks.program_starts[shape], blocks.program_starts[shape + 1]):
            if code[4 * i] == OUTPUT and code[4 * i + 3] & HESSIAN:
                pair, at = code[4 * i + 3] >> TAG_BITS, starts[block] + code[4 * i + 2] * lanes
                a = blocks.input_starts[block] + pair // MAX_INPUTS * lanes
                b = blocks.input_starts[block] + pair % MAX_INPUTS * lanes
                for k in range(lanes):
                    rows[at + k] = max(inputs[a + k], inputs[b + k])
                    columns[at + k] = min(inputs[a + k], inputs[b + k])
    return rows, columns


@kernel
def bucket(keys: Ints32, size: int) -> tuple[Ints, Ints32]:
    """A stable counting sort: where each key starts, and the order."""
    starts, order = np.zeros(size + 2, np.int64), np.empty(len(keys), np.int32)
    for key in keys:
        starts[key + 2] += 1
    for key in range(size):
        starts[key + 2] += starts[key + 1]
    for k in range(len(keys)):
        order[starts[keys[k] + 1]] = k
        starts[keys[k] + 1] += 1
    return starts[:-1], order


@kernel
def merge_entries(rows: Ints32, column_starts: Ints, order: Ints32) -> tuple[Ints, Ints]:
    """The compressed rows of entries bucketed by column. `rows` becomes each entry's place."""
    size = len(column_starts) - 1
    starts, latest = np.zeros(size + 2, np.int64), np.zeros(size, np.int64)
    for j in range(size):
        for k in range(column_starts[j], column_starts[j + 1]):
            i = rows[order[k]]
            starts[i + 2] += latest[i] != j + 1
            latest[i] = j + 1
    for i in range(size):
        starts[i + 2] += starts[i + 1]
        latest[i] = 0
    columns = np.empty(starts[-1], np.int64)
    for j in range(size):
        for k in range(column_starts[j], column_starts[j + 1]):
            i = rows[order[k]]
            starts[i + 1] += latest[i] != j + 1
            latest[i] = j + 1
            columns[starts[i + 1] - 1], rows[order[k]] = j, starts[i + 1] - 1
    return starts[:-1], columns
