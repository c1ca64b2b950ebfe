"""What `linf_sqp` adds to its paper."""

import pytest
from runs import history, unscaled_model

from nlsolve.methods.sqp import monitor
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


def test_bfgs_gets_twice_the_usual_iterations_without_progress(tmp_path):
    """Asked for more than it can give, the method stays at the optimum until it gives up."""
    model = unscaled_model(tmp_path, objective=lambda x: 1 + x[0] ** 2, start=[0])
    assert len(history(model, "linf_sqp", within=-1)) >= 2 * monitor.PATIENCE
