"""Scalable models for benchmarks: python models/families.py FOLDER [SIZE ...].

Writes each family at each size, which is roughly its number of variables, or of observations.
"""

import math
import random
import sys
from pathlib import Path

import pyomo.environ as pyo


def oscillator(size: int) -> pyo.ConcreteModel:
    """Bring a van der Pol oscillator to rest with a bounded force: a banded control problem."""
    steps = max(size // 3, 10)
    model, h = pyo.ConcreteModel(), 10 / steps
    times = range(steps + 1)
    model.position = p = pyo.Var(times, initialize=0)
    model.speed = v = pyo.Var(times, bounds=(-0.4, None), initialize=0)
    model.force = u = pyo.Var(times, bounds=(-1, 1), initialize=0)
    p[0].fix(1)
    v[0].fix(0)
    push = [(1 - p[k] ** 2) * v[k] - p[k] + u[k] for k in times]
    model.motion = pyo.ConstraintList()
    for k in range(steps):
        model.motion.add(p[k + 1] == p[k] + h / 2 * (v[k] + v[k + 1]))
        model.motion.add(v[k + 1] == v[k] + h / 2 * (push[k] + push[k + 1]))
    model.cost = pyo.Objective(expr=sum(p[k] ** 2 + v[k] ** 2 + u[k] ** 2 for k in times))
    return model


def plate(size: int) -> pyo.ConcreteModel:
    """Heat a radiating plate to a wanted profile: a PDE control problem with large fronts."""
    side = max(math.isqrt(size // 2), 3)
    model, h = pyo.ConcreteModel(), 1 / (side + 1)
    cells = [(i, j) for i in range(1, side + 1) for j in range(1, side + 1)]
    model.warmth = t = pyo.Var(cells, bounds=(0, 1.2), initialize=0.5)
    model.heating = q = pyo.Var(cells, bounds=(0, 40), initialize=10)
    model.balance = pyo.ConstraintList()
    for i, j in cells:
        around = [t[c] for c in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if c in t]
        model.balance.add(4 * t[i, j] - sum(around) + h * h * (t[i, j] ** 4 - q[i, j]) == 0)
    wanted = {(i, j): 1 + 0.5 * math.sin(2 * math.pi * i * h) * j * h for i, j in cells}
    model.cost = pyo.Objective(expr=sum((t[c] - wanted[c]) ** 2 + 1e-4 * q[c] ** 2 for c in cells))
    return model


def classifier(size: int) -> pyo.ConcreteModel:
    """Logistic regression within a ball: few variables, and very many terms of one shape."""
    features, draw = 200, random.Random(0)
    truth = [draw.gauss(0, 1) for _ in range(features)]
    model = pyo.ConcreteModel()
    model.weight = w = pyo.Var(range(features), initialize=0)
    losses = []
    for _ in range(size):
        sample = {j: draw.gauss(0, 1) for j in draw.sample(range(features), 8)}
        sign = math.copysign(1, sum(truth[j] * a for j, a in sample.items()) + draw.gauss(0, 1))
        losses.append(pyo.log(1 + pyo.exp(sum(-sign * a * w[j] for j, a in sample.items()))))
    model.loss = pyo.Objective(expr=sum(losses))
    model.ball = pyo.Constraint(expr=sum(value**2 for value in w.values()) <= features)
    return model


FAMILIES = (oscillator, plate, classifier)

if __name__ == "__main__":
    if len(sys.argv) < 2 or not all(size.isdigit() for size in sys.argv[2:]):
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for size in map(int, sys.argv[2:] or (10_000, 100_000)):
        for family in FAMILIES:
            path = folder / f"{family.__name__}_{size}.nl"
            family(size).write(str(path))
            print(path)
