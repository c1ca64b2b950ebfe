"""A second thread that stays, as starting one for each call would cost more than it gains."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import SimpleQueue
from typing import Any

Reply = SimpleQueue[tuple[list[Any], float]]
"""A list with the call's result, or an empty one if it raised; and its processor time."""


def hand_over(call: Callable[[], Any]) -> Reply:
    thread, calls = _worker(os.getpid())
    _keep_apart(thread)
    reply: Reply = SimpleQueue()
    calls.put((call, reply))
    return reply


@cache
def _worker(_process: int) -> tuple[threading.Thread, SimpleQueue[Any]]:
    calls: SimpleQueue[Any] = SimpleQueue()

    def serve(call: Callable[[], Any], reply: Reply) -> None:
        results, begun = [], time.thread_time()
        with suppress(Exception):
            results.append(call())
        reply.put((results, time.thread_time() - begun))

    def serve_all() -> None:
        while True:
            serve(*calls.get())

    thread = threading.Thread(target=serve_all, daemon=True)
    thread.start()
    return thread, calls


def _keep_apart(thread: threading.Thread) -> None:
    """Linux often wakes a thread on the waker's core, and leaves it there for the whole call."""
    if sys.platform == "linux" and thread.native_id:
        with suppress(OSError, AttributeError):
            others = os.sched_getaffinity(0) - {ctypes.CDLL(None).sched_getcpu()}
            os.sched_setaffinity(thread.native_id, others)
