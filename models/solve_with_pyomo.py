"""Solves the portfolio model through Pyomo: python models/solve_with_pyomo.py."""

import pyomo.environ as pyo
from portfolio import build

model = build()
model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
results = pyo.SolverFactory("nlsolve").solve(model, options={"tol": 1e-9})
pyo.assert_optimal_termination(results)
for asset, share in model.share.items():
    print(f"{asset:<9}{share.value:6.1%}")
print(f"a unit of variance is worth {model.dual[model.risk]:.3f} of return")
