"""Neither the origin nor unrelated variables change a verdict or an answer."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from nl_writer import Complements, exp, sqrt

from nlsolve import Status

FREE, POSITIVE = (None, None), (0, None)

# name: the only local minimum or the status, then the objective, the start, the rows, the bounds.
# Most start at a stationary point that is no minimum.
MODELS = {
    "maximum": ([1], lambda x: (x**2 - 1) ** 2, [0], None, [(0, 3)]),
    "saddle": ([1, 1], lambda x, y: x**2 + y**2 - 3 * x * y, [0, 0], None, 2 * [(0, 1)]),
    "inflection": ([-2], lambda x: x**3, [1], None, [(-2, 2)]),
    "product": ([1, 1, 1], lambda x, y, z: -x * y * z, [0, 0, 0], None, 3 * [(0, 1)]),
    "circle": ([-1, 0], lambda x, y: x, [1, 0], lambda x, y: [(1, x**2 + y**2, 1)]),
    "valley": ([1, 1], lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2, [-1.2, 1]),
    "kink": ([2], lambda x: abs(x**2 - 4), [0], None, [(0, 5)]),
    "boundary": ([1, 2], lambda x, y: sqrt(x - 1) + (y - 2) ** 2, [3, 0]),
    "pair": (
        [2, 0], lambda x, y: (x - 2) ** 2 + (y + 1) ** 2, [0, 0],
        lambda x, y: [(Complements(0), y, None)], [POSITIVE, FREE],
    ),
    "conflict": (
        Status.INFEASIBLE, lambda x, y: x, [0, 0],
        lambda x, y: [(None, exp(x) + y**2, 1), (2, x + y, None)],
    ),
    "pole": (Status.UNBOUNDED, lambda x: -3 / x, [2], None, [(0, 5)]),
    "ray": (Status.UNBOUNDED, lambda x, y: -x * y, [0, 0], lambda x, y: [(0, x - 2 * y, 0)]),
}  # fmt: skip


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=8)
@given(
    origin=st.lists(st.integers(-(10**6), 10**6).map(lambda k: k / 100), min_size=3, max_size=3),
    unrelated=st.sampled_from([0, 1, 30]),
)
@example(origin=[0, 0, 0], unrelated=1100)
@example(origin=[1000, -273.15, 100], unrelated=1100)
def test_the_verdict_and_the_answer_stay(solve, name, origin, unrelated):
    answer, objective, start, *rest = MODELS[name]
    origin = np.array(origin[: len(start)])
    result = solve(objective, start, *rest, origin=origin, unrelated=unrelated)
    if isinstance(answer, Status):
        assert result.status is answer
    else:
        assert result.status in (Status.OPTIMAL, Status.ACCEPTABLE)
        assert result.x == pytest.approx([*(origin + answer), *np.ones(unrelated)], abs=1e-3, rel=0)
