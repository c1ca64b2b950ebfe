"""The decorators that turn Python source into kernels.

`@kernel` marks a function that Python calls; its annotations are its signature. `@helper` marks
one that only kernels call. Define a function above its callers. The same source runs in three
modes, which the environment variable NLSOLVE_KERNELS can force:

built     the extension made by `build.py`; Numba is never imported. The default.
jit       Numba's JIT, cached on disk: for a module whose extension is missing or stale, or was
          made for instructions that this CPU lacks.
checked   the JIT with bounds and argument types checked, for tests.
"""

import os
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

FOLDER = os.path.dirname(os.path.abspath(__file__))
BUILT = os.path.join(FOLDER, "_built")
MODE = os.environ.get("NLSOLVE_KERNELS", "built")

_KERNEL_IMPORT = re.compile(rb"\nfrom nlsolve\.kernels\.(\w+) import")
_X86_64_V3 = ("AVX2", "FMA3", "F16C")


def kernel(function: Function) -> Function:
    """Compile a function for Python to call."""
    extension = _extension(module_of(function))
    if extension is not None:
        return cast(Function, getattr(extension, function.__name__))
    from nlsolve.kernels.jit import compile_kernel

    return cast(Function, compile_kernel(function))


def helper(function: Function) -> Function:
    """Compile a function for kernels to call. Annotations are not enforced."""
    return _compiled_helper(function, fastmath=False)


def reordering_helper(function: Function) -> Function:
    """A `helper` whose sums may be reordered and fused, so that they vectorise."""
    return _compiled_helper(function, fastmath={"reassoc", "contract"})


def module_of(function: Callable[..., Any]) -> str:
    return function.__module__.rpartition(".")[2]


def cpu_level() -> str:
    """The best LLVM target, of those that we build for, that this CPU can run."""
    features = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return "x86-64-v3" if all(features.get(name) for name in _X86_64_V3) else "generic"


def digest(module: str) -> str:
    """A checksum of a kernel module and of every kernel module that it imports."""
    names = [module]
    for name in names:
        names += [other for other in _scan(name)[1] if other not in names]
    return f"{zlib.crc32(np.array([_scan(name)[0] for name in names]).tobytes()):08x}"


def extension_name(module: str, level: str) -> str:
    """The name holds all that must match, so a stale or foreign extension is never found."""
    return f"{module}_{level.replace('-', '_')}_{digest(module)}"


@cache
def _scan(module: str) -> tuple[int, list[str]]:
    with open(os.path.join(FOLDER, f"{module}.py"), "rb") as file:
        source = file.read()
    return zlib.crc32(source), [name.decode() for name in _KERNEL_IMPORT.findall(source)]


@cache
def _extension(module: str) -> ModuleType | None:
    if MODE != "built":
        return None
    for level in dict.fromkeys((cpu_level(), "generic")):
        name = extension_name(module, level)
        path = os.path.join(BUILT, name + EXTENSION_SUFFIXES[0])
        if os.path.exists(path):
            loader = ExtensionFileLoader(name, path)
            return loader.create_module(ModuleSpec(name, loader, origin=path))
    return None


def _compiled_helper(function: Function, fastmath: bool | set[str]) -> Function:
    # Left as plain Python until some module needs the JIT; `jit.py` then swaps in a dispatcher.
    function.__dict__["fastmath"] = fastmath
    return function
