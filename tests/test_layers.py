"""Imports point one way, as docs/architecture.md says, and form no cycle at any level."""

import ast
from graphlib import TopologicalSorter

from executable import ROOT

LAYERS = [
    "__main__ __init__ pyomo",
    "clients",
    "cli api",
    "parallel",
    "driver",
    "ampl report methods",
    "verify",
    "reformulate",
    "result autodiff",
    "model",
    "linalg",
    "kernels",
    "options",
    "support",
    "errors version",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
PACKAGE = ROOT / "nlsolve"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def module_named(dotted):
    """The module that holds a name; a package's own code is its __init__."""
    parts = tuple(dotted.split(".")[1:])
    for candidate in (parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__")):
        if candidate in MODULES:
            return candidate
    raise LookupError(dotted)


def imports():
    """Pairs of modules, wherever in the first the import stands."""
    for user, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [prefix + alias.name for alias in node.names]
                yield from ((user, module_named(n)) for n in names if n.startswith("nlsolve."))


def test_each_part_imports_only_those_below_it():
    pairs = {(user[0], used[0]) for user, used in imports() if user[0] != used[0]}
    assert ("methods", "model") in pairs
    assert not {(user, used) for user, used in pairs if DEPTH[used] <= DEPTH[user]}


def test_no_modules_or_packages_import_each_other():
    for level in range(1, max(map(len, MODULES)) + 1):
        order = TopologicalSorter()
        for user, used in imports():
            if user[:level] != used[:level]:
                order.add(user[:level], used[:level])
        assert len(list(order.static_order())) > 1  # raises CycleError, naming the cycle


def test_only_the_public_surface_lies_loose():
    loose = {name for name, *rest in MODULES if not rest}
    assert loose == {"__init__", "__main__", "api", "errors", "pyomo", "result", "version"}
