"""The JSON report. docs/shell.md describes its format."""

import json
import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from nlsolve.model.problem import Nlp
from nlsolve.options import TABLE, Options
from nlsolve.result import Iteration, Result
from nlsolve.support.files import write_whole
from nlsolve.version import VERSION

FORMAT_VERSION = 1
"""Goes up when a key is removed or changes its meaning, not when one is added."""


def write_report(path: str, problem: Nlp, options: Options, result: Result) -> None:
    document = _plain(_document(problem, options, result))
    write_whole(path, [json.dumps(document, indent=1, allow_nan=False).encode(), b"\n"])


def _document(problem: Nlp, options: Options, result: Result) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "solver": {"name": "nlsolve", "version": VERSION},
        "options": {name: getattr(options, name) for name in TABLE},
        "verdict": {
            "status": result.status.name.lower(),
            "code": int(result.status),
            "solved": result.solved,
            "evidence": result.evidence,
            "message": result.message,
        },
        "objective": {"value": result.objective, "maximize": problem.maximize},
        "residuals": {"violation": result.violation, "stationarity": result.stationarity},
        "counts": {
            "variables": problem.n,
            "rows": problem.m,
            "iterations": result.iterations,
            "evaluations": result.evaluations,
        },
        "timings": dict(result.timings),
        "stages": list(_stages(result.history)),
        "history": result.history,
        "conflicts": result.conflicts,
        "optima": result.optima,
        "search": result.search,
        "variables": {
            "names": [problem.variable_name(j) for j in range(problem.n)],
            "values": result.x,
            "lower_duals": result.lower_duals,
            "upper_duals": result.upper_duals,
        },
        "rows": {"names": [problem.row_name(i) for i in range(problem.m)], "duals": result.duals},
    }


def _stages(history: Sequence[Iteration]) -> Iterator[dict[str, Any]]:
    """The runs of iterations in one phase."""
    number, seconds = 0, history[0].seconds if history else 0.0
    for phase, run in groupby(history, lambda iteration: iteration.phase):
        *_, last = run
        yield {
            "phase": phase,
            "iterations": last.number - number,
            "seconds": last.seconds - seconds,
        }
        number, seconds = last.number, last.seconds


def _plain(value: Any) -> Any:
    """In JSON's types, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
