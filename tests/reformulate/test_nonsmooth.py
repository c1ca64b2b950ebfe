"""Which nonsmooth terms are found, and what becomes of each."""

import numpy as np
import pytest
from nl_writer import if_then_else as when
from nl_writer import log, maximum, minimum, sqrt, write_model
from nonsmooth_models import huber, norm, relu

from nlsolve.ampl.nl import read_nl
from nlsolve.reformulate.interface import Chain, PrimalDual
from nlsolve.reformulate.nonsmooth import lifting
from nlsolve.reformulate.pieces import Piece

# An objective in x, y and z >= 0; then the variables and the
# complementarity constraints that its lifting adds.
CASES = [
    (lambda x, y, z: abs(x), 2, 0),
    (lambda x, y, z: (z + 1) * abs(x), 2, 0),
    (lambda x, y, z: z * abs(x), 2, 1),
    (lambda x, y, z: y * abs(x), 2, 1),
    (lambda x, y, z: -abs(x) + 2 * abs(x), 2, 1),
    (lambda x, y, z: abs(z) + relu(z), 0, 0),
    (lambda x, y, z: maximum(x, y, z, 1), 1, 0),
    (lambda x, y, z: minimum(x, y, z), 4, 2),
    (lambda x, y, z: relu(maximum(x, y)) ** 2, 1, 0),
    (lambda x, y, z: -log(5 - abs(x)), 2, 0),
    (lambda x, y, z: 1 / (5 - abs(x)), 2, 1),
    (lambda x, y, z: sqrt(abs(x) - 0.01), 2, 1),
    (lambda x, y, z: norm(x, y), 1, 0),
    (lambda x, y, z: sqrt(x**2 + 1) - norm(x, y) + sqrt(z), 0, 0),
    (lambda x, y, z: 2 * x * abs(x) ** 0.852 + relu(y) ** 2 + abs(y) ** 2 * abs(y) ** 0.85, 0, 0),
    (lambda x, y, z: when(x <= 1, 0.1 * x, 0.1 + 0.3 * (x - 1)), 1, 0),
    (lambda x, y, z: when(x > y, y, x), 2, 1),
    (lambda x, y, z: when(x < 0, 0, when(x < 1, x, 3 * x - 2)), 1, 0),
    (lambda x, y, z: when(x < 0, 0, when(x < 1, x, 1)), 0, 0),
    (lambda x, y, z: when(x <= 1, x, 2 * x - 1 + 1e-9), 0, 0),
    (lambda x, y, z: when(x <= 1, x, 2 * x - 1 + 1e-9 * y), 0, 0),
    (lambda x, y, z: huber(x - y), 0, 0),
]


@pytest.mark.parametrize(("objective", "variables", "pairs"), CASES)
def test_a_lifting_adds_what_is_needed_and_agrees_with_the_model(
    tmp_path, objective, variables, pairs
):
    bounds = [(-4, 4), (-4, 4), (0, 4)]
    problem = read_nl(write_model(tmp_path / "m.nl", lambda x: objective(*x), bounds=bounds))[0]
    lifted = Chain(problem).then(lifting(problem))
    assert (lifted.problem.n - 3, len(lifted.problem.complementarity.rows)) == (variables, pairs)
    for x in np.random.default_rng(0).uniform(problem.x_lower, problem.x_upper, (20, 3)):
        for chain in (lifted, lifted.extended(Piece, x)):
            new, form = chain.forward(PrimalDual(x)).x, chain.problem
            f, c = form.functions.values(new)
            assert f == pytest.approx(problem.functions.values(x)[0], nan_ok=True)
            assert c == pytest.approx(np.clip(c, form.c_lower, form.c_upper), abs=1e-12)
            assert (np.clip(new, form.x_lower, form.x_upper) == new).all()
            assert (chain.back(PrimalDual(new)).x == x).all()
