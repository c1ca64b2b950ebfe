"""Runs a method on a small model and keeps what it yields."""

from itertools import islice

import numpy as np
from nl_writer import write_model

import nlsolve
from nlsolve import methods
from nlsolve.ampl.nl import read_nl
from nlsolve.methods.shared import protocol
from nlsolve.model.prepared import Model
from nlsolve.model.start import usable_start
from nlsolve.options import make_options


def unscaled_model(folder, **statement):
    problem = read_nl(write_model(folder / "model.nl", **statement), 1)[0]
    return Model(problem, usable_start(problem))


def history(model, method, most=200, y=None, within=1e-8, **options):
    """The iterates up to the first optimal one, or until the method ends."""
    start, seen = protocol.Start(model.start, y), []
    with np.errstate(all="ignore"):
        iterates = methods.load(method)(model, start, make_options(options))
        for iterate in islice(iterates, most):
            seen.append(iterate)
            if model.residuals(iterate.point, iterate.y).error <= within:
                break
    return seen


def column(iterates, name):
    """One of the method's own columns in the log."""
    return [iterate.details[name] for iterate in iterates]


def points(iterates):
    return np.array([iterate.point.x for iterate in iterates])


def solve_unscaled(folder, method, statement, **options):
    """The result of a whole solve, with its verdict."""
    path = write_model(folder / "model.nl", **statement)
    return nlsolve.solve(path, method=method, scaling="none", **options)
