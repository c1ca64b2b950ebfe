"""Where a solve's time goes. The solver's parts are timed from outside, and only on request."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any

SECTIONS = (
    "reading", "set-up", "function values", "derivatives", "Hessian",
    "analysis", "factorisations", "solves", "the rest", "writing",
)  # fmt: skip

_running: ContextVar["Stopwatch | None"] = ContextVar("stopwatch", default=None)


class Stopwatch:
    """Charges each moment to the innermost open section, so the sections add up to the whole."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(SECTIONS, 0.0)
        self._current, self._since = "the rest", time.perf_counter()

    def seconds(self) -> dict[str, float]:
        self._switch(self._current)
        return dict(self._seconds)

    @contextmanager
    def section(self, name: str) -> Iterator[None]:
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    @contextmanager
    def watching_parts(self) -> Iterator[None]:
        """Also time the parts of the solver, as far as this thread calls them."""
        _wrap_parts()
        token = _running.set(self)
        try:
            yield
        finally:
            _running.reset(token)

    def _switch(self, name: str) -> str:
        now, previous = time.perf_counter(), self._current
        self._seconds[previous] += now - self._since
        self._current, self._since = name, now
        return previous


def _wrap_parts() -> None:
    from nlsolve.linalg.kkt import KktSystem
    from nlsolve.model.evaluator import Evaluator
    from nlsolve.model.hessian import HessianAssembly
    from nlsolve.runner import Runner

    for owner, method, section in (
        (Evaluator, "__init__", "set-up"),
        (HessianAssembly, "__init__", "set-up"),
        (Runner, "_prepare", "set-up"),
        (KktSystem, "_analyse", "analysis"),
        (KktSystem, "factor", "factorisations"),
        (KktSystem, "_factor", "factorisations"),  # which a solve may call
        (KktSystem, "solve", "solves"),
    ):
        _wrap(owner, method, section)


def watch_functions(kind: type) -> None:
    """Time this implementation of `Functions` too, whenever the parts are watched."""
    _wrap(kind, "values", "function values")
    _wrap(kind, "derivatives", "derivatives")
    _wrap(kind, "hessian", "Hessian")


@cache
def _wrap(owner: type, method: str, section: str) -> None:
    function = getattr(owner, method)

    @wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        if (stopwatch := _running.get()) is None:
            return function(*arguments, **keywords)
        outer = stopwatch._switch(section)
        try:
            return function(*arguments, **keywords)
        finally:
            stopwatch._switch(outer)

    setattr(owner, method, wrapper)
