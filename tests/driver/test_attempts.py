"""Each row of the table of attempts has a model that it settles, and that fails without it.

A row that calls on another method is tried with the remaining methods out of order.
"""

from typing import NamedTuple

import numpy as np
import pytest
from collection import problem_set
from nl_writer import if_then_else, maximum, sqrt, write_model

import nlsolve
from nlsolve import Status, methods
from nlsolve.driver import attempts
from nlsolve.methods.shared.protocol import Ending, Iterate

LOAD = methods.load
CIRCLE = {
    "objective": lambda x: x[0] + x[1], "rows": lambda x: [(2, x[0] ** 2 + x[1] ** 2, 2)],
    "start": [1, -2],
}  # fmt: skip


def stalls(model, start, options):
    yield Iterate(start.point, np.zeros(model.m))
    return Ending.STALLED


def idles(model, start, options):
    while True:
        yield Iterate(start.point, np.zeros(model.m))


def only(*working, otherwise=stalls, when=lambda start, options: True):
    """A stand-in for `methods.load`."""

    def load(name):
        def iterates(model, start, options):
            works = name in working and when(start, options)
            return (LOAD(name) if works else otherwise)(model, start, options)

        return iterates

    return load


def is_warm(start, options):
    return start.y is not None


def is_cold(start, options):
    return start.y is None


def is_elastic(start, options):
    """The kink adds two variables to the model's two, and the violations add more."""
    return len(start.point.x) > 4


def idle_at_first(name):
    def iterates(model, start, options):
        if name == "ipm":
            yield from (Iterate(start.point, np.zeros(model.m)) for _ in range(50))
        return (yield from (LOAD(name) if name == "ipm" else stalls)(model, start, options))

    return iterates


def misled(name):
    """A cold run leaps from the start to -1."""

    def iterates(model, start, options):
        if start.y is None:
            yield Iterate(start.point, np.zeros(model.m))
            start = start._replace(point=model.at(model.scaled_variables(np.array([-1.0]))))
        return (yield from LOAD(name)(model, start, options))

    return iterates


class Case(NamedTuple):
    row: str
    model: dict | str
    """Or the name of one of the public problems with complementarity."""
    answer: float | Status
    load: object = LOAD
    options: dict = {}  # noqa: RUF012
    also_without: tuple = ()
    """The rows that would stand in for this one."""


