"""The second core, for work that comes in two parts. The parts never depend on who runs them."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Value = TypeVar("Value")
_wanted: ContextVar[int] = ContextVar("threads", default=1)
_lent = threading.local()


@contextmanager
def allowing(threads: int) -> Iterator[None]:
    """Within this, use up to so many threads; 0: as many as the environment allows."""
    token = _wanted.set(threads)
    try:
        yield
    finally:
        _wanted.reset(token)


def allowed() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    setting = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    wanted = _wanted.get() or (int(setting) if setting.isdecimal() else 0) or 2
    return min(wanted, cores or 1)


def processor_time() -> float:
    """The seconds of this thread, and those that the second core has worked for it."""
    return time.thread_time() + getattr(_lent, "seconds", 0.0)


def both(first: Callable[[], Value], second: Callable[[], Value]) -> tuple[Value, Value]:
    """The results of two calls, made side by side if that is allowed."""
    if allowed() < 2:
        return first(), second()
    from nlsolve.support.worker import hand_over

    reply = hand_over(second)
    try:
        own = first()
    finally:
        other, seconds = reply.get()
        _lent.seconds = getattr(_lent, "seconds", 0.0) + seconds
    return own, other[0] if other else second()  # then its exception is raised here
