"""Compiles the kernels while the package is built; everything else is in pyproject.toml."""

import compileall
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    """Builds the kernel extensions. If that fails the package still installs, and uses the JIT."""

    def run(self) -> None:
        source = Path(__file__).resolve().parent
        root = source if self.editable_mode or self.inplace else Path(self.build_lib).resolve()
        target = root / "nlsolve" / "kernels" / "_built"
        command = [sys.executable, "-m", "nlsolve.kernels.build", str(target)]
        if subprocess.run(command, cwd=source, check=False).returncode:
            self.warn("kernels were not compiled ahead of time; the first solve will compile them")
        if root == source:  # pip writes bytecode only for files that it copies
            compileall.compile_dir(source / "nlsolve", quiet=1)


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_ext": BuildKernels}, distclass=BinaryDistribution)
