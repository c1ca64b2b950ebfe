"""What `steered_sqp` adds to its paper."""

import numpy as np
import pytest
from runs import history, solve_unscaled, unscaled_model


def test_an_indefinite_hessian_keeps_quadratic_convergence(tmp_path):
    model = unscaled_model(
        tmp_path,
        objective=lambda x: -x[0] * x[1] + 0.1 * x[0] ** 4,
        rows=lambda x: [(2, x[0] + x[1], 2)],
        start=[2, 0],
    )
    errors = [model.residuals(it.point, it.y).error for it in history(model, "steered_sqp")]
    assert errors[-1] <= 1e-8
    assert errors[-2] <= errors[-3] ** 2


@pytest.mark.parametrize("multiplier", [0.5, -3.0, 1e12, np.nan])
def test_any_warm_multiplier_will_do(tmp_path, multiplier):
    model = unscaled_model(
        tmp_path,
        objective=lambda x: x[0] + x[1],
        rows=lambda x: [(2, x[0] ** 2 + x[1] ** 2, 2)],
        start=[-1.2, -0.7],
    )
    last = history(model, "steered_sqp", y=np.array([multiplier]))[-1]
    assert last.point.x == pytest.approx([-1, -1])
    assert last.y == pytest.approx([0.5])


def test_a_vanishing_gradient_does_not_drive_rho_to_zero(tmp_path):
    """HS13, whose solution is a cusp."""
    statement = {
        "objective": lambda x: (x[0] - 2) ** 2 + x[1] ** 2,
        "rows": lambda x: [(0, (1 - x[0]) ** 3 - x[1], None)],
        "bounds": [(0, None)] * 2,
        "start": [-2, -2],
    }
    result = solve_unscaled(tmp_path, "steered_sqp", statement)
    assert result.solved
    assert result.x == pytest.approx([1, 0], abs=1e-3)
    assert min(iteration.details["rho"] for iteration in result.history) > 5e-13
