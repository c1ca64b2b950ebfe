"""`nlsolve check`: holds any solver's answer to the standard that nlsolve holds its own to."""

import os
import sys
from dataclasses import replace

import numpy as np

from nlsolve.ampl.answer import Answer, read_sol
from nlsolve.ampl.nl import read_nl
from nlsolve.cli.refinement import refinement
from nlsolve.driver.ranking import is_better
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Reals
from nlsolve.model.bounds import without_huge_bounds
from nlsolve.model.discrete import continuous, fractions, is_enforced, rounded_bounds, set_violation
from nlsolve.model.point import Point
from nlsolve.model.problem import Nlp
from nlsolve.model.residuals import excess
from nlsolve.options import Options, make_options
from nlsolve.options.settings import split_settings
from nlsolve.report.explanation import CONFLICTS, OPTIMA, explain_fault, explain_shortfall
from nlsolve.report.log import Log
from nlsolve.result import Status
from nlsolve.support.text import harmless
from nlsolve.verify import verify
from nlsolve.verify.feasibility import MARGIN
from nlsolve.verify.verdict import Evidence, Verdict

NOT_CONFIRMED = 3
CLAIMS = ("solved", "solved", "infeasible", "unbounded", "stopped by a limit", "failure")
FINDINGS = {
    Status.OPTIMAL: "a first-order optimal point",
    Status.ACCEPTABLE: "a first-order optimal point",
    Status.FRITZ_JOHN: "a degenerate (Fritz John) point",
    Status.INFEASIBLE: "an infeasible point of locally least violation",
    Status.UNBOUNDED: "a feasible point from which the objective falls until the numbers run out",
}
Findings = tuple[Status | None, list[tuple[str, str]]]


