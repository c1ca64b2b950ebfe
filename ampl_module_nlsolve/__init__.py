"""Lets amplpy find nlsolve: it puts the `bin_dir` of each ampl_module_* package on PATH."""

import os
import sys
import sysconfig

from nlsolve import __version__

__all__ = ["__version__", "bin_dir"]

# A folder with nlsolve alone, as the environment's own would bring its python and pip forward too.
bin_dir = os.path.join(os.path.dirname(os.path.abspath(__file__)), "bin")
os.environ["NLSOLVE_PYTHON"] = sys.executable
if os.name == "nt":  # which cannot run the script there
    bin_dir = sysconfig.get_path("scripts")
