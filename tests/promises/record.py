"""Writes a folder of released/ with the nlsolve that Python finds. They stand for a release, so
a later version must pass on them as they are: record a new release in a new folder.

    PYTHONPATH=RELEASE:tests/helpers python tests/promises/record.py RELEASE/models FOLDER
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

from nl_writer import total, write_model
from promised import RUNS, contents, functions, parameters

import nlsolve
from nlsolve.options import TABLE, aliases, make_options

OPTION_FILE = """\
# Ours, Ipopt's and LOQO's, in each syntax.
method steered_sqp
tol=1e-7
max_iter = 77  # a comment
nlp_scaling_method none
linear_solver mumps
ignore_initsol
output_file 'a log.txt'
"""
SAMPLES = {
    "nlp_lower_bound_inf": [-1e15], "nlp_upper_bound_inf": [1e15], "objno": [0],
    "max_wall_time": [500], "max_cpu_time": [500], "timlim": [500], "sigfig": [6],
    "output_file": ["log"], "outputfnm": ["log"], "plot_file": ["plot.svg"],
    "report_file": ["report.json"], "option_file_name": ["empty.opt"], "timing": [1],
    "print_level": [0, 3, 5], "file_print_level": [0, 3, 5], "outlev": [0, 1, 2],
    "file_outlev": [0, 1], "verbose": [1], "iprint": [1], "nlp_scaling_max_gradient": [10],
    "print_timing_statistics": ["no", "yes"], "timing_statistics": ["no", "yes"],
    "nlp_scaling_method": ["none", "gradient-based", "equilibration-based", "user-scaling"],
    "obj_scaling_factor": [0.5], "mu_init": [0.5], "suppress_all_output": ["yes"],
}  # fmt: skip


def results():
    problem = nlsolve.read("hs071.nl")
    return {
        "optimal": nlsolve.solve("hs071.nl"),
        "infeasible": nlsolve.solve("crate.nl"),
        "multistart": nlsolve.solve("camel.nl", multistart=8, workers=1),
        "timings": nlsolve.solve("hs071.nl", timing=1, max_iter=2),
        "many": nlsolve.solve_many(["camel.nl", "absent.nl"], workers=1),
        "integers": nlsolve.solve("workshop.nl", integers="enforce"),
        "minimize": nlsolve.minimize(lambda x: (x - 1) @ (x - 1), [0, 0], bounds=[(None, 0.5)] * 2),
        "prediction": problem.sensitivity(problem.solve()).predict({0: 0.1}),
    }


def settings():
    """Each name with values that it takes, and the option and the value that these come to."""
    for name in (*TABLE, *aliases.ALIASES):
        alias = aliases.ALIASES.get(name)
        option = TABLE[alias.option if alias else name]
        usual = [True] if alias and alias.is_flag else option.metadata.get("choices")
        for value in SAMPLES.get(name) or usual or [3 if option.type is int else 1e-9]:
            yield name, value, option.name, getattr(make_options({name: value}), option.name)


def surface():
    problem = nlsolve.read("hs071.nl")
    attributes = [name for name in dir(problem) if not name.startswith("_")]
    return {
        "names": nlsolve.__all__,
        "signatures": {name: parameters(f) for name, f in functions("hs071.nl").items()},
        "problem": attributes,
        "codes": {status.name: status.value for status in nlsolve.Status},
        "settings": list(settings()),
        "ignored": " ".join(aliases.IGNORED.values()).split(),
    }


def write_json(name, document):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_parametric_model():
    write_model(
        "parametric.nl",
        lambda x: total(v**2 for v in x[:2]),
        lambda x: [(0, x[0] + x[1] - x[2], 0), (4, x[2], 4)],
        bounds=[(None, None), (None, 1), (None, None)],
        suffixes=[
            (0, "sens_state_1", {2: 1}), (0, "sens_state_value_1", {2: 5}),
            (1, "sens_init_constr", {1: 1}),
        ],
    )  # fmt: skip


def record(models):
    for name in ("hs071.nl", "camel.nl", "crate.nl", "crate.row", "crate.col", "workshop.nl"):
        shutil.copy(models / name, name)
    write_parametric_model()
    for model, options in RUNS.items():
        command = ["-m", "nlsolve", model, "-AMPL", f"report_file={model}.json", *options]
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
        write_json(f"{model}.json", json.loads(Path(f"{model}.json").read_text()))
    stored = results()
    for name, result in stored.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(result))
    write_json("pickles.json", contents(stored))
    write_json("surface.json", surface())
    Path("settings.opt").write_text(OPTION_FILE)


if __name__ == "__main__":
    models = Path(sys.argv[1]).resolve()
    os.chdir(sys.argv[2])  # so that no file names a folder
    record(models)
