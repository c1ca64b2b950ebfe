"""Branch and bound, against enumeration and known answers."""

import itertools
import json
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest
from executable import MODELS, NLSOLVE, environment, example, read_sol, run
from hypothesis import given
from hypothesis import strategies as st
from nl_writer import log, sin, sqrt, total, write_model

import nlsolve
from nlsolve import Status


def solve(folder, options=(), **model):
    return nlsolve.solve(write_model(folder / "m.nl", **model), integers="enforce", **dict(options))


def random_model(random, n):
    factor, centre = random.normal(size=(n, n)), random.uniform(-2, 2, n)
    rows, sides = random.integers(-3, 4, (2, n)).astype(float), random.uniform(-2, 4, 2)
    return {
        "objective": lambda x: total(total(row * (x - centre)) ** 2 for row in factor),
        "rows": lambda x: [(None, total(a * x), b) for a, b in zip(rows, sides, strict=True)],
        "bounds": n * [(-1, 2)],
    }


def best_of(problem, boxes):
    values = []
    for problem.x_lower, problem.x_upper in boxes:
        result = problem.solve(integers="relax")
        values += [result.objective] * result.solved
    return min(values, default=None)


def agrees(result, best):
    if best is None:
        return result.status is Status.INFEASIBLE
    return result.solved and result.objective == pytest.approx(best, rel=1e-5, abs=1e-6)


@given(st.integers(0, 2**32))
def test_integers_agree_with_enumeration(tmp_path_factory, seed):
    model = random_model(np.random.default_rng(seed), 3)
    problem = nlsolve.read(write_model(tmp_path_factory.mktemp("m") / "m.nl", integers=2, **model))
    result = problem.solve(integers="enforce")
    choices = itertools.product(range(-1, 3), repeat=2)
    assert agrees(result, best_of(problem, (([-1, *c], [2, *c]) for c in choices)))
    assert (result.x[1:] == np.round(result.x[1:])).all() or not result.solved


@given(st.integers(0, 2**32), st.sampled_from([1, 2]))
def test_sets_agree_with_enumeration(tmp_path_factory, seed, width):
    random = np.random.default_rng(seed)
    model, weights = random_model(random, 4), random.uniform(0, 9, 4)
    suffixes = [(0, "sosno", 4 * [3 - 2 * width]), (0, "ref", weights)]
    path = write_model(tmp_path_factory.mktemp("m") / "m.nl", suffixes=suffixes, **model)
    problem, ranks = nlsolve.read(path), weights.argsort().argsort()
    result = problem.solve()
    windows = ((first <= ranks) & (ranks < first + width) for first in range(5 - width))
    assert agrees(result, best_of(problem, ((-1.0 * free, 2.0 * free) for free in windows)))


def test_a_big_m_row_does_not_leak(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: (x[0] - 6) ** 2 + 5 * x[1],
        rows=lambda x: [(None, x[0] - 1e8 * x[1], 0)],
        bounds=[(0, 20), (0, 1)],
        integers=1,
    )
    assert (result.x[1], result.objective) == (1, pytest.approx(5))
    assert result.search.proven and "no point beats" in result.message


def test_fractional_bounds_are_rounded_inward(tmp_path):
    model = {"objective": lambda x: x[0] ** 2, "integers": 1}
    assert solve(tmp_path, bounds=[(1.3, 6.8)], **model).x == [2]
    assert solve(tmp_path, bounds=[(2.2, 2.8)], **model).status is Status.INFEASIBLE


def test_nodes_on_and_beyond_the_edge_of_a_domain(tmp_path):
    result = solve(
        tmp_path,
        objective=lambda x: 0.1 * log(x[0]) + 3 * log(x[1]) + 0.1 * sqrt(x[2]),
        rows=lambda x: [(None, total(x), 5)],
        bounds=3 * [(0, 5)], start=[1, 1, 1], maximize=True, integers=3,
    )  # fmt: skip
    assert result.x.tolist() == [1, 4, 0]


def test_a_nonconvex_search_claims_no_proof(tmp_path):
    result = solve(tmp_path, objective=lambda x: sin(x[0]), bounds=[(0, 6)], start=[4], integers=1)
    assert (result.x, result.search.proven) == ([5], False)
    assert "heuristic" in result.message and "global" not in result.message


