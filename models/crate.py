"""An infeasible design: no crate this low and this large can be made from this much board."""

import pyomo.environ as pyo


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.length = length = pyo.Var(bounds=(0.1, None), initialize=1)
    model.width = width = pyo.Var(bounds=(0.1, None), initialize=1)
    model.height = height = pyo.Var(bounds=(0.1, 0.6), initialize=0.5)
    model.edging = pyo.Objective(expr=4 * (length + width + height))
    model.volume = pyo.Constraint(expr=length * width * height >= 1)
    model.board = pyo.Constraint(expr=2 * (length * width + (length + width) * height) <= 6)
    model.fits_door = pyo.Constraint(expr=width <= 2)
    model.fits_van = pyo.Constraint(expr=length + width <= 5)
    return model
