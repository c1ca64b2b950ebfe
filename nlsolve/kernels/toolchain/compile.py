"""The decorators that turn Python source into kernels.

`@kernel` marks a function that Python calls; its annotations are its signature. `@helper` marks
one that only kernels call. Define a function above its callers. The same source runs in three
modes, which the environment variable NLSOLVE_KERNELS can force:

built     the extension made by `kernels/build.py`; Numba is never imported. The default.
jit       Numba's JIT, cached on disk: for a module whose extension is missing or stale, or was
          made for instructions that this CPU lacks.
checked   the JIT with bounds and argument types checked, for tests.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

from nlsolve.kernels.toolchain.sources import BUILT, MODE, cpu_level, extension_name, module_of

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function for Python to call."""
    extension = _extension(module_of(function))
    if extension is not None:
        return cast(Function, getattr(extension, function.__name__))
    from nlsolve.kernels.toolchain.jit import compile_kernel

    return cast(Function, compile_kernel(function))


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. Annotations are not enforced."""
    return _compiled_helper(function)


def lean_helper(function: Function) -> Function:
    """A `helper` that makes no array, and so need not count references to its arguments: in a
    short one that is called often, that costs more than the work."""
    return _compiled_helper(function, _nrt=False)


def reordering_helper(function: Function) -> Function:
    """A `helper` whose sums may be reordered and fused, so that they vectorise."""
    return _compiled_helper(function, fastmath={"reassoc", "contract"})


@cache
def _extension(module: str) -> ModuleType | None:
    if MODE != "built":
        return None
    for level in dict.fromkeys((cpu_level(), "generic")):
        name = extension_name(module, level)
        path = os.path.join(BUILT, name + EXTENSION_SUFFIXES[0])
        if os.path.exists(path):
            loader = ExtensionFileLoader(name, path)
            with suppress(ImportError):  # a damaged file, or one for another system
                return loader.create_module(ModuleSpec(name, loader, origin=path))
    return None


def _compiled_helper(function: Function, **flags: object) -> Function:
    # Left as plain Python until some module needs the JIT; `jit.py` then swaps in a dispatcher.
    function.__dict__["flags"] = flags
    return function
