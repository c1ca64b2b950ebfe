"""Races AMPL solvers over a folder of .nl files, and checks their answers.

    python benchmarks/compare.py FOLDER nlsolve ipopt "nlsolve method=penalty_ipm"

Each solver is an executable with its options. A run counts if `nlsolve check` confirms what its
.sol file claims. Times are of the whole process, one run at a time.
"""

import argparse
import csv
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from figures import Run, plot_profile, table

NOT_CONFIRMED = 3


def timed(command: list[str], folder: str, limit: float) -> tuple[float, float]:
    """Wall seconds and peak megabytes of a command, which is killed at the limit."""
    quiet = subprocess.DEVNULL
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet, process_group=0)
    alarm = threading.Timer(limit, os.killpg, (process.pid, signal.SIGKILL))
    alarm.start()
    try:
        _, status, usage = os.wait4(process.pid, 0)
    except KeyboardInterrupt:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    finally:
        alarm.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - start, usage.ru_maxrss / unit


def checked(folder: str, tolerance: float) -> tuple[str, int | None]:
    """The outcome of the answer in a folder, and the iterations that it reports."""
    answer = Path(folder, "model.sol")
    if not answer.exists():
        return "no answer", None
    iterations = re.search(rb"(\d+) iterations", answer.read_bytes()[:4000])
    command = [sys.executable, "-m", "nlsolve", "check", f"{folder}/model.nl", f"tol={tolerance}"]
    check = subprocess.run(command, capture_output=True, text=True, check=False)
    claim = re.search(r"^claims +(solved|infeasible|unbounded)", check.stdout, re.MULTILINE)
    if check.returncode == 0:
        outcome = claim[1] if claim else "solved"
    elif check.returncode == NOT_CONFIRMED:
        outcome = "unconfirmed" if claim else "gave up"
    else:
        outcome = "no answer"
    return outcome, int(iterations[1]) if iterations else None


def attempt(model: Path, solver: str, limit: float, tolerance: float) -> Run:
    name, *options = shlex.split(solver)
    command = [os.path.abspath(shutil.which(name) or name), "model.nl", "-AMPL", *options]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(model, Path(folder, "model.nl"))
        seconds, megabytes = timed(command, folder, limit)
        outcome, iterations = ("timeout", None) if seconds >= limit else checked(folder, tolerance)
    return Run(model.stem, label(solver), outcome, round(seconds, 4), round(megabytes), iterations)


def label(solver: str) -> str:
    name, *options = shlex.split(solver)
    return " ".join([Path(name).name, *options])


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("solvers", nargs="+", metavar="solver")
    parser.add_argument("--seconds", type=float, default=300, help="limit per solve (300)")
    parser.add_argument("--tol", type=float, default=1e-5, help="of the check (1e-5)")
    parser.add_argument("--out", type=Path, default=Path("comparison"), help="folder for results")
    arguments = parser.parse_args()
    if not any(arguments.folder.glob("*.nl")):
        parser.error(f"no .nl files in {arguments.folder}")
    for solver in arguments.solvers:
        if not solver.strip() or not shutil.which(shlex.split(solver)[0]):
            parser.error(f"no executable for {solver!r}")
    if len(set(map(label, arguments.solvers))) < len(arguments.solvers):
        parser.error("two solvers have the same name and options")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    models = sorted(arguments.folder.glob("*.nl"))
    jobs = [(model, solver) for model in models for solver in arguments.solvers]
    arguments.out.mkdir(parents=True, exist_ok=True)
    runs = []
    with open(arguments.out / "runs.csv", "w", newline="", buffering=1, encoding="utf-8") as file:
        rows = csv.writer(file)  # written as they come, so that Ctrl-C loses none
        rows.writerow(Run._fields)
        for number, (model, solver) in enumerate(jobs, 1):
            print(f"[{number}/{len(jobs)}] {model.stem}, {label(solver)}: ", end="", flush=True)
            runs.append(run := attempt(model, solver, arguments.seconds, arguments.tol))
            rows.writerow(run)
            print(f"{run.outcome} in {run.seconds:.2f} s")
    summary = table(runs)
    (arguments.out / "table.md").write_text(summary, encoding="utf-8")
    plot_profile(runs, arguments.out / "profile.png")
    print(f"\n{summary}\nwritten to {arguments.out}: runs.csv, table.md, profile.png")


if __name__ == "__main__":
    main()
