"""Multipliers for a point that came without them."""

import pytest

from nlsolve.verify.multipliers import best_multipliers


def test_active_rows_get_their_multipliers_and_inactive_ones_none(model_at):
    model = model_at(
        lambda x, y: -3 * x - y, [1, 1],
        lambda x, y: [(None, x + y, 2), (0, y - x, None), (None, x * y, 5)],
    )  # fmt: skip
    y, d = best_multipliers(model, model.start)
    assert y == pytest.approx([2, -1, 0], abs=1e-7)
    assert d == pytest.approx([0, 0], abs=1e-7)


def test_descent_is_left_where_the_sign_would_be_wrong(model_at):
    model = model_at(lambda x, y: x + y, [1, 1], lambda x, y: [(None, x + y, 2)])
    y, d = best_multipliers(model, model.start)
    assert y == pytest.approx([0], abs=1e-7)
    assert (d < -0.5).all()


def test_dependent_rows_share_a_multiplier(model_at):
    model = model_at(
        lambda x, y: x + y, [1, 1], lambda x, y: [(2, x + y, 2), (4, 2 * x + 2 * y, 4)]
    )
    y, _ = best_multipliers(model, model.start)
    assert y @ [1, 2] == pytest.approx(-1)
    assert abs(y).max() < 10


def test_a_huge_slope_at_a_bound_does_not_drown_the_others(model_at):
    model = model_at(
        lambda x, y, z: 1e30 * x + y + z, [0, 1, 1], lambda x, y, z: [(1, y * z, None)],
        3 * [(0, 2)],
    )  # fmt: skip
    assert best_multipliers(model, model.start)[0] == pytest.approx([-1])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_bound_takes_its_part_of_the_gradient(model_at, sign):
    model = model_at(
        lambda x, y: sign * (5 * x + y), [sign, sign], lambda x, y: [(2, sign * (x + y), None)],
        [sorted((sign, 3 * sign)), (None, None)],
    )  # fmt: skip
    assert best_multipliers(model, model.start)[0] == pytest.approx([-1])


def test_a_violated_row_need_not_be_mended(model_at):
    model = model_at(lambda x: x, [1], lambda x: [(1 + 1e-3, x, None), (None, x, 1 - 1e-3)])
    y, d = best_multipliers(model, model.start)
    assert (y.sum(), d[0]) == pytest.approx((-1, 0), abs=1e-6)
