"""The greatest expected return within a limit on risk: a maximisation whose duals are prices."""

import pyomo.environ as pyo

RETURN = {"bills": 0.02, "bonds": 0.04, "property": 0.06, "shares": 0.09}
VOLATILITY = {"bills": 0.01, "bonds": 0.06, "property": 0.12, "shares": 0.20}
CORRELATION = 0.3


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.share = share = pyo.Var(list(RETURN), bounds=(0, 0.5), initialize=0.25)
    model.expected = pyo.Objective(
        expr=sum(RETURN[a] * share[a] for a in RETURN), sense=pyo.maximize
    )
    variance = sum(
        (1 if a == b else CORRELATION) * VOLATILITY[a] * VOLATILITY[b] * share[a] * share[b]
        for a in RETURN
        for b in RETURN
    )
    model.risk = pyo.Constraint(expr=variance <= 0.1**2)
    model.budget = pyo.Constraint(expr=sum(share.values()) == 1)
    return model
