"""Every `sh` and `python` block of the manual runs as it stands."""

import re
import shutil
import subprocess
import sys

import pytest
from executable import MODELS, ROOT, environment

import nlsolve
from nlsolve import methods
from nlsolve.verify.verdict import Evidence

BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail"], "python": [sys.executable]}


def blocks():
    for page in (*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))):
        for number, block in enumerate(BLOCK.findall(page.read_text("utf-8")), 1):
            yield pytest.param(*block, id=f"{page.relative_to(ROOT)}-{number}")


@pytest.mark.parametrize(("language", "code"), list(blocks()))
def test_the_example_runs(tmp_path, language, code):
    shutil.copytree(MODELS, tmp_path / "models", ignore=shutil.ignore_patterns("*.sol"))
    (tmp_path / "benchmarks").symlink_to(ROOT / "benchmarks")
    (tmp_path / "bin").symlink_to(ROOT / "bin")
    (tmp_path / "example").write_text(code, "utf-8")
    done = subprocess.run(
        [*INTERPRETERS[language], "example"], cwd=tmp_path, env=environment(PYTHONPATH=str(ROOT)),
        capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_method_that_contributors_are_shown_solves(monkeypatch):
    ((_, code),) = BLOCK.findall((ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    exec(code, module := {})
    monkeypatch.setattr(methods, "load", lambda _: module["iterates"])
    result = nlsolve.solve(MODELS / "camel.nl", method="ipm", tol=1e-6)
    assert (result.solved, list(result.history[-1].details)) == (True, ["step"])


def test_each_kind_of_evidence_is_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [kind for kind in Evidence if f'`"{kind.value}"`' not in page] == []
