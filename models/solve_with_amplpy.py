"""Solves can.mod through amplpy, which needs AMPL itself: python models/solve_with_amplpy.py."""

from pathlib import Path

from amplpy import AMPL

ampl = AMPL()
ampl.read(str(Path(__file__).with_name("can.mod")))
ampl.param["content"] = 500
ampl.solve(solver="nlsolve", nlsolve_options="tol=1e-9 outlev=1")
print(ampl.solve_result, ampl.get_value("radius"), ampl.get_value("height"))
