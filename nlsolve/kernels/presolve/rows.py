"""Finds the linear rows that only bound one variable, or one other row, and hands their bounds on.

Variables and rows are numbered together, variables first, and followed by one item that is always
zero. A row that goes is `slope * item + constant`, once the fixed variables are put in.
"""

import math
from typing import NamedTuple

import numpy as np

from nlsolve.kernels.arrays import Ints, Mask, Reals
from nlsolve.kernels.toolchain.compile import helper, kernel

ROUNDING = 2e-15
"""Numbers that differ by this part of the terms that made them are equal."""

AMPLIFICATION = 1e6
"""A cascade stops where it has magnified its rounding errors this much."""

HUGE = 1e19


class Rows(NamedTuple):
    starts: Ints
    columns: Ints
    slopes: Reals
    constants: Reals


class Ledger(NamedTuple):
    """The items' bounds, lower at 2 k and upper at 2 k + 1, and what became of each row."""

    bounds: Reals
    owners: Ints  # the row that gave a bound, or -1
    order: Ints  # the rows that went, in turn
    items: Ints
    slopes: Reals
    clashes: Reals  # 1 or -1 if the row cannot come down to its upper bound, or up to its lower


@helper
def _fixed_part(rows: Rows, i: int, bounds: Reals, sizes: Reals) -> tuple[float, float, float]:
    """A row's constant, the size of its terms, and that of all the terms that went into them."""
    constant = rows.constants[i]
    terms = inherited = abs(constant)
    for k in range(rows.starts[i], rows.starts[i + 1]):
        j = rows.columns[k]
        if bounds[2 * j] == bounds[2 * j + 1]:
            constant += rows.slopes[k] * bounds[2 * j]
            terms += abs(rows.slopes[k] * bounds[2 * j])
            inherited += abs(rows.slopes[k]) * max(sizes[2 * j], sizes[2 * j + 1])
    return constant, terms, inherited


@helper
def _hand_on(
    ledger: Ledger, sizes: Reals, n: int, i: int, item: int, slope: float,
    constant: float, terms: float, inherited: float, tolerance: float,
) -> bool:  # fmt: skip
    """Tighten an item's bounds to those of row i; or else change nothing, and return False."""
    bounds = ledger.bounds
    for writing in range(2):
        for side in range(2):
            sign, here, opposite = 1.0 - 2.0 * side, 2 * item + side, 2 * item + 1 - side
            stated = bounds[2 * (n + i) + (side if slope > 0 else 1 - side)]
            if math.isinf(stated):
                continue
            value, own = (stated - constant) / slope, (terms + abs(stated)) / abs(slope)
            size = (inherited + abs(stated)) / abs(slope)
            if not (own < HUGE and size <= AMPLIFICATION * own):
                return False
            if abs(value) <= ROUNDING * own:
                value = size = 0.0
            violation = sign * (value - bounds[opposite])
            if violation > ROUNDING * own:
                # One number against zero has no unit to be large in, so the verifier decides.
                numbers = (terms != 0) + (stated != 0) + (bounds[opposite] != 0)
                if numbers < 2 or violation <= tolerance * (max(own, size) + sizes[opposite]):
                    return False
                if writing:
                    ledger.clashes[i] = -sign if slope > 0 else sign
            if violation >= -ROUNDING * own:
                value = bounds[opposite]
            if writing and sign * (value - bounds[here]) >= -ROUNDING * own:
                ledger.owners[here], sizes[here] = i, max(size, abs(value))
                bounds[here] = sign * max(sign * value, sign * bounds[here])
    ledger.items[i], ledger.slopes[i] = item, slope
    bounds[2 * (n + i)], bounds[2 * (n + i) + 1] = -np.inf, np.inf
    return True


@helper
def _next_free(rows: Rows, k: int, end: int, bounds: Reals) -> int:
    """The first entry from k on with a slope and a variable that is not fixed, or else `end`."""
    while k < end:
        j = rows.columns[k]
        if rows.slopes[k] != 0.0 and bounds[2 * j] != bounds[2 * j + 1]:
            break
        k += 1
    return k


@helper
def _digest(rows: Rows, i: int, bounds: Reals) -> int:
    """A number that proportional rows share, unless a ratio is within rounding of a step
    of the grid that it is cut to."""
    digest, factor = 0, 0.0
    for k in range(rows.starts[i], rows.starts[i + 1]):
        j, slope = rows.columns[k], rows.slopes[k]
        if slope != 0.0 and bounds[2 * j] != bounds[2 * j + 1]:
            if factor == 0.0:
                factor = math.pi / slope  # a round ratio would lie right on a step
            steps = np.float64(slope * factor).view(np.int64) >> 24
            digest = ((digest ^ j) * 0x2545F4914F6CDD1D + steps) * 0x2545F4914F6CDD1D
            digest ^= digest >> 29
    return digest