def check(arguments: list[str]) -> int:
    """Print the findings; return 0 if they bear out what the answer claims."""
    problem, answer, options = _read(arguments)
    code = answer.code
    claim = "nothing" if code is None or not 0 <= code < 600 else CLAIMS[code // 100]
    with np.errstate(all="ignore"):
        if answer.x is None:
            status, findings = None, [("found", "no values of the variables")]
        elif is_enforced(problem, options):
            status, findings = _examine_discrete(problem, answer, answer.x, options)
        else:
            status, findings = _examine(problem, answer, answer.x, options)
            findings = _ignored_integers(problem, answer.x, options) + findings
    shown = "nothing" if status is None or status not in FINDINGS else CLAIMS[status // 100]
    confirmed = shown != "nothing" and (shown == claim or (code is None and shown == "solved"))
    lines = [
        ("solver", next(iter(answer.message.replace("\b", "").splitlines()), "")),
        ("claims", claim + (f" (code {code})" if code is not None else "")),
        *(("note", note) for note in problem.notes),
        *findings,
        ("verdict", "confirmed" if confirmed else "not confirmed"),
    ]
    text = "\n".join(f"{name:<14}{harmless(value)}" for name, value in lines)
    Log(sys.stdout, options).line(text, level=1)
    return 0 if confirmed else NOT_CONFIRMED


def _read(arguments: list[str]) -> tuple[Nlp, Answer, Options]:
    if not arguments:
        raise InputError("no model given; usage: nlsolve check model.nl [model.sol]")
    stub, *rest = arguments
    stub = stub.removesuffix(".nl")
    is_named = bool(rest) and (rest[0].endswith(".sol") or os.path.exists(rest[0]))
    path = rest.pop(0) if is_named else f"{stub}.sol"
    options = make_options([("tol", 1e-6), *split_settings(" ".join(rest))])
    problem, header = read_nl(f"{stub}.nl")
    answer = read_sol(path, problem.n, problem.m)
    if answer.objno != 1 and header.objectives:
        problem = read_nl(f"{stub}.nl", answer.objno)[0]
    return (
        without_huge_bounds(problem, options),
        answer,
        replace(options, acceptable_tol=options.tol),
    )


def _ignored_integers(problem: Nlp, x: Reals, options: Options) -> list[tuple[str, str]]:
    if not (count := len(problem.integers)):
        return []
    broken = int((fractions(problem, x) > options.integer_tolerance).sum())
    what = f"{count} integer variable{' is' if count == 1 else 's are'}"
    return [
        ("note", f"{what} taken as continuous, {broken} fractional; integers=enforce checks them")
    ]


def _examine_discrete(problem: Nlp, answer: Answer, x: Reals, options: Options) -> Findings:
    """The point with its choices made exact, as an optimum with those fixed."""
    errors = [
        fractions(problem, x).max(initial=0.0),
        *(set_violation(each, x) for each in problem.sets),
    ]
    findings = [("integrality", f"{errors[0]:.1e}"), ("SOS sets", f"{max(0, 0, *errors[1:]):.1e}")]
    whole = np.ceil(problem.x_lower - options.tol), np.floor(problem.x_upper + options.tol)
    bounds = np.array((problem.x_lower, problem.x_upper))
    bounds[:, problem.integers] = np.array(whole)[:, problem.integers]
    lower, upper = rounded_bounds(problem, x, *bounds)
    if not max(errors) <= options.integer_tolerance or (lower > upper).any():
        return None, [*findings, ("found", "a point that violates an integer or an SOS set")]
    exact = np.where((lower == upper) & (abs(x - lower) < 0.5), lower, x)
    status, more = _examine(continuous(problem, lower, upper), answer, exact, options)
    findings.append(("note", "the integers and SOS sets stay as they are: no others are tried"))
    # That one choice is infeasible says nothing of the others.
    return None if status is Status.INFEASIBLE else status, findings + more


def _examine(problem: Nlp, answer: Answer, x: Reals, options: Options) -> Findings:
    duals, tolerances = answer.duals, options.tolerances
    y = -problem.sense * duals if duals is not None and np.isfinite(duals).all() else None
    given = verify(problem, x, y, tolerances, wanted=None)
    if not given.point.defined:
        return None, [("found", explain_fault(problem, given.point)[0].partition(";")[0])]
    kind = 0 if answer.code is None else answer.code // 100
    start = np.clip(problem.x_start, problem.x_lower, problem.x_upper)
    verdict = verify(problem, x, y, tolerances, behind=start if kind == 3 else None)
    if y is not None and not (verdict.is_claim or verdict.feasible):
        verdict = verify(problem, x, None, tolerances)  # few solvers return a conflict's weights
    if verdict.status is Status.UNBOUNDED:  # that is of the ray's far end
        verdict = given._replace(status=Status.UNBOUNDED) if given.feasible else given

    accuracy, shortfalls = _accuracy(verdict), explain_shortfall(problem, verdict.shortfall)
    shown = (
        verdict if y is None or (verdict.feasible and not _is_stationary(given, options)) else given
    )
    if kind in (0, 1) and not verdict.is_claim and verdict.better is None:
        if refined := refinement(problem, given, verdict.y if y is None else y, options):
            accuracy = [
                f"a verified optimum differs by {refined.objective_error:.1e} in the objective, "
                f"and by {refined.distance:.1e} of their sizes in the variables"
            ]
            verdict = refined.optimum if refined.is_close else verdict
    # Where a slope has underflowed, samples cannot tell a plateau from a minimum.
    if verdict.evidence in (Evidence.FLAT, Evidence.FIRST_ORDER):
        first = verify(problem, start, None, tolerances, wanted=None)
        if is_better(problem, first, verdict):
            shortfalls = [f"the point is flat, and the start is better, at {first.point.f:.6g}"]
            verdict, accuracy = given, []
    notes = [] if y is None else _other_duals(problem, given, verdict, options)
    # At a nonsmooth point no duals make the gradient vanish, so the file's cannot be refuted.
    if notes and _is_stationary(
        verify(problem, verdict.point.x, verdict.y, tolerances, wanted=None), options
    ):
        verdict, shown, accuracy, shortfalls, notes = given, given, [], notes, []

    estimated = ", with estimated duals" if y is None else ""
    findings = [
        ("objective", f"{given.point.f:.12g}"),
        ("violation", f"{given.residuals.violation:.1e}{_worst_violation(problem, given.point)}"),
        ("stationarity", f"{shown.residuals.stationarity:.1e}{estimated}"),
        *(("accuracy", line) for line in accuracy),
        *(("note", f"the duals are not checked here; {line}") for line in notes),
        *(("in doubt", line) for line in shortfalls if not verdict.is_claim),
    ]
    is_refined = not np.array_equal(verdict.point.x, given.point.x)
    return verdict.status, findings + _conclusion(problem, verdict, is_refined, options)


def _is_stationary(measured: Verdict, options: Options) -> bool:
    return measured.residuals.stationarity <= MARGIN * options.tol


def _other_duals(problem: Nlp, given: Verdict, verdict: Verdict, options: Options) -> list[str]:
    """The verifier replaces multipliers that fall short, but the file's are part of its answer."""
    if verdict.status >= Status.FRITZ_JOHN or not problem.m or _is_stationary(given, options):
        return []
    errors = np.abs(given.y - verdict.y)
    if errors.max() <= options.tol**0.5 * max(np.abs(verdict.y).max(), options.tol):
        return []
    row = int(errors.argmax())
    theirs, ours = (0.0 - problem.sense * each.y[row] for each in (given, verdict))
    return [f"row {problem.row_name(row)}: its dual is {theirs:.6g}, where {ours:.6g} fits"]


def _accuracy(verdict: Verdict) -> list[str]:
    if verdict.status >= 100 or verdict.shortfall is None:
        return []
    return [f"the largest relative error in the KKT conditions is {verdict.shortfall.error:.1e}"]


def _conclusion(
    problem: Nlp, verdict: Verdict, is_refined: bool, options: Options
) -> list[tuple[str, str]]:
    found = FINDINGS.get(verdict.status)
    if found is None or (verdict.status is Status.INFEASIBLE and not verdict.is_least_violation):
        found = "a feasible point, not shown optimal" if verdict.feasible else "an infeasible point"
    elif is_refined and verdict.status < 100:
        found = f"a close approximation to {found}"
    evidence = (OPTIMA | CONFLICTS | {Evidence.GLOBAL: "the model is convex"}).get(verdict.evidence)
    extremum = "maximum" if problem.maximize else "minimum"
    lines = [("evidence", evidence.format(extremum))] if evidence else []
    return [*lines, ("found", f"{found} (tol={options.tol:g})")]


def _worst_violation(problem: Nlp, point: Point) -> str:
    outside = point.x - np.clip(point.x, problem.x_lower, problem.x_upper)
    sizes = np.abs(np.append(excess(problem, point.c), outside))
    if not sizes.any():
        return ""
    k = int(sizes.argmax())
    name = f"row {problem.row_name(k)}" if k < problem.m else problem.variable_name(k - problem.m)
    return f"; {name} violates its bound by {sizes[k]:.1e}"
