"""Evident convexity: what the rules must see, what they must not claim, and what is said."""

import nl_writer as w
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nl_writer import Complements, exp, log, maximum, minimum, sqrt, total, write_model

import nlsolve
from nlsolve.ampl.nl import read_nl
from nlsolve.model.convexity import convex_sides, is_convex

FREE, POSITIVE, NEGATIVE = (None, None), (0, None), (None, 0)
SHAPES = {
    "convex": [
        (FREE, lambda x, y, z: x * x + x * y + y * y),
        (FREE, lambda x, y, z: (x - y) * (x - y) + exp(z)),
        (FREE, lambda x, y, z: x * x + y * y + z * z + 2 * (x * y + y * z + x * z)),
        (FREE, lambda x, y, z: x * (x + 0.9 * y + 0.9 * z) + y * (y + 0.9 * z) + z**2),
        (FREE, lambda x, y, z: 1e-12 * x**2 + x * y + 1e12 * y**2),
        (FREE, lambda x, y, z: sqrt((x - 1) ** 2 + 3 * y * y + 1)),
        (FREE, lambda x, y, z: (abs(x) ** 3 + y**4) ** (1 / 3)),
        (FREE, lambda x, y, z: log(1 + exp(x) + exp(y - z))),
        (FREE, lambda x, y, z: maximum(abs(x), y**2, 2**z) - minimum(x, y)),
        (FREE, lambda x, y, z: 3 * x * log(x) - log(1 - y**2) + z**1.5),
        (POSITIVE, lambda x, y, z: (x**2 + (y - 1) ** 2) / z),
        (POSITIVE, lambda x, y, z: x * log(x / (x + y)) + z**3),
        (POSITIVE, lambda x, y, z: 1 / (x * y) + z**-0.3 * x**-2),
    ],
    "concave": [
        (POSITIVE, lambda x, y, z: x**0.1 * y**0.2 * z**0.7),
        (POSITIVE, lambda x, y, z: sqrt(x * y) + log(y * z) + w.tanh(x)),
        (NEGATIVE, lambda x, y, z: y**3 + x**-1),
        (FREE, lambda x, y, z: x * y - x * x - y * y + sqrt(1 - z**2)),
    ],
    "neither": [
        (FREE, lambda x, y, z: x * x + 2.000001 * x * y + y * y),
        (FREE, lambda x, y, z: x * x + y * y + z * z - 1.1 * (x * y + y * z + x * z)),
        (FREE, lambda x, y, z: x**-2),
        (FREE, lambda x, y, z: (x**2 - 1) ** 1.5),
        (FREE, lambda x, y, z: sqrt(x * y)),
        (FREE, lambda x, y, z: x**2 / y),
        (POSITIVE, lambda x, y, z: x**0.6 * y**0.6),
        (POSITIVE, lambda x, y, z: x * y),
    ],
}


def read(folder, **model):
    return read_nl(write_model(folder / "m.nl", **model))[0]


@pytest.mark.parametrize(
    ("shape", "box", "function"), [(shape, *case) for shape in SHAPES for case in SHAPES[shape]]
)
def test_known_shapes(tmp_path, shape, box, function):
    def rows(x):
        return [(0, x[0] * x[1], 1), (0, function(*x), 1), (0, x[0] + x[1], 1)]

    upper, lower = convex_sides(read(tmp_path, rows=rows, bounds=[box] * 3))
    assert upper.tolist() == [False, shape == "convex", True]
    assert lower.tolist() == [False, shape == "concave", True]
    for maximize, wanted in ((False, "convex"), (True, "concave")):
        model = {"objective": lambda x: function(*x), "bounds": [box] * 3, "maximize": maximize}
        assert is_convex(read(tmp_path, **model)) == (shape == wanted)


def test_rows_count_on_their_bounded_sides_and_pairs_never_do(tmp_path):
    for bounds, convex in (((None, 1), True), ((1, None), False), ((1, 1), False), (FREE, True)):
        problem = read(tmp_path, rows=lambda x, b=bounds: [(b[0], x[0] ** 2, b[1])], start=[0])
        assert is_convex(problem) == convex
    paired = read(tmp_path, rows=lambda x: [(Complements(0), x[1], None)], bounds=[POSITIVE] * 2)
    assert not is_convex(paired)
    assert not np.any(convex_sides(paired))