@helper
def _ratio(rows: Rows, i: int, other: int, bounds: Reals) -> float:
    """Row i over the other, in the variables that are not fixed; 0 if there is no one ratio."""
    k, end = rows.starts[i], rows.starts[i + 1]
    p, other_end, ratio = rows.starts[other], rows.starts[other + 1], 0.0
    while True:
        k, p = _next_free(rows, k, end, bounds), _next_free(rows, p, other_end, bounds)
        if k == end or p == other_end:
            return ratio if k == end and p == other_end else 0.0
        here = rows.slopes[k] / rows.slopes[p]
        ratio = here if ratio == 0.0 else ratio
        if rows.columns[k] != rows.columns[p] or not abs(here - ratio) < ROUNDING * abs(ratio):
            return 0.0
        k, p = k + 1, p + 1


@kernel
def remove_rows(rows: Rows, usable: Mask, tolerance: float, ledger: Ledger) -> int:
    """Fill in the ledger, and return how many rows went. Only `usable` items change.

    Bounds that cross by more than `tolerance` times their terms are a clash.
    """
    bounds, m = ledger.bounds, len(rows.constants)
    n, sizes = len(usable) - m, np.abs(bounds)
    free, queue, queued, gone = np.zeros(m, np.int64), np.empty(m, np.int64), 0, 0
    # Each variable's entries, as a linked list.
    head, links = np.full(n, -1, np.int64), np.empty((len(rows.columns), 2), np.int32)
    for i in range(m):
        if not usable[n + i] or min(-bounds[2 * (n + i)], bounds[2 * (n + i) + 1]) == np.inf:
            continue
        for k in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.columns[k]
            if rows.slopes[k] != 0.0 and bounds[2 * j] != bounds[2 * j + 1]:
                links[k, 0], links[k, 1], head[j] = head[j], i, k
                free[i] += 1
        if free[i] <= 1:
            queue[queued] = i
            queued += 1

    turn = 0
    while turn < queued:
        i, turn = queue[turn], turn + 1
        k = _next_free(rows, rows.starts[i], rows.starts[i + 1], bounds)
        item, slope = n + m, 1.0
        if free[i]:
            item, slope = rows.columns[k], rows.slopes[k]
        if free[i] and not usable[item]:
            continue
        constant, terms, inherited = _fixed_part(rows, i, bounds, sizes)
        if not _hand_on(ledger, sizes, n, i, item, slope, constant, terms, inherited, tolerance):
            continue
        ledger.order[gone], gone = i, gone + 1
        k = head[item] if item < n and bounds[2 * item] == bounds[2 * item + 1] else -1
        while k >= 0:
            k, user = links[k, 0], links[k, 1]
            free[user] -= 1
            if free[user] == 1:
                queue[queued] = user
                queued += 1

    size = 1
    while size < 2 * m:
        size *= 2
    table, digests = np.full(size, -1, np.int32), queue
    for i in range(m):
        if free[i] <= 1:
            continue
        digests[i] = _digest(rows, i, bounds)
        slot = digests[i] & (size - 1)
        while table[slot] >= 0 and digests[table[slot]] != digests[i]:
            slot = (slot + 1) & (size - 1)
        twin = table[slot]
        if twin < 0:
            table[slot] = i
            continue
        slope = _ratio(rows, i, twin, bounds)
        if slope == 0.0:
            continue
        constant, terms, inherited = _fixed_part(rows, i, bounds, sizes)
        shift, more, more_inherited = _fixed_part(rows, twin, bounds, sizes)
        constant, terms = constant - slope * shift, terms + abs(slope) * more
        inherited += abs(slope) * more_inherited
        if _hand_on(ledger, sizes, n, i, n + twin, slope, constant, terms, inherited, tolerance):
            ledger.order[gone], gone = i, gone + 1
    return gone


@kernel
def return_multipliers(rows: Rows, ledger: Ledger, reduced: Reals, y: Reals) -> None:
    """Move each variable's reduced cost to the row that gave its active bound.

    The row then pushes on the variables that were fixed before it, hence the reverse order.
    """
    for turn in range(len(ledger.order) - 1, -1, -1):
        i = ledger.order[turn]
        j = ledger.items[i]
        if j < len(reduced) and ledger.owners[2 * j + (reduced[j] < 0)] == i:
            weight = -reduced[j] / ledger.slopes[i]
            y[i] += weight
            for k in range(rows.starts[i], rows.starts[i + 1]):
                reduced[rows.columns[k]] += weight * rows.slopes[k]
            reduced[j] = 0.0
