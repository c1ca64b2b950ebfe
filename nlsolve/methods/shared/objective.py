"""The change of the objective over a step, where its values are too coarse to tell it."""

from nlsolve.model.prepared import Model, ModelPoint

RESOLUTION = 1e-11
"""The part of the objective's size up to which a change may be rounding error. A sum of many
terms, or of terms that cancel, has far more of that than its last digit."""


def objective_change(model: Model, old: ModelPoint, new: ModelPoint) -> float:
    """f(new) - f(old), or the trapezoidal rule if the slopes contradict a change that small.

    Near a solution the decrease is quadratic in the step and the gradient linear, so the gradient
    stays accurate for twice as many digits. Approximate Wolfe conditions rest on the same.
    """
    change, size = new.f - old.f, max(abs(old.f), model.objective_size)
    if not (abs(change) <= RESOLUTION * size and new.differentiable):
        return change
    step = new.x - old.x
    least, most = sorted((float(old.gradient @ step), float(new.gradient @ step)))
    is_rounding = max(-least, most) <= RESOLUTION * size and not least < change < most
    return 0.5 * (least + most) if is_rounding else change
