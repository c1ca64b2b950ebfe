"""A chain of rigid links, twice as long as the gap that it spans, hangs to its least energy."""

import pyomo.environ as pyo


def build(links: int = 12) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    joints = range(links + 1)
    model.x = x = pyo.Var(joints, initialize=lambda _, i: i / links)
    model.y = y = pyo.Var(joints, initialize=lambda _, i: -3 * i / links * (1 - i / links))
    for end in (0, links):
        x[end].fix()
        y[end].fix()
    model.energy = pyo.Objective(expr=sum(y.values()) / links)

    @model.Constraint(range(links))
    def link(_, i):
        return links**2 * ((x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2) == 4

    return model
