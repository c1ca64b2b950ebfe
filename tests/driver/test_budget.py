"""What a solve may spend: limits and signals end each part of it, and it leaves no garbage."""

import gc
import io
import threading
import time

import pytest
from executable import MODELS, read_sol
from nl_writer import Complements, log, maximum, sqrt, total, write_model

import nlsolve
from nlsolve import Status
from nlsolve.cli.arguments import parse
from nlsolve.cli.solve import solve_file
from nlsolve.driver.budget import Budget
from nlsolve.model.sensitivity import RegularOptimum
from nlsolve.options import Options, make_options
from nlsolve.support.threads import allowing, both


def answer_of(path, interrupted, **settings):
    """And the log, of the executable's solve with a stand-in for its signals."""
    stream = io.StringIO()
    solve_file(parse([path, "-AMPL"], "nlsolve"), make_options(settings), stream, interrupted)
    return read_sol(path), stream.getvalue()


@pytest.fixture
def outside(tmp_path):
    """Its start takes several rounds to bring into the domain."""
    return write_model(tmp_path / "m.nl", lambda x: (log(log(log(x[0]))) - 0.5) ** 2, start=[-3])


@pytest.mark.parametrize(
    ("limit", "status"),
    [("max_wall_time", Status.WALL_TIME_LIMIT), ("max_cpu_time", Status.CPU_TIME_LIMIT)],
)
def test_a_limit_ends_the_search_for_a_start(outside, limit, status):
    assert nlsolve.solve(outside).solved
    result = nlsolve.solve(outside, **{limit: 1e-9})
    assert (result.status, result.iterations) == (status, 0)
    assert "the search for a start in the domain had not finished" in result.message


def test_a_signal_ends_the_search_for_a_start(outside):
    assert answer_of(outside, lambda: True)[0].code == 403


def spend(seconds):
    begun = time.thread_time()
    while time.thread_time() - begun < seconds:
        pass


def test_the_processor_time_of_other_threads_does_not_count():
    def callback(iteration, _):
        if iteration.number == 1:
            other = threading.Thread(target=spend, args=[1.5])
            other.start()
            other.join()

    nlsolve.solve(MODELS / "hs071.nl")  # loads the kernels
    assert nlsolve.solve(MODELS / "hs071.nl", max_cpu_time=1, callback=callback).solved


def test_the_processor_time_of_the_second_thread_counts():
    budget = Budget(Options(max_cpu_time=0.1))
    with allowing(2):
        both(lambda: None, lambda: spend(0.1))
    assert budget.reached() is Status.CPU_TIME_LIMIT


SIZE = 20


@pytest.fixture
def marked(tmp_path):
    return write_model(
        tmp_path / "m.nl",
        lambda x: total((v - 1) ** 2 for v in x),
        lambda x: [(2, x[0], 2)],
        start=[0] * SIZE,
        suffixes=[
            (0, "red_hessian", {j: j for j in range(1, SIZE)}), (1, "sens_init_constr", {0: 1}),
            (0, "sens_state_1", {0: 1}), (0, "sens_state_value_1", {0: 3}),
        ],
    )  # fmt: skip


@pytest.mark.parametrize("cause", ["interrupted", "time limit"])
@pytest.mark.parametrize(
    ("option", "step", "calls"),
    [("compute_red_hessian", "_response", 3), ("run_sens", "_step", 1)],
)
def test_sensitivities_stop_at_once(marked, monkeypatch, cause, option, step, calls):
    done, original = [], getattr(RegularOptimum, step)

    def counted(*arguments):
        done.append(original(*arguments))
        return done[-1]

    def is_due(expected):
        return cause == expected and len(done) >= calls

    monkeypatch.setattr(RegularOptimum, step, counted)
    monkeypatch.setattr(Budget, "elapsed", lambda _: 1e9 * is_due("time limit"))
    settings = {option: "yes", "max_wall_time": 1e6}
    answer, printed = answer_of(marked, lambda: is_due("interrupted"), **settings)
    assert (len(done), answer.code) == (calls, 0)
    assert "the sensitivities were not computed" in answer.message
    assert cause in answer.message
    assert "RedHessian" not in printed
    assert ("sens_sol_state_1", 0) not in answer.suffixes


SOLVES = {
    "abs": {"objective": lambda x: total(abs(v - k) for k, v in enumerate(x))},
    "concave abs": {"objective": lambda x: total(v**2 - abs(v) for v in x)},
    "max": {"objective": lambda x: maximum(*((v - 1) ** 2 for v in x))},
    "apex": {"objective": lambda x: sqrt(total(v**2 for v in x)) + 0.1 * x[0]},
    "outside the domain": {"objective": lambda x: total(v - log(v - 5) for v in x)},
    "saddle": {"objective": lambda x: -x[0] * x[1], "bounds": [(-1, 1)] * 3, "start": None},
    "unbounded": {"objective": lambda x: -(x[0] ** 2)},
    "linear conflict": {"rows": lambda x: [(3, total(x), None)], "bounds": [(None, 0)] * 3},
    "local conflict": {"rows": lambda x: [(None, total((v**2 - 1) ** 2 - v for v in x), -9)]},
    "complementarity": {
        "objective": lambda x: total((v - 1) ** 2 for v in x),
        "rows": lambda x: [(Complements(0), x[1], None)],
        "bounds": [(0, None)] * 3,
    },
    "integers": {"objective": lambda x: total((v - 0.4) ** 2 for v in x), "integers": 2},
}  # fmt: skip


@pytest.mark.parametrize("starts", [1, 3])
@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_leaves_nothing_for_the_collector(tmp_path, name, starts):
    path = write_model(tmp_path / "m.nl", **{"start": [1, 2, 3]} | SOLVES[name])
    settings = {"integers": "enforce", "multistart": starts, "workers": 1}
    nlsolve.solve(path, **settings)  # imports make cycles of their own
    gc.collect()
    gc.disable()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        nlsolve.solve(path, **settings)
        gc.collect()
        left = sorted({getattr(each, "__qualname__", type(each).__name__) for each in gc.garbage})
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        gc.enable()
    assert left == []


@pytest.mark.parametrize("bounds", [(5e-320, 5e-320), (5e-320, None)])
@pytest.mark.parametrize(
    ("objective", "body", "best"),
    [
        (lambda x: x[0] ** 2 + x[1] ** 2, lambda x: x[0] * x[1], 0),
        (lambda x: x[0] ** 2 + x[1] ** 2, lambda x: x[0] ** 2, 0),
        (lambda x: x[0] + x[1] ** 2, lambda x: x[0] + x[1], -0.25),
    ],
)
def test_a_subnormal_right_hand_side_is_no_scale(tmp_path, bounds, objective, body, best):
    path = write_model(
        tmp_path / "m.nl", objective, lambda x: [(bounds[0], body(x), bounds[1])], start=[0, 0]
    )
    result = nlsolve.solve(path)
    assert result.solved
    assert result.violation < 1e-8
    assert result.objective == pytest.approx(best, abs=1e-6)
