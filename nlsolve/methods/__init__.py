"""The methods: each is a module with a generator `iterates`; see `shared/protocol.py`."""

from importlib import import_module

from nlsolve.methods.shared.protocol import Ending, Iterate, Iterates, Method, Start
from nlsolve.model.prepared import Model


def load(name: str) -> Method:
    if name == "restoration":
        return import_module(f"{__name__}.ipm").restoration
    module = f"sqp.{name.removesuffix('_sqp')}" if name.endswith("_sqp") else name
    return import_module(f"{__name__}.{module}").iterates


def only(start: Start, model: Model) -> Iterates:
    """With every variable fixed there is but one point."""
    yield Iterate(start.point, model.excess(start.point.c))
    return Ending.STALLED
