"""The can of least metal that holds 330 ml. Its height is its diameter, 7.49 cm."""

from math import pi

import pyomo.environ as pyo


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.radius = radius = pyo.Var(bounds=(0, None), initialize=1)
    model.height = height = pyo.Var(bounds=(0, None), initialize=1)
    model.metal = pyo.Objective(expr=2 * pi * radius * (radius + height))
    model.volume = pyo.Constraint(expr=pi * radius**2 * height >= 330)
    return model
