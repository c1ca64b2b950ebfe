"""Problem 71 of Hock and Schittkowski: the small model that every solver's tutorial starts with."""

import pyomo.environ as pyo


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var([1, 2, 3, 4], bounds=(1, 5), initialize={1: 1, 2: 5, 3: 5, 4: 1})
    model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    model.product = pyo.Constraint(expr=x[1] * x[2] * x[3] * x[4] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    return model
