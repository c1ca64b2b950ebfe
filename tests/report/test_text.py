"""What is printed, and how names come out."""

import json

import pytest
from executable import MODELS, example, run

import nlsolve


def test_spaces_in_names_stay_and_controls_do_not(tmp_path):
    model = example("can", tmp_path)
    names = ["radius\N{NO-BREAK SPACE}cm", "a\N{IDEOGRAPHIC SPACE}b\x1b\N{LINE SEPARATOR}c"]
    (tmp_path / "can.col").write_text("\n".join(names), "utf-8")
    nlsolve.solve(model, report_file=tmp_path / "report.json")
    expected = [names[0], "a\N{IDEOGRAPHIC SPACE}b??c"]
    assert nlsolve.read(model).variable_names == expected
    assert json.loads((tmp_path / "report.json").read_text())["variables"]["names"] == expected


@pytest.mark.parametrize("settings", [{}, {"outlev": 1}])
def test_python_prints_timings_only_with_outlev(capsys, settings):
    assert nlsolve.solve(MODELS / "can.nl", timing=1, **settings).timings
    assert ("factorisations" in capsys.readouterr().out) == bool(settings)


def test_a_batch_is_silent_with_timings(capfd):
    assert nlsolve.solve_many([MODELS / "can.nl"], timing=1, workers=1)[0].timings
    assert capfd.readouterr() == ("", "")


def test_the_executable_prints_timings_at_any_outlev(tmp_path):
    assert "factorisations" in run(example("can", tmp_path), "outlev=0", "timing=1").stdout
