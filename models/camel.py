"""The six-hump camel function, which has six local minima. The start leads to a poor one."""

import pyomo.environ as pyo


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(bounds=(-2, 2), initialize=1.7)
    model.y = y = pyo.Var(bounds=(-1, 1), initialize=-0.8)
    model.height = pyo.Objective(
        expr=(4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
    )
    return model
