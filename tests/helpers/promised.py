"""Plain descriptions of what a release promises, the same for any version that is asked."""

import inspect
from pathlib import Path

import numpy as np

import nlsolve

RELEASES = sorted((Path(__file__).resolve().parents[1] / "promises" / "released").iterdir())
"""A folder of files for each, named by its commit."""
RUNS = {
    "hs071": [], "crate": [], "camel": ["multistart=8", "workers=1"],
    "workshop": ["integers=enforce"], "parametric": ["run_sens=yes"],
}  # fmt: skip
"""The options with which each model's .sol file and report were written."""


def contents(value):
    """A result or an error in JSON's types, with the names of its classes."""
    if isinstance(value, Exception):
        return {"class": type(value).__name__, "text": str(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if names := getattr(value, "_fields", None) or getattr(value, "__dataclass_fields__", None):
        return {"class": type(value).__name__} | {n: contents(getattr(value, n)) for n in names}
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    return [contents(item) for item in value] if isinstance(value, list | tuple) else value


def parameters(function):
    """The name, kind and default of each."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def functions(model):
    """The public functions and methods by name. The model must have sensitivities."""
    from nlsolve.pyomo import replace_ipopt

    problem = nlsolve.read(model)
    found = {name: getattr(nlsolve, name) for name in ("read", "solve", "solve_many", "minimize")}
    for kind in (nlsolve.Problem, type(problem.sensitivity(problem.solve()))):
        public = (name for name in vars(kind) if not name.startswith("_"))
        found |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in public}
    found["pyomo.replace_ipopt"] = replace_ipopt
    return {name: function for name, function in found.items() if callable(function)}
