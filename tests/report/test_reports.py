"""Results without the log: the JSON report, timings, the plot and `nlsolve check`."""

import json
import re
import subprocess

import pytest
from executable import MODELS, ROOT, example, read_sol, run
from nl_writer import Complements, log, write_model

import nlsolve
from nlsolve.cli import main


def report_of(model, *options):
    path = model.with_suffix(".json")
    done = run(model, f"report_file={path}", *options)
    return json.loads(path.read_text(), parse_constant=pytest.fail), done.stdout


def test_the_report_agrees_with_the_answer_and_the_printed_timings(tmp_path):
    model = example("hs071", tmp_path)
    (report, printed), answer = report_of(model, "timing=1"), read_sol(model)
    assert (report["format_version"], report["verdict"]["status"]) == (1, "optimal")
    assert (report["variables"]["values"], report["rows"]["duals"]) == (answer.x, answer.duals)
    iterations = report["counts"]["iterations"]
    assert report["history"][-1]["number"] == iterations
    assert report["history"][-1]["objective"] == report["objective"]["value"]
    assert sum(stage["iterations"] for stage in report["stages"]) == iterations
    assert len(report["timings"]) == 10
    for part, seconds in report["timings"].items():
        assert seconds > 0
        assert re.search(rf"^{part} +{seconds:.4f} ", printed, re.MULTILINE)


def test_every_key_of_the_report_is_documented(tmp_path):
    report, _ = report_of(example("crate", tmp_path))
    assert {member["name"] for member in report["conflicts"]} == {"volume", "board", "height"}
    page, keys = (ROOT / "docs" / "shell.md").read_text("utf-8"), set(report)
    for name in keys - {"format_version", "options", "timings", "optima", "search"}:
        keys |= set(report[name][0] if isinstance(report[name], list) else report[name])
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_a_model_without_a_point_still_has_a_report_and_a_plot(tmp_path):
    write_model(tmp_path / "m.nl", lambda x: log(-1 - x[0] ** 2), start=[1])
    report, _ = report_of(tmp_path / "m.nl", f"plot_file={tmp_path}/m.png")
    assert (report["verdict"]["code"], report["objective"]["value"]) == (550, None)
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot(tmp_path):
    nlsolve.solve(MODELS / "hs071.nl", plot_file=tmp_path / "plot.svg")
    assert "stationarity" in (tmp_path / "plot.svg").read_text()
    with pytest.raises(nlsolve.InputError, match="must end in"):
        nlsolve.solve(MODELS / "hs071.nl", plot_file=tmp_path / "plot.txt")


@pytest.fixture
def check(capsys):
    def checked(*arguments):
        capsys.readouterr()
        return main(["check", *map(str, arguments)]), "".join(capsys.readouterr())

    return checked


def write_answer(path, x, duals=(), m=0, code=0):
    numbers = "\n".join(map(str, [3, 1, 1, 0, m, len(duals), len(x), len(x), *duals, *x]))
    path.write_text(f"Another solver: done\n\nOptions\n{numbers}\nobjno 0 {code}\n")
    return path


@pytest.mark.parametrize("name", ["hs071", "portfolio", "crate", "camel"])
def test_check_confirms_our_own_answers(tmp_path, check, name):
    model = example(name, tmp_path)
    run(model)
    assert check(model)[0] == 0


@pytest.mark.parametrize(
    ("x", "duals", "code", "exit_code", "words"),
    [
        ([1, 1], [2], 0, 0, "first-order optimal"),
        ([1, 1], [], 0, 0, "with estimated duals"),
        ([1, 1], [-2], 0, 3, "a feasible point, not shown optimal"),
        ([2, 0], [], 0, 3, "a feasible point, not shown optimal"),
        ([0.9, 0.9], [1.8], 0, 3, "row _scon[1] violates its bound by 2.0e-01"),
        ([0, 0], [1], 200, 3, "an infeasible point (tol"),
        ([1, 1], [2], 200, 3, "first-order optimal"),
        ([1, 1], [2], 300, 3, "first-order optimal"),
        (["nan", 1], [2], 0, 3, "cannot evaluate"),
        ([1, 1, 1], [2], 0, 1, "answers a model of 3 variables"),
        ([1, "one"], [2], 0, 1, "not a .sol file"),
    ],
)
def test_check_believes_only_what_it_measures(tmp_path, check, x, duals, code, exit_code, words):
    model = write_model(
        tmp_path / "m.nl",
        lambda x: x[0] ** 2 + x[1] ** 2,
        lambda x: [(2, x[0] + x[1], None)],
        [0, 0],
    )
    outcome, text = check(model, write_answer(tmp_path / "other.sol", x, duals, 1, code))
    assert outcome == exit_code
    assert words in text


@pytest.mark.parametrize(("x", "exit_code"), [([0, 1], 0), ([1, 0], 0), ([1, 1], 3), ([0, 2], 3)])
def test_check_knows_complementarity(tmp_path, check, x, exit_code):
    model = write_model(
        tmp_path / "m.nl",
        lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
        lambda x: [(Complements(0), x[1], None)],
        bounds=[(0, None), (None, None)],
    )
    assert check(model, write_answer(tmp_path / "m.sol", x, m=1))[0] == exit_code


@pytest.mark.parametrize("encoding", "gb")
@pytest.mark.parametrize(("reach", "code"), [(1, 0), (-1, 200)])
def test_the_ampl_solver_library_reads_our_answer_and_we_read_its(
    tmp_path, compile_with_asl, check, encoding, reach, code
):
    model = write_model(
        tmp_path / "m.nl", lambda x: x[0] + x[1], lambda x: [(None, x[0] ** 2 + x[1] ** 2, reach)],
        [1, 1], [(-0.5, None), (None, None)], encoding=encoding,
    )  # fmt: skip
    run(model, "-AMPL")
    answer, relay = read_sol(model), compile_with_asl("relay", "-lamplsolver")
    printed = subprocess.run([relay, model], capture_output=True, check=True).stdout
    assert list(map(float, printed.split())) == [code, *answer.x, *answer.duals]
    relayed = (tmp_path / "m.sol").read_bytes()
    assert (relayed[4:10] == b"binary") == (encoding == "b")
    outcome, text = check(model)
    assert outcome == 0 and "relayed" in text
    for length in range(len(relayed)):
        (tmp_path / "m.sol").write_bytes(relayed[:length])
        assert check(model)[0] in (0, 1, 3)
