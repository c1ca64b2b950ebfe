"""Pyomo as a client of the real executable."""

import runpy

import pyomo.environ as pyo
import pytest
from executable import MODELS, NLSOLVE, environment


@pytest.fixture(autouse=True)
def on_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{NLSOLVE.parent}:{environment()['PATH']}")
    monkeypatch.delenv("NLSOLVE_KERNELS")


def test_the_asl_interface_solves_and_reads_duals():
    model = runpy.run_path(str(MODELS / "hs071.py"))["build"]()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("asl:nlsolve").solve(model)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(model.cost) == pytest.approx(17.0140173)
    assert model.dual[model.product] == pytest.approx(0.5522937)
    assert model.dual[model.sphere] == pytest.approx(-0.1614686)