def random_function(random, x, depth):
    if depth == 0 or random.random() < 0.1:
        variable, number = x[random.integers(3)], float(random.choice([-2, -0.5, 0.5, 1, 3]))
        return [variable, variable, number * variable + 1, variable - x[0], number][
            random.integers(5)
        ]
    a, b = (random_function(random, x, depth - 1) for _ in range(2))
    a = a if isinstance(a, w.Expression) else a + x[0]
    k = float(random.choice([-3, -2, -1, -0.5, 0.3, 0.5, 1.5, 2, 3, 4]))
    unary = [exp, log, sqrt, abs, w.cosh, w.sinh, w.tanh, w.atan, w.asinh, w.log10, w.sin]
    forms = [
        a + b, a + b, a - b, a * b, a / b, b / a, k * a, k / a, -a, a**k, a**k, a * a, abs(k) ** a,
        maximum(a, b), minimum(a, b), a * log(a), a * (log(a / b) + k), a * log(b / a),
        a * a + k * a * b + b * b, *(function(a) for function in unary),
    ]  # fmt: skip
    return forms[random.integers(len(forms))]


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_claims_hold_at_midpoints_and_in_hessians(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    boxes = [FREE, POSITIVE, POSITIVE, NEGATIVE, (0.5, 2), (-2, -0.5), (-1, 1), (2, 2)]
    problem = read(
        tmp_path_factory.mktemp("convex"),
        rows=lambda x: [(0, random_function(random, x, 1 + k % 3), 1) for k in range(60)],
        bounds=[boxes[k] for k in random.integers(len(boxes), size=3)],
    )
    functions, (upper, lower) = problem.functions, convex_sides(problem)
    assert (upper | lower)[~functions.linear_rows].any()
    low, high = np.maximum(problem.x_lower, -3), np.minimum(problem.x_upper, 3)
    for a, b in random.uniform(low, high, (60, 2, 3)):
        left, middle, right = (functions.values(x)[1] for x in (a, (a + b) / 2, b))
        with np.errstate(all="ignore"):
            gap, noise = (left + right) / 2 - middle, 1e-9 * (1 + abs(left) + abs(right))
        defined = noise < 1e3
        assert (gap >= -noise)[upper & defined].all()
        assert (gap <= noise)[lower & defined].all()
    for row in np.flatnonzero(upper ^ lower):
        weights = (np.arange(problem.m) == row) * (1.0 if upper[row] else -1.0)
        hessian = functions.hessian_pattern.dense(functions.hessian(a, 0.0, weights))
        hessian *= np.outer(low < high, low < high)
        if np.isfinite(hessian).all() and np.isfinite(left[row]):
            assert np.linalg.eigvalsh(hessian)[0] >= -1e-7 * (1 + abs(hessian).max())


@given(st.integers(0, 2**32))
def test_quadratic_forms_are_told_by_their_eigenvalues(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    least = random.choice([-1e-6, 0.0, 0.1], 4)

    def form(x, smallest):
        basis = np.linalg.qr(random.normal(size=(5, 5)))[0] * 10.0 ** random.integers(-4, 5, (5, 1))
        matrix = basis @ np.diag([smallest, 1, 2, 3, 4]) @ basis.T
        return total([x[i] * total([matrix[i, j] * x[j] for j in range(5)]) for i in range(5)])

    problem = read(
        tmp_path_factory.mktemp("forms"),
        rows=lambda x: [(None, form(x, smallest), 1) for smallest in least],
        start=[0] * 5,
    )
    assert convex_sides(problem)[0].tolist() == (least >= 0).tolist()
    assert is_convex(problem) == (least >= 0).all()


@pytest.mark.parametrize(
    ("objective", "integers", "said"),
    [(lambda x: exp(x[0]) - x[0], 0, True), (lambda x: exp(x[0]) - x[0], 1, False),
     (lambda x: (x[0] ** 2 - 1) ** 2, 0, False)],
)  # fmt: skip
def test_the_message_calls_only_a_convex_optimum_global(tmp_path, objective, integers, said):
    result = nlsolve.solve(write_model(tmp_path / "m.nl", objective, start=[2], integers=integers))
    assert result.solved
    assert ("optimum is global" in result.message) == said


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (lambda x, y: [(None, x**2 + y**2, 1), (3, x + y, None)], "the conflict is convex"),
        (lambda x, y: [(1, x**2 + y**2, 1), (3, x + y, None)], "the conflict is convex"),
        (lambda x, y: [(None, (x - 1) ** 2 + y**2, -1)], "the conflict is convex"),
        (lambda x, y: [(None, w.sin(x) + y**2, -2)], "proven by bound propagation"),
        (lambda x, y: [(None, w.sin(x) + w.cos(x) + y**2, -1.5)], "this verdict is local"),
    ],
)
def test_the_message_calls_only_a_convex_conflict_global(tmp_path, rows, said):
    result = nlsolve.solve(write_model(tmp_path / "m.nl", rows=lambda x: rows(*x), start=[2, 1]))
    assert said in result.message
