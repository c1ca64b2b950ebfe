"""What `linf_sqp` adds to its paper."""

import pytest
from runs import column, history, unscaled_model

from nlsolve.methods.sqp.linf import MOST_RELAXATIONS, Penalties


def test_mu_is_lowered_only_finitely_often():
    assert Penalties(mu=50).relaxed(2).mu == 3
    assert Penalties(mu=50, relaxations=MOST_RELAXATIONS).relaxed(2).mu == 50


def test_no_second_derivatives_are_used(tmp_path, monkeypatch):
    model = unscaled_model(
        tmp_path,
        objective=lambda x: x[0] + x[1],
        rows=lambda x: [(None, x[0] ** 2 + x[1] ** 2, 2)],
        start=[3, 0],
    )
    monkeypatch.delattr(type(model), "hessian")
    monkeypatch.delattr(type(model), "hessian_pattern")
    assert history(model, "linf_sqp")[-1].point.x == pytest.approx([-1, -1])


def test_a_deep_cut_bounds_the_next_step(tmp_path):
    """The update learns only the curvature in x0, so H = I would send x1 a long way again."""
    model = unscaled_model(
        tmp_path,
        objective=lambda x: 500 * x[0] ** 2 + 1e5 * (x[0] - 1) ** 4 * x[1] ** 2,
        start=[1, 1],
    )
    iterates = history(model, "linf_sqp", most=2)
    assert column(iterates, "alpha")[1] < 0.01
    assert column(iterates, "|p|")[1] < 0.2 * column(iterates, "|p|")[0]
