"""The Numba side of `compile.py`: signatures from annotations, the JIT and its cache."""

import os
import tempfile
import typing
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba import types

from nlsolve.kernels.toolchain.sources import MODE, digest, module_of
from nlsolve.support.text import complain

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}

exports: list[tuple[Callable[..., Any], Any]] = []
"""Each kernel and its signature, collected for `build.py` in its mode "export"."""


def compile_kernel(function: Callable[..., Any]) -> Any:
    _compile_helpers(function)
    signature = _signature(function)
    if MODE == "export":
        exports.append((function, signature))
        return _njit(function)
    folder = _cache_folder(module_of(function))
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        with _alone_in(folder):
            return _njit(function, signature, cache=bool(folder))
    except OSError:  # the disk has filled up, or the cache was removed under us
        return _njit(function, signature)
    finally:
        numba.config.CACHE_DIR = previous


@contextmanager
def _alone_in(folder: str) -> Iterator[None]:
    """Of solves that start together, one compiles while the others wait and then load its work."""
    with ExitStack() as cleanup:
        with suppress(ImportError, OSError):  # without locks, each compiles for itself
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            cleanup.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _njit(function: Callable[..., Any], *signature: Any, **flags: Any) -> Any:
    checked = MODE == "checked"
    decorate = numba.njit(*signature, error_model="numpy", nogil=True, boundscheck=checked, **flags)
    return decorate(function)


def _compile_helpers(function: Callable[..., Any]) -> None:
    """Replace the helpers that a function names, and those that they name, by dispatchers."""
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and "flags" in callee.__dict__:
            function.__globals__[name] = _dispatcher(callee)
        elif isinstance(callee, FunctionType) and "lowering" in callee.__dict__:
            function.__globals__[name] = _intrinsic(callee)


@cache
def _intrinsic(primitive: FunctionType) -> Any:
    return numba.extending.intrinsic(primitive.__dict__["lowering"])


@cache
def _dispatcher(function: FunctionType) -> Any:
    _compile_helpers(function)
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = _njit(function, **function.__dict__["flags"], **flags)
    # Numba would compile the helper once more for each constant that it is called with.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return dispatcher


def _signature(function: Callable[..., Any]) -> Any:
    hints = typing.get_type_hints(function)
    return _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        fields = typing.get_type_hints(annotation).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], annotation)
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([_numba_type(item) for item in arguments])
    return types.Array(numba.from_dtype(typing.get_args(arguments[1])[0]), 1, "C")


@cache
def _cache_folder(module: str) -> str:
    """A writable folder named after the sources, or "" if there is none.

    Numba's own cache key misses edits to a callee in another file.
    """
    for root in _cache_roots():
        folder = os.path.join(root, f"{module}-{MODE == 'checked':d}-{digest(module)}")
        try:
            os.makedirs(root, mode=0o700, exist_ok=True)
            # Cached code is executed, so nobody else may be able to write it.
            if hasattr(os, "getuid") and os.stat(root).st_uid != os.getuid():
                continue
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        if not os.listdir(folder):
            _announce("once; later runs will start at once")
        return folder
    _announce("on every run, as no cache folder is writable")
    return ""


def _cache_roots() -> list[str]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else "cache"
    roots = [os.path.join(home, "nlsolve")] if os.path.isabs(home) else []
    with suppress(OSError):
        roots.append(os.path.join(tempfile.gettempdir(), f"nlsolve-{user}"))
    return roots


@cache
def _announce(how_often: str) -> None:
    complain(f"compiling kernels ({how_often}) ...")
