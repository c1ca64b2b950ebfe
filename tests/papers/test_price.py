"""`linf_sqp` against Price's Algorithm A and his Table 1."""

import math

import numpy as np
import pytest
from nl_writer import log, sin, total, write_model
from runs import column, history, points, solve_unscaled, unscaled_model
from textbook import MARATOS

import nlsolve
from nlsolve import Status
from nlsolve.methods.sqp.linearization import Linearization
from nlsolve.methods.sqp.linf import Penalties
from nlsolve.methods.sqp.search import arc_search


def equalities(objective, zeros, start):
    return {"objective": objective, "rows": lambda x: [(0, c, 0) for c in zeros(x)], "start": start}


# Hock and Schittkowski's problems, by number, each with its optimal value.
TABLE_1 = {
    7: (-(3**0.5), equalities(
        lambda x: log(1 + x[0] ** 2) - x[1],
        lambda x: [(1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4],
        [2, 2],
    )),
    27: (0.04, equalities(
        lambda x: 0.01 * (x[0] - 1) ** 2 + (x[1] - x[0] ** 2) ** 2,
        lambda x: [x[0] + x[2] ** 2 + 1],
        [2, 2, 2],
    )),
    39: (-1, equalities(
        lambda x: -x[0],
        lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
        [2, 2, 2, 2],
    )),
    46: (0, equalities(
        lambda x: (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6,
        lambda x: [x[0] ** 2 * x[3] + sin(x[3] - x[4]) - 1, x[1] + x[2] ** 4 * x[3] ** 2 - 2],
        [0.5**0.5, 1.75, 0.5, 2, 2],
    )),
    52: (1859 / 349, equalities(
        lambda x: total(t**2 for t in (4 * x[0] - x[1], x[1] + x[2] - 2, x[3] - 1, x[4] - 1)),
        lambda x: [x[0] + 3 * x[1], x[2] + x[3] - 2 * x[4], x[1] - x[4]],
        [2, 2, 2, 2, 2],
    )),
    56: (-3.456, equalities(
        lambda x: -x[0] * x[1] * x[2],
        lambda x: [
            *(x[j] - 4.2 * sin(x[3 + j]) ** 2 for j in range(3)),
            x[0] + 2 * x[1] + 2 * x[2] - 7.2 * sin(x[6]) ** 2,
        ],
        [1, 1, 1, *[math.asin(4.2**-0.5)] * 3, math.asin((5 / 7.2) ** 0.5)],
    )),
    78: (-2.9197004, equalities(
        lambda x: x[0] * x[1] * x[2] * x[3] * x[4],
        lambda x: [
            total(v**2 for v in x) - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1
        ],
        [-2, 1.5, 2, -1, -1],
    )),
}  # fmt: skip


def run(folder, most=200, **statement):
    return history(unscaled_model(folder, **statement), "linf_sqp", most)


@pytest.mark.parametrize("number", TABLE_1)
def test_table_1_is_solved(tmp_path, number):
    optimum, statement = TABLE_1[number]
    result = solve_unscaled(tmp_path, "linf_sqp", statement)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("tol", "most"), [(1e-3, 1.1 * 80), (1e-8, 1.7 * 80)])
def test_table_1_takes_the_papers_iterations_at_three_digits(tmp_path, tol, most):
    """As a user runs it. The paper does not state its tolerance."""
    paths = (write_model(tmp_path / "m.nl", **statement) for _, statement in TABLE_1.values())
    results = [nlsolve.solve(path, method="linf_sqp", tol=tol) for path in paths]
    assert {result.status for result in results} == {Status.OPTIMAL}
    assert sum(result.iterations for result in results) <= most


def test_the_bound_14_limits_the_step(tmp_path):
    path = points(run(tmp_path, 2, objective=lambda x: -1e6 * x[0], start=[0]))
    assert path[1] == pytest.approx([1e3])


def test_step_2_caps_a_large_violation(tmp_path):
    """With the cap at 200, mu + nu theta + its multiplier is the objective's slope of 1000."""
    iterates = run(
        tmp_path, objective=lambda x: -1000 * x[0], rows=lambda x: [(None, x[0], 0)], start=[200]
    )
    nu = (4 * 1000 - 1) / 200
    assert column(iterates, "nu")[0] == pytest.approx(nu, rel=1e-4)
    assert points(iterates)[1] == pytest.approx([(1000 - 1 + 200) / (1 + nu)], rel=1e-4)
    assert points(iterates)[-1] == pytest.approx([0], abs=1e-8)


@pytest.mark.parametrize(("theta", "may_grow"), [(200, False), (90, True)])
def test_step_3_refuses_a_rise_of_theta_only_after_the_cap_has_acted(tmp_path, theta, may_grow):
    """Phi falls at the full step, but the row's curvature in x1 takes theta up from 200 to 219."""
    start, reached = run(
        tmp_path,
        2,
        objective=lambda x: -1000 * x[0] - 600 * x[1],
        rows=lambda x: [(None, x[0] + 4.5e-4 * x[1] ** 2, 0)],
        start=[theta, 0],
    )
    assert reached.point.x[1] > 0
    assert (reached.point.c[0] > start.point.c[0]) == may_grow


@pytest.mark.parametrize(("a", "alpha"), [(0.98, 1), (0.995, 0.5)])
def test_condition_15_asks_for_a_fiftieth_of_the_predicted_decrease(tmp_path, a, alpha):
    """With H = I, the full step on a x^2 achieves the share 2 (1 - a)."""
    assert (
        column(run(tmp_path, 2, objective=lambda x: a * x[0] ** 2, start=[1]), "alpha")[1] == alpha
    )


def test_step_4_keeps_unit_steps_on_the_maratos_example(tmp_path):
    model = unscaled_model(tmp_path, **MARATOS)
    iterates = history(model, "linf_sqp")
    assert points(iterates)[-1] == pytest.approx([1, 0], abs=1e-7)
    assert set(column(iterates[1:], "alpha")) == {1}
    assert model.evaluations > len(iterates)  # some full step was refused, and then corrected


@pytest.mark.parametrize(
    ("t", "trials"),
    [
        (0.5, [[1, 0], [1, 0.5], [0.5, 0.125], [0.25, 0.03125]]),
        (1.5, [[1, 0], [0.5, 0], [0.25, 0]]),
    ],
)
def test_step_5_follows_the_arc_unless_the_correction_is_the_longer(tmp_path, t, trials):
    model, seen = unscaled_model(tmp_path, **MARATOS | {"start": [0, 0]}), []

    def is_enough(trial, alpha):
        seen.append(trial.x.tolist())
        return alpha < 0.5

    linear = Linearization(model, model.start)
    arc_search(linear, np.array([1.0, 0]), is_enough, lambda *_: np.array([0, t]))
    assert seen == trials


@pytest.mark.parametrize(
    ("theta", "multipliers", "mu", "nu"),
    [(0.5, 0.8, 1, 1), (1, 2, 3, 1), (2, 2.4, 1, 1), (2, 3, 1, 5.5)],
)
def test_step_7_raises_mu_near_feasibility_and_nu_far_from_it(theta, multipliers, mu, nu):
    assert Penalties().updated(theta, multipliers) == Penalties(mu, nu)


@pytest.mark.parametrize(
    ("start", "p", "mu", "nu"), [(0, -4 / 3, 1.5 * 7 / 3, 1), (-2, -2 / 3, 1, (4 * 11 / 3 - 1) / 2)]
)
def test_step_7_takes_the_multipliers_of_the_qp_8(tmp_path, start, p, mu, nu):
    """Both rows share one zeta = -(x + p), so 5 + 2 p = mu + nu zeta = |lambda|."""
    iterates = run(
        tmp_path,
        2,
        objective=lambda x: 2.5 * (x[0] + x[1]),
        rows=lambda x: [(0, x[0], None), (0, x[1], None)],
        start=[start, start],
    )
    assert points(iterates)[1] == pytest.approx([start + p] * 2)
    assert [column(iterates, name)[1] for name in ("mu", "nu")] == pytest.approx([mu, nu])


@pytest.mark.parametrize(("curvature", "h"), [(0.5, 0.5), (0.01, 0.2)])
def test_step_7_updates_h_by_powells_damped_formula(tmp_path, curvature, h):
    x = points(run(tmp_path, 3, objective=lambda x: curvature / 2 * x[0] ** 2, start=[1]))[:, 0]
    assert x[2] - x[1] == pytest.approx(-curvature * x[1] / h)