FEASIBLE_CIRCLE = CIRCLE | {"start": [2**0.5, 0]}
FAR_OPTIMUM = {
    "objective": lambda x: (1e-9 * x[0] - 1) ** 2 + (x[1] - 1e-9 * x[0]) ** 4,
    "start": [1e-9, 1e-9],
}
CASES = [
    Case("far out", {
        "objective": lambda x: -x[0], "start": [1, 3, 2],
        "rows": lambda x: [
            (None, x[0] - x[1] + x[2] ** 4, 0), (1e-3, x[0] - x[1] - x[2] ** 2, None)
        ],
    }, Status.INFEASIBLE, options={"method": "ipm"}),
    Case("there is a better point", {
        "objective": lambda x: (x[0] ** 2 - 1) ** 2, "start": [0],
    }, 0, options={"method": "ipm"}, also_without=("afresh",)),
    Case("the units are revised", FAR_OPTIMUM, 0, options={"method": "ipm"},
         also_without=("keep failing", "afresh")),
    Case("keep failing", FAR_OPTIMUM, 0, options={"method": "ipm"},
         also_without=("the units are revised", "afresh")),
    Case("nearest piece", {
        "objective": lambda x: 3 * (2 * x[0] - 1) ** 3, "bounds": [(-1000, 1000)],
        "rows": lambda x: [(0, maximum(x[0], 2 * x[0]), 0)],
    }, -3),
    Case("raising the penalty", "mpec_scale3", 1),
    Case("lower penalty", "mpec_ex9_1_7", -26),
    Case("boundaries become bounds", {
        "objective": lambda x: sqrt(x[0] - x[1]) + (x[0] + 1) ** 2 + (x[1] - 1) ** 2,
        "start": [3, 0],
    }, 2),
    Case("smooth piece", {
        "objective": lambda x: x[1] ** 2 + if_then_else(x[0] + x[1] >= 1, x[0] ** 2, 3 - x[0]),
        "start": [4, 1],
    }, 0.5, options={"method": "ipm", "max_iter": 1000}),
    Case("stated rows alone", {
        "objective": lambda x: x[0], "start": [1, 2],
        "rows": lambda x: [(3, abs(x[0] * x[1]), 3), (None, (x[0] - x[1]) ** 2 + x[0] * x[1], 1)],
    }, Status.INFEASIBLE, only("ipm", when=is_elastic), {"method": "ipm"}),
    Case("an earlier point is better", {
        "objective": lambda x: 3 * (x[0] ** 2 - 1) ** 2 + x[0] ** 3 - 3 * x[0], "start": [0.5],
    }, -2, misled, {"method": "ipm"}),
    Case("the conflict is proven", {
        "objective": lambda x: x[0], "start": [5, 4],
        "rows": lambda x: [(None, x[0] ** 2 + x[1] ** 2, 1), (4, x[0] * x[1], None)],
    }, Status.INFEASIBLE, only("restoration", otherwise=idles), {"max_iter": 60}),
    Case("a start with slopes", {
        "objective": lambda x: x[0] ** 2 + x[1] ** 2 + x[2] ** 2, "bounds": 3 * [(None, None)],
        "rows": lambda x: [(4, x[0] * x[1] + x[2], 4)],
    }, 7, only("penalty_ipm", when=is_cold), also_without=("afresh", "better point")),
    Case("auto: ipm takes over from the best", {
        "objective": lambda x: (x[0] - 2) ** 2 + (x[1] - 2) ** 2, "bounds": 2 * [(None, None)],
        "rows": lambda x: [(None, x[0] * x[1], 9)],
    }, 0, only("ipm", when=is_warm)),
    Case("robust_sqp takes over from the best", FEASIBLE_CIRCLE, -2,
         only("robust_sqp", otherwise=idles, when=is_warm)),
    Case("robust_sqp takes over from the start", FEASIBLE_CIRCLE, -2,
         only("robust_sqp", otherwise=idles, when=is_cold)),
    Case("exact_penalty takes over", CIRCLE, -2, only("exact_penalty")),
    Case("penalty_ipm takes over from the best", CIRCLE, -2, only("penalty_ipm", when=is_warm)),
    Case("penalty_ipm takes over from the start", CIRCLE, -2, only("penalty_ipm", when=is_cold)),
    Case("monotone ipm takes over", CIRCLE, -2,
         only("ipm", when=lambda _, options: options.mu_strategy == "monotone")),
    Case("steered_sqp takes over", CIRCLE, -2, only("steered_sqp")),
    Case("no optimum so far", {
        "objective": lambda x: (x[0] - 1) ** 2, "start": [3], "bounds": [(0, 4)],
    }, 0, only("ipm", when=lambda start, _: start.point.source.x[0] != 3)),
    Case("paused", FEASIBLE_CIRCLE, -2, idle_at_first, {"method": "ipm"}),
    Case("afresh", FEASIBLE_CIRCLE, -2, only("ipm", when=lambda start, _: start.is_incumbent),
         {"method": "ipm"}),
    Case("seeking the least violation", {
        "rows": lambda x: [(0, x[0] ** 3 - 2 * x[0] + 2, 0)], "start": [1],
    }, Status.INFEASIBLE, only("restoration"), {"method": "ipm"}),
    Case("no feasible point so far", {
        "rows": lambda x: [(0, x[0] ** 3 - 2 * x[0] + 2, 0)], "start": [1],
    }, 0, only("ipm", "restoration")),
    Case("not isolated", {
        "objective": lambda x: (x[3] - 0.3) ** 2, "start": [0, 0, 0, 0.1],
        "bounds": 4 * [(0, None)],
        "rows": lambda x: [
            (0, 5 * x[3] - x[0] * x[1] - x[1], 0), (0, 0.01 * x[3] - x[0] * x[2] + x[1], 0),
            (0, x[3] - x[0], 0),
        ],
    }, 0),
    Case("linf_sqp takes over", CIRCLE, -2, only("linf_sqp"),
         {"hessian_approximation": "limited-memory"}),
]  # fmt: skip


def is_right(result, answer):
    if isinstance(answer, Status):
        return result.status is answer
    return result.status is Status.OPTIMAL and result.objective == pytest.approx(answer, abs=1e-6)


def leave_out(monkeypatch, words):
    kept = tuple(row for row in attempts.ATTEMPTS if words not in row.name)
    monkeypatch.setattr(attempts, "ATTEMPTS", kept)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.row)
def test_the_row_is_needed(tmp_path, monkeypatch, case):
    if isinstance(case.model, str):
        path = problem_set("mpec")[case.model]
    else:
        path = write_model(tmp_path / "m.nl", **case.model)
    options = {"max_iter": 400} | case.options
    monkeypatch.setattr(methods, "load", case.load)
    for other in case.also_without:
        leave_out(monkeypatch, other)
    assert is_right(nlsolve.solve(path, **options), case.answer)
    leave_out(monkeypatch, case.row)
    assert not is_right(nlsolve.solve(path, **options), case.answer)


def test_each_row_has_a_case():
    names = [row.name for row in attempts.ATTEMPTS[1:]]
    assert [name for name in names if not any(case.row in name for case in CASES)] == []
