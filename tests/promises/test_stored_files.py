"""Files that a release wrote or read still open, whole and with the same meaning."""

import json
import pickle
import shutil
from dataclasses import replace

import pytest
from executable import read_sol, run
from promised import RELEASES, RUNS, contents

import nlsolve


def stored(ending):
    """Each such file of each release."""
    paths = [path for release in RELEASES for path in sorted(release.glob(f"*{ending}"))]
    return pytest.mark.parametrize(
        "path", paths, ids=lambda path: f"{path.parent.name}-{path.stem}"
    )


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def copied(release, tmp_path):
    return shutil.copytree(release, tmp_path / "released")


def load(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


def leaves(value, path=()):
    """Each value that is no container, under the keys and positions that lead to it."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: leaf for key, item in items for k, leaf in leaves(item, (*path, key)).items()}


@stored(".pickle")
def test_a_pickle_loads_whole(path):
    """`contents` reads every field of today's classes, so one added since needs a default."""
    recorded = json.loads(path.with_name("pickles.json").read_text())[path.stem]
    old, new = leaves(recorded), leaves(contents(load(path.parent, path.stem)))
    assert json.dumps([new[key] for key in old]) == json.dumps([*old.values()])  # NaN too


def test_pickles_load_as_todays_classes(release):
    optimal, (solved, error) = load(release, "optimal"), load(release, "many")
    assert isinstance(optimal, nlsolve.Result)
    assert isinstance(optimal.history[0], nlsolve.Iteration)
    assert optimal.status is nlsolve.Status.OPTIMAL
    assert optimal.evidence == replace(optimal).evidence == ""
    assert solved.solved
    assert isinstance(error, nlsolve.InputError)
    assert len(load(release, "multistart").optima) > 1
    assert load(release, "timings").timings
    conflicts = nlsolve.solve(release / "crate.nl").conflicts
    assert type(load(release, "infeasible").conflicts[0]) is type(conflicts[0])


def test_a_pickled_result_is_a_warm_start_and_has_sensitivities(release):
    old, problem = load(release, "optimal"), nlsolve.read(release / "hs071.nl")
    result = problem.solve(warm_start=old)
    assert result.objective == pytest.approx(old.objective)
    assert result.iterations < old.iterations
    assert problem.sensitivity(old).predict({0: 0.0}).x == pytest.approx(old.x)


def key_types(path):
    """The types under each key. Which columns and parts appear depends on the course of a run."""
    found = set()
    for keys, value in leaves(json.loads(path.read_text())).items():
        names = [key for key in keys if isinstance(key, str)]
        if len(names) > 1 and names[-2] in ("details", "timings"):
            names[-1] = "*"
            value = float(value) if isinstance(value, int) else value
        found.add((*names, len(keys), type(value).__name__))
    return found


@stored(".sol")
def test_a_report_has_every_key_of_format_1_with_its_type(tmp_path, path):
    folder, model = copied(path.parent, tmp_path), path.stem
    assert run(model, "-AMPL", "report_file=new.json", *RUNS[model], cwd=folder).returncode == 0
    old, new = folder / f"{model}.json", folder / "new.json"
    assert key_types(old) - key_types(new) == set()
    old, new = (json.loads(path.read_text()) for path in (old, new))
    assert new.keys() >= old.keys()
    assert new["format_version"] == old["format_version"] == 1
    assert (new["verdict"] | {"message": ""}).items() >= (old["verdict"] | {"message": ""}).items()


@stored(".sol")
def test_check_confirms_a_stored_answer(path):
    done = run("check", path.with_suffix(".nl"), path, *RUNS[path.stem])
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"(code {read_sol(path).code})" in done.stdout


@stored(".sol")
def test_an_answer_has_the_stored_code_and_suffixes(tmp_path, path):
    folder, model = copied(path.parent, tmp_path), path.stem
    (folder / path.name).unlink()
    assert run(model, "-AMPL", *RUNS[model], cwd=folder).returncode == 0
    old, new = read_sol(path), read_sol(folder / model)
    assert (new.options, new.objno, new.code) == (old.options, old.objno, old.code)
    assert new.suffixes.keys() >= old.suffixes.keys()
    for key, values in old.suffixes.items():
        if old.code == 0 or key[0] == "iis":
            large = {
                index: value for index, value in new.suffixes[key].items() if abs(value) > 1e-5
            }
            assert large == pytest.approx({i: v for i, v in values.items() if abs(v) > 1e-5})
    if model == "camel":  # its two best points are mirror images
        assert new.x in (pytest.approx(old.x), pytest.approx([-value for value in old.x]))
    elif old.code == 0:
        assert new.x + new.duals == pytest.approx(old.x + old.duals, abs=1e-6)


@pytest.mark.parametrize("name", ["nlsolve.opt", "ipopt.opt", "named.opt"])
def test_an_option_file_sets_the_same_options(tmp_path, release, name):
    folder = copied(release, tmp_path)
    (folder / "settings.opt").rename(folder / name)
    named = ["option_file_name=named.opt"] * (name == "named.opt")
    assert run("hs071", "report_file=new.json", "max_iter=5", *named, cwd=folder).returncode == 0
    expected = {
        "method": "steered_sqp", "tol": 1e-7, "max_iter": 77, "scaling": "none", "start": "zero",
        "output_file": "a log.txt",
    }  # fmt: skip
    assert json.loads((folder / "new.json").read_text())["options"].items() >= expected.items()