def test_an_unbounded_relaxation_need_not_mean_an_unbounded_model(tmp_path):
    model = {"objective": lambda x: (x[1] - 2) ** 2 - x[0], "bounds": [(0, None), (1, 4)]}
    assert solve(tmp_path, integers=2, **model).status is Status.UNBOUNDED
    assert solve(tmp_path, suffixes=[(0, "sosno", [1, 1])], **model).x == pytest.approx([0, 2])


def test_priority_chooses_the_first_branch(tmp_path):
    def first_bound(priorities):
        result = solve(
            tmp_path, {"max_nodes": 1},
            objective=lambda x: (x[0] - 0.5) ** 2 + 100 * (x[1] - 0.5) ** 2 + (x[2] - 0.4) ** 2,
            bounds=3 * [(0, 1)], integers=3, suffixes=[(0, "priority", priorities)],
        )  # fmt: skip
        return result.search.bound

    assert (first_bound([0, 0, 0]), first_bound([1, 0, 1])) == pytest.approx((25, 0.25))


def test_a_limit_returns_the_incumbent():
    result = nlsolve.solve(MODELS / "workshop.nl", **{"bonmin.node_limit": 6})
    assert (result.status, result.violation < 1e-8) == (Status.NODE_LIMIT, True)
    assert set(result.x[4:]) <= {0, 1} and result.search.gap > 0.01


def test_the_report_the_plot_and_the_check(tmp_path):
    path = example("workshop", tmp_path)
    assert "came out fractional; integers=enforce" in run(path).stdout
    assert run("check", path, "integers=enforce").returncode == 3
    run(path, "integers=enforce", "report_file=r.json", "plot_file=p.svg", cwd=tmp_path)
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["search"]["bound"] == pytest.approx(150, rel=1e-5)
    assert report["history"][-1]["details"]["nodes"] == report["search"]["nodes"]
    assert "incumbent" in (tmp_path / "p.svg").read_text()
    assert run("check", path, "integers=enforce").returncode == 0


def test_the_name_bonmin_enforces(tmp_path):
    path = example("workshop", tmp_path)
    run("--link", tmp_path / "bonmin")
    subprocess.run([tmp_path / "bonmin", path, "bonmin.algorithm=B-OA"], env=environment())
    assert read_sol(path).x[4:] == [1, 0, 1, 0]


def test_pyomos_piecewise_and_real_weights(monkeypatch):
    monkeypatch.setenv("PATH", environment()["PATH"])
    monkeypatch.delenv("NLSOLVE_KERNELS")
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, 3)), pyo.Var(), pyo.Var(range(3), bounds=(0, 1))
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 3, 4, 4.5], pw_constr_type="EQ"
    )
    model.sos = pyo.SOSConstraint(var=model.z, sos=2, weights={0: 2.5, 1: 0.25, 2: 0.5})
    model.half = pyo.Constraint(expr=model.x == 1.5)
    model.cost = pyo.Objective(expr=model.y - 6 * model.z[0] - 5 * model.z[1] - 2 * model.z[2])
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt", executable=str(NLSOLVE)).solve(model))
    assert pyo.value(model.cost) == pytest.approx(3.5 - 8)


@pytest.mark.parametrize(("term", "evidence"), [(lambda k: (k - 1.4) ** 2, "global"), (sin, "")])
def test_a_heuristic_search_claims_no_global_optimum(tmp_path, term, evidence):
    result = solve(
        tmp_path, objective=lambda x: x[0] ** 2 + term(x[1]), bounds=[(-9, 9)] * 2, integers=1
    )
    assert (result.solved, result.evidence) == (True, evidence)


def test_a_whole_local_optimum_of_the_root_does_not_end_a_nonconvex_search(tmp_path):
    path = write_model(
        tmp_path / "m.nl", lambda x: -((x[0] - 0.4) ** 2), None, [0.1], [(0, 1)], integers=1
    )
    result = nlsolve.solve(path, integers="enforce")
    assert (result.solved, result.x[0]) == (True, 1)
