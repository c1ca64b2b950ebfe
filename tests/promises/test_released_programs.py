"""Programs and scripts that were written against a release still run."""

import json
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from executable import ROOT, environment, read_sol, run
from nl_writer import write_model
from promised import RELEASES, functions, parameters

import nlsolve

SURFACES = [json.loads((release / "surface.json").read_text()) for release in RELEASES]
RELEASED = RELEASES[0]
HS071 = RELEASED / "hs071.nl"


def promised(part):
    """The entries of all releases, each once."""
    parts = (surface[part] for surface in SURFACES)
    entries = (e for each in parts for e in (each.items() if isinstance(each, dict) else each))
    return list({json.dumps(entry): entry for entry in entries}.values())


@pytest.fixture(scope="module")
def todays():
    return functions(HS071)


def test_the_names_attributes_and_codes_remain():
    assert set(nlsolve.__all__) >= set(promised("names"))
    assert [name for name in promised("names") if not hasattr(nlsolve, name)] == []
    assert set(dir(nlsolve.read(HS071))) >= set(promised("problem"))
    assert [name for name, code in promised("codes") if nlsolve.Status[name] != code] == []
    assert issubclass(nlsolve.InputError, ValueError)


@pytest.mark.parametrize(("name", "old"), promised("signatures"))
def test_a_signature_only_gains_optional_parameters(todays, name, old):
    new = parameters(todays[name])
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert "required" not in [parameter[2] for parameter in new if parameter not in old]


def test_a_program_that_uses_the_whole_interface():
    problem, seen = nlsolve.read(HS071, objno=1), []
    assert (problem.n, problem.m, problem.maximize) == (4, 2, False)
    assert (len(problem.variable_names), len(problem.row_names)) == (4, 2)

    def watch(iteration, x):
        number, _phase, _objective, _violation, _stationarity, _seconds, details = iteration
        seen.append((number, len(x), dict(details)))

    result = problem.solve(callback=watch, tol=1e-9)
    x = result.x
    assert result.solved
    assert result.objective == problem.objective(x) == pytest.approx(17.0140173)
    assert seen == [(iteration.number, 4, iteration.details) for iteration in result.history]
    assert (problem.constraints(x) >= problem.c_lower - 1e-6).all()
    balance = problem.jacobian(x).T @ result.duals + result.lower_duals + result.upper_duals
    assert balance == pytest.approx(problem.gradient(x), abs=1e-6)
    assert problem.hessian(x, -result.duals, objective_weight=1.0).toarray().shape == (4, 4)

    problem.x_lower[0] = 1.1
    assert problem.solve(warm_start=result).x[0] == pytest.approx(1.1)
    assert problem.solve(callback=lambda *_: True).status is nlsolve.Status.INTERRUPTED
    with ThreadPoolExecutor(1) as executor:
        models = [problem, RELEASED / "crate.nl", RELEASED / "absent.nl"]
        moved, crate, error = nlsolve.solve_many(models, executor=executor, progress=False)
    assert (moved.x[0], crate.status) == (pytest.approx(1.1), 200)
    assert isinstance(error, nlsolve.InputError)
    kind, _position, name, _side, _bound, _missed_by, _relax_by, _group = crate.conflicts[0]
    assert (kind, name) == (crate.conflicts[0].kind, crate.conflicts[0].name)
    objective, x, starts = nlsolve.solve(RELEASED / "camel.nl", multistart=8, workers=1).optima[0]
    assert (objective, len(x), starts > 0) == (pytest.approx(-1.0316285), 2, True)


@pytest.mark.parametrize(("name", "value", "option", "meaning"), promised("settings"))
def test_an_option_or_alias_keeps_its_meaning(tmp_path, monkeypatch, name, value, option, meaning):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.opt").touch()
    nlsolve.solve(HS071, **{"max_iter": 1, "workers": 1, "report_file": "report.json", name: value})
    assert json.loads((tmp_path / "report.json").read_text())["options"][option] == meaning


def test_the_options_of_other_solvers_are_still_known():
    ignored = dict.fromkeys(promised("ignored"), "?")
    del ignored["warm_start"]  # Bonmin's option, and in Python our own argument
    assert nlsolve.solve(HS071, **ignored).solved
    others = {"linear_solver": "ma57", "ma57_pivtol": 1e-4, "resto.tol": 1e-6, "max_soc": 2}
    assert nlsolve.solve(HS071, **others).solved


@pytest.mark.parametrize(
    ("flag", "printed"),
    [
        *[(flag, f"nlsolve {nlsolve.__version__}") for flag in ("-v", "--version")],
        *[(flag, "usage: nlsolve") for flag in ("-?", "-h", "--help")],
        ("-=", "max_iter"),
        ("-u", "function"),
    ],
)
def test_a_flag_that_prints(flag, printed):
    done = run(flag)
    assert (done.returncode, printed in done.stdout) == (0, True)


@pytest.mark.parametrize(
    ("words", "answer"),
    [
        ("hs071 -AMPL wantsol=0", "hs071.sol"),
        ("-s -e -- hs071.nl wantsol=0", "hs071.sol"),
        ("-o other.sol -i unused.so hs071.nl", "other.sol"),
    ],
)
def test_flags_that_solve(tmp_path, words, answer):
    shutil.copy(HS071, tmp_path)
    done = run(*words.split(), cwd=tmp_path, nlsolve_options="max_iter=1")
    assert done.returncode == 0, done.stderr
    assert read_sol(tmp_path / answer).code == 400
    assert ("max_iter=1" in done.stdout) == ("-e" not in words.split())


def test_the_exit_codes(tmp_path):
    shutil.copy(HS071, tmp_path)
    commands = ["hs071 max_iter=0", "absent", "-o absent/a.sol hs071", "check hs071.nl"]
    assert [run(*words.split(), cwd=tmp_path).returncode for words in commands] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ((0, "ipopt_zL_in", {0: 50}), {"warm_start_init_point": "yes"}),
        ((0, "ipopt_zU_in", {1: -50}), {"warm_start_init_point": "yes"}),
        *[((kind, "scaling_factor", {0: 64}), {"scaling": "user"}) for kind in range(3)],
    ],
)
def test_a_suffix_is_still_read(tmp_path, suffix, options):
    def path_with(*suffixes):
        path, seen = tmp_path / "m.nl", []
        write_model(
            path,
            lambda x: (x[0] + 1) ** 4 + (x[1] - 2) ** 4 + x[2] ** 2,
            lambda x: [(2, x[0] + x[1] + x[2] ** 3, None)],
            start=[0.01, 0.99, 2], bounds=[(0, 1), (0, 1), (None, None)], duals=[0.5],
            suffixes=suffixes,
        )  # fmt: skip
        nlsolve.solve(path, method="ipm", callback=lambda _, x: seen.append(x), **options)
        return seen

    assert not np.array_equal(path_with(suffix), path_with())


def test_the_script_of_an_installed_release_still_starts(tmp_path):
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    assert scripts["nlsolve"] == "nlsolve.cli:run"
    shutil.copy(HS071, tmp_path)
    script = "import sys; from nlsolve.cli import run; sys.exit(run())"
    subprocess.run(
        [sys.executable, "-c", script, "hs071", "-AMPL"],
        cwd=tmp_path, env=environment(PYTHONPATH=str(ROOT)), check=True, capture_output=True,
    )  # fmt: skip
    assert read_sol(tmp_path / "hs071").code == 0
