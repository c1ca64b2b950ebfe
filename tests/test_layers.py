"""Imports point one way, as docs/architecture.md says."""

import re

from executable import ROOT

LAYERS = [
    "__main__ __init__ cli command api check session timing many",
    "driver complementarity runner",
    "verdict",
    "ampl report methods",
    "limits result",
    "model",
    "linalg",
    "kernels",
    "options files errors text version",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
SIBLINGS = {"ampl", "report", "methods"}


def imports():
    for path in (ROOT / "nlsolve").rglob("*.py"):
        part = path.relative_to(ROOT / "nlsolve").parts[0].removesuffix(".py")
        found = re.findall(r"from nlsolve(?:\.(\w+)\S* import| import (\w+))", path.read_text())
        yield from ((part, package or module) for package, module in found)


def test_no_part_imports_one_above_or_beside_it():
    pairs = {(user, used) for user, used in imports() if user != used}
    assert ("methods", "model") in pairs
    assert not {pair for pair in pairs if DEPTH[pair[1]] < DEPTH[pair[0]] or set(pair) <= SIBLINGS}
