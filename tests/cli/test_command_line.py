"""The executable, from .nl to .sol."""

import re
import subprocess
import sys

import pytest
from executable import MODELS, NLSOLVE, ROOT, environment, example, read_sol, run
from nl_writer import log, write_model

import nlsolve
from nlsolve.options import TABLE


def test_ampl_calls_with_a_bare_stub_and_options_in_the_environment(tmp_path):
    model = example("hs071", tmp_path)
    done = run("hs071", "-AMPL", cwd=tmp_path, nlsolve_options="tol 1e-9\n OUTLEV = 0")
    answer = read_sol(model)
    assert (done.returncode, done.stdout, answer.code, answer.objno) == (0, "", 0, 0)
    assert answer.options == [1, 1, 0]
    assert answer.x == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083])
    assert answer.duals == pytest.approx([0.5522937, -0.1614686])
    assert answer.suffixes["ipopt_zL_out", 0][0] == pytest.approx(1.0878712)
    assert re.search(r"\b\d+ iterations", answer.message)


def test_arguments_override_the_environment(tmp_path):
    model = example("hs071", tmp_path)
    run(model, "-AMPL", "max_iter=2", nlsolve_options="max_iter=100")
    answer = read_sol(model)
    assert (answer.code, len(answer.x)) == (400, 4)
    assert "after 2 iterations" in answer.message


def test_a_shell_user_gets_a_log_and_named_values(tmp_path):
    done = run(example("can", tmp_path), "wantsol=4")
    assert "optimal solution found" in done.stdout
    assert re.search(r"height +7\.489", done.stdout)
    assert re.search(r"volume +0\.534", done.stdout)
    assert not any(line.lstrip()[:1].isdigit() for line in done.stdout.splitlines())
    assert not (tmp_path / "can.sol").exists()


def test_the_answer_can_go_elsewhere(tmp_path):
    run("-o", tmp_path / "other.sol", MODELS / "can.nl")
    assert read_sol(tmp_path / "other.sol").code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["other.sol"]


def test_the_version_needs_no_numerical_package():
    command = [sys.executable, "-X", "importtime", NLSOLVE, "-v"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert nlsolve.__version__ in done.stdout
    assert "nlsolve.cli" in done.stderr
    assert not re.search("numpy|scipy|numba", done.stderr)


def test_a_solve_on_built_kernels_imports_neither_numba_nor_scipy(tmp_path):
    command = [sys.executable, "-X", "importtime", NLSOLVE, example("hs071", tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=environment())
    if "nlsolve.kernels.toolchain.jit" in done.stderr:
        pytest.skip("the kernels are not built")
    assert not re.search("scipy|numba", done.stderr)


def test_help_and_the_option_list():
    assert run("--help").stdout.startswith("usage: nlsolve")
    listed = run("-=").stdout
    assert all(re.search(rf"^{name} ", listed, re.MULTILINE) for name in TABLE)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no model given"),
        (["absent.nl"], "absent.nl"),
        (["cut.nl"], "cut.nl"),
        (["can.py"], "can.py"),
        (["-x", "can.nl"], "unknown flag '-x'"),
        (["can.nl", "max_itr=3"], "did you mean max_iter?"),
        (["can.nl", "tol=tight"], "tol must be a number"),
        (["can.nl", "tol=0"], "tol must be positive"),
        (["can.nl", "max_iter=2.5"], "whole number"),
        (["can.nl", "method=simplex"], "one of auto, ipm"),
        (["can.nl", "max_iter"], "needs a value"),
        (["can.nl", "objno=2"], "objno"),
    ],
)
def test_bad_input_gets_one_line_and_no_answer(tmp_path, arguments, cause):
    whole = example("can", tmp_path).read_bytes()
    (tmp_path / "cut.nl").write_bytes(whole[: len(whole) * 3 // 4])
    (tmp_path / "can.py").write_bytes((MODELS / "can.py").read_bytes())
    done = run(*arguments, cwd=tmp_path)
    assert done.returncode == 1
    assert len(done.stderr.splitlines()) == 1
    assert cause in done.stderr
    assert not list(tmp_path.glob("*.sol"))


def test_relaxed_integers_are_declared_in_the_log_and_the_answer(tmp_path):
    model = write_model(tmp_path / "m.nl", lambda x: (x[0] - 0.5) ** 2, start=[0], integers=1)
    done = run(model, "-AMPL")
    assert read_sol(model).x == pytest.approx([0.5])
    assert "1 integer variable was relaxed" in done.stdout
    assert "1 integer variable was relaxed" in read_sol(model).message


def test_objno_chooses_the_objective(tmp_path):
    model = write_model(tmp_path / "m.nl", lambda x: [(x[0] - 1) ** 2, (x[0] - 2) ** 2], start=[5])
    for objno, x in ((1, 1), (2, 2), (0, 5)):
        run(model, "-AMPL", f"objno={objno}")
        assert (read_sol(model).objno, read_sol(model).x) == (objno - 1, pytest.approx([x]))


def test_a_start_outside_the_domain_names_the_row_and_the_operation(tmp_path):
    model = write_model(
        tmp_path / "m.nl", lambda x: x[0], lambda x: [(0, log(-1 - x[0] ** 2), None)], start=[1]
    )
    (tmp_path / "m.row").write_text("growth\ncost\n")
    assert run(model, "-AMPL").returncode == 0
    assert read_sol(model).code == 550
    assert "in row growth: cannot evaluate log(-2)" in read_sol(model).message


def test_a_conflict_is_in_the_log_the_message_and_the_iis_suffix(tmp_path):
    model = example("crate", tmp_path)
    done, answer = run(model, "-AMPL"), read_sol(model)
    rows, variables = ((tmp_path / f"crate.{end}").read_text().split() for end in ("row", "col"))
    assert (done.returncode, answer.code) == (0, 200)
    assert {rows[i]: v for i, v in answer.suffixes["iis", 1].items()} == {"volume": 1, "board": 3}
    assert {variables[j]: v for j, v in answer.suffixes["iis", 0].items()} == {"height": 3}
    for text in (done.stdout, answer.message):
        assert "row volume >= 1: violated by" in text
        assert "cheapest to relax: row board <= 6" in text
        assert "verdict is local" in text


def test_amplpy_finds_the_executable_in_an_environment_that_is_not_activated(tmp_path):
    model = example("can", tmp_path)
    script = """
import os, subprocess, amplpy
assert os.path.dirname(amplpy.modules.find("nlsolve")) in os.environ["PATH"]
subprocess.run(["nlsolve", "can", "-AMPL"], check=True)
"""
    settings = environment(PATH=str(tmp_path), PYTHONPATH=str(ROOT), nlsolve_options="maxit=1")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=settings, check=True)
    assert read_sol(model).code == 400


def test_jump_passes_quoted_strings_and_bare_names_and_wants_single_spaces(tmp_path):
    model = example("hs071", tmp_path)
    assert run(model, "-AMPL", 'mu_strategy="monotone"', "convex", "tol=1.0e-9").returncode == 0
    lines = model.with_suffix(".sol").read_text().splitlines()
    assert "objno 0 0" in lines
    assert lines[lines.index("ipopt_zL_out") - 1].split(" ")[:2] == ["suffix", "4"]
