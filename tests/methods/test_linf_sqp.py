"""What `linf_sqp` adds to its paper."""

import pytest
from nl_writer import exp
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
    """The first step is cut short by a wall in x0. H learns nothing of x1, which has none."""
    model = unscaled_model(
        tmp_path, objective=lambda x: exp(8 * x[0]) - 50 * x[0] - 40 * x[1], start=[0, 0]
    )
    iterates = history(model, "linf_sqp", most=3)
    assert column(iterates, "alpha")[1] < 0.1
    assert abs(iterates[2].point.x - iterates[1].point.x).max() <= 42.001
