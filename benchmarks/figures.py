"""The table and the performance profile of a comparison."""

import math
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple


class Run(NamedTuple):
    model: str
    solver: str
    outcome: str
    seconds: float
    megabytes: int
    iterations: int | None

    @property
    def confirmed(self) -> bool:
        return self.outcome in ("solved", "infeasible", "unbounded")


def _by_solver(runs: list[Run]) -> dict[str, list[Run]]:
    solvers = dict.fromkeys(run.solver for run in runs)
    return {solver: [run for run in runs if run.solver == solver] for solver in solvers}


def table(runs: list[Run]) -> str:
    """In Markdown: a row per model, then the first solver's ratios to each of the others."""
    columns = _by_solver(runs)
    (first, own), *others = columns.items()
    rows = [["model", *columns], ["---"] * (len(columns) + 1)]
    rows += [[row[0].model, *map(_cell, row)] for row in zip(*columns.values(), strict=True)]
    counts = (
        f"{sum(run.confirmed for run in column)} of {len(own)}" for column in columns.values()
    )
    rows.append(["confirmed", *counts])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    for other, theirs in others:
        pairs = [(a, b) for a, b in zip(own, theirs, strict=True) if a.confirmed and b.confirmed]
        if pairs:
            seconds = geometric_mean(a.seconds / b.seconds for a, b in pairs)
            memory = geometric_mean(max(a.megabytes, 1) / max(b.megabytes, 1) for a, b in pairs)
            lines.append(
                f"\n{first} over {other}, geometric mean of the {len(pairs)} confirmed for both: "
                f"time {seconds:.2f}, memory {memory:.2f}"
            )
    return "\n".join(lines) + "\n"


def _cell(run: Run) -> str:
    if not run.confirmed:
        return run.outcome
    parts = [f"{run.seconds:.2f} s", f"{run.megabytes} MB"]
    parts += [f"{run.iterations} it."] if run.iterations is not None else []
    return ", ".join(parts if run.outcome == "solved" else [run.outcome, *parts])


def time_ratios(runs: list[Run]) -> dict[str, list[float]]:
    """For each solver, its times over the best confirmed time, sorted; a failure is infinite."""
    best = {run.model: math.inf for run in runs}
    for run in runs:
        if run.confirmed:
            best[run.model] = min(best[run.model], run.seconds)
    return {
        solver: sorted(run.seconds / best[run.model] if run.confirmed else math.inf for run in own)
        for solver, own in _by_solver(runs).items()
    }


def plot_profile(runs: list[Run], path: Path) -> None:
    """The performance profile of Dolan and Moré (2002)."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), dpi=120, layout="constrained")
    axes, ratios = figure.subplots(), time_ratios(runs)
    widest = 2 * max((r for own in ratios.values() for r in own if r < math.inf), default=1.0)
    for solver, own in ratios.items():
        finite = [ratio for ratio in own if ratio < math.inf]
        shares = [count / len(own) for count in (*range(len(finite) + 1), len(finite))]
        axes.step([1.0, *finite, widest], shares, where="post", label=solver, linewidth=2)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, widest), ylim=(0, 1.03))
    axes.set(xlabel="time over the fastest solver's", ylabel="share of models")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path)
