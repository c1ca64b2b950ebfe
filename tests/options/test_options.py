"""Options: their syntax, their sources, other solvers' names for them, and their effects."""

import os
import random
import runpy

import numpy as np
import pytest
from executable import MODELS, ROOT, example, read_sol, run
from nl_writer import exp, write_model

import nlsolve
from nlsolve import methods
from nlsolve.autodiff import evaluator
from nlsolve.errors import InputError
from nlsolve.options import TABLE, aliases
from nlsolve.options.settings import executable_options


@pytest.fixture(autouse=True)
def clean_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.endswith("_options")]:
        monkeypatch.delenv(name)


def parse(*arguments):
    return executable_options(list(arguments), echo=True)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["TOL", "=", "1d-7", "maxit", "9"], {"tol": 1e-7, "max_iter": 9}),
        (["tol=1e-7 max_iter 9"], {"tol": 1e-7, "max_iter": 9}),
        (['mu_strategy="monotone"', "tol='0.5'"], {"mu_strategy": "monotone", "tol": 0.5}),
        (["output_file=it's my log.txt", "tol=1"], {"output_file": "it's my log.txt", "tol": 1}),
        (['output_file="a ""b"" \\c"'], {"output_file": 'a "b" \\c'}),
        (["output_file=a.txt tol=1"], {"output_file": "a.txt", "tol": 1}),
        (["option_file_name=", "tol=1"], {"option_file_name": "", "tol": 1}),
        (["hsllib=/my libraries/hsl.so", "tol=1"], {"tol": 1}),
        (["max_iter=1", "iterlim=2", "max_iter=3"], {"max_iter": 3}),
        (["print_level=0", "file_print_level=4"], {"outlev": 0, "file_outlev": 1}),
        (
            ["nlp_scaling_method=user-scaling", "bound_push=1"],
            {"scaling": "user", "bound_push": 0.5},
        ),
        (["convex sigfig=6 max timlim=5"], {"tol": 1e-6, "sense": "maximize", "max_cpu_time": 5}),
        (["dual_inf_tol=1", "acceptable_dual_inf_tol=1e-7"], {"tol": 1e-8, "acceptable_tol": 1e-7}),
        (["compl_inf_tol=1e-6", "tol=1e-4"], {"tol": 1e-6}),
        (["epsopt=1e-5", "epsfeas=1e-7"], {"tol": 1e-5, "constr_viol_tol": 1e-7}),
    ],
)
def test_every_style_of_setting(arguments, expected):
    options = parse(*arguments)
    assert {name: getattr(options, name) for name in expected} == expected


def test_every_known_name_has_one_meaning():
    ignored = " ".join(aliases.IGNORED.values()).split()
    names = [*TABLE, *aliases.ALIASES, *ignored]
    assert len(names) == len(set(names))
    assert all(alias.option in TABLE for alias in aliases.ALIASES.values())
    assert set(aliases.IGNORED_FLAGS) <= set(ignored)


def test_an_option_without_meaning_gets_one_line_and_the_solve_goes_on(tmp_path):
    model = example("can", tmp_path)
    done = run(model, "-AMPL", "linear_solver=ma57", nlsolve_options="linear_solver=ma57")
    assert done.stdout.count("option linear_solver is ignored") == 1
    assert read_sol(model).code == 0


def test_queries_are_answered():
    notes = parse("maxit=?", "max_iter=7", "version").notes
    assert {"max_iter=7", f"nlsolve {nlsolve.__version__}"} <= set(notes)


def test_another_solvers_variable_serves_if_ours_is_not_set(monkeypatch):
    monkeypatch.setenv("ipopt_options", "max_iter=7")
    assert (parse().max_iter, parse().notes) == (7, ("options from $ipopt_options: max_iter=7",))
    monkeypatch.setenv("nlsolve_options", "")
    assert parse().max_iter == TABLE["max_iter"].default


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_option_file_overrides_the_arguments(tmp_path, encoding):
    text = '# Zoë\'s\r\n\r\nmax_iter 7 # few\r\ntol\t1d-5\r\noutput_file "café #1.txt"\r\n'
    (tmp_path / "ipopt.opt").write_bytes(text.encode(encoding))
    options = parse("max_iter=100")
    assert (options.max_iter, options.tol, options.output_file) == (7, 1e-5, "café #1.txt")
    assert parse("max_iter=100", 'option_file_name=""').max_iter == 100
    assert nlsolve.solve(MODELS / "hs071.nl").stationarity <= 1e-8


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        (
            "option_file_name=my file.opt",
            "my file.opt, line 2: unknown option 'linear_slover'; did you mean linear_solver",
        ),
        ("option_file_name=.", "cannot read the option file ."),
        ("print_level=13", "print_level must be at least 0 and at most 12"),
        ("iterlim=-1", "iterlim must be at least 0"),
        ("method=robust_sqp hessian_approximation=limited-memory", "needs second derivatives"),
        ("tol=nan", "tol must be a number"),
        ("obj_scaling_factor=0", "obj_scaling_factor must be between"),
        ("output_file='a", "unclosed quote"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, argument, cause):
    (tmp_path / "my file.opt").write_text("tol 1\nlinear_slover ma27\n")
    with pytest.raises(InputError, match=cause):
        parse(argument)


def test_mutations_are_taken_or_refused_in_one_line(tmp_path):
    """NLSOLVE_MUTATIONS=100000 runs this at length."""
    sound = (
        "tol=1e-8 maxit 30\nprint_level = 5 convex\nlinear_solver='ma27' sigfig=7 # note\n"
        'output_file="a ""b"".txt"\nmax version bound_push=? obj_scaling_factor -1d2'
    ).split("\n")
    pieces = [
        *"='\"#?\n\t \\-.e\0\x85\udcffé",
        "inf",
        "nan",
        "1e999",
        "9" * 400,
        *TABLE,
        *aliases.ALIASES,
    ]
    rng, refused, count = random.Random(0), 0, int(os.environ.get("NLSOLVE_MUTATIONS", 600))
    for number in range(count):
        text = "\n".join(line.partition("#")[0] if number % 2 else line for line in sound)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(["", rng.choice(pieces)]) + text[at + rng.randrange(4) :]
        (tmp_path / "m.opt").write_bytes(text.encode(errors="surrogateescape"))
        try:
            options = parse(*text.split(" ") if number % 2 else ["option_file_name=m.opt"])
        except InputError as error:
            refused += 1
            assert "\n" not in str(error)
        else:
            assert 0 < options.tol < np.inf and type(options.max_iter) is int
    assert 0 < refused < count


def test_the_options_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "write_options.py"))["page"]()
    assert (ROOT / "docs" / "options.md").read_text("utf-8") == page, "run docs/write_options.py"


def test_the_log_is_copied_at_its_own_level(tmp_path):
    done = run(example("can", tmp_path), "print_level=0", "output_file=my log.txt", cwd=tmp_path)
    assert done.stdout == ""
    assert "optimal solution found" in (tmp_path / "my log.txt").read_text()


@pytest.mark.parametrize(
    ("options", "x"),
    [
        ({}, -3),
        ({"obj_scaling_factor": 1e-2}, -3),
        ({"obj_scaling_factor": -2}, 5),
        ({"maximize": True}, 5),
        ({"nlp_lower_bound_inf": -2}, -4),
    ],
)
def test_options_that_restate_the_problem(tmp_path, options, x):
    model = write_model(tmp_path / "m.nl", lambda x: (x[0] + 4) ** 2, None, [1], [(-3, 5)])
    assert nlsolve.solve(model, **options).x == pytest.approx([x])


@pytest.fixture
def handed_over(monkeypatch):
    """The model and the start that the method was last given."""
    seen, load = [], methods.load

    def spying(name):
        def iterates(model, start, options):
            seen[:] = model, start
            return load(name)(model, start, options)

        return iterates

    monkeypatch.setattr(methods, "load", spying)
    return seen


def awkward_model(path, maximize=False, **more):
    """A variable of size 1000, a fixed one, one of size 0.001, and an active bound of each kind."""
    sign = -1 if maximize else 1
    return write_model(
        path,
        lambda x: sign * (exp(x[0] / 1e3) + (1e3 * x[2] - 2) ** 2 * x[1] + x[0] * x[2] + x[3] ** 2),
        lambda x: [(None, x[0], None), (300, 100 * x[0] * x[2] * x[1], None)],
        more.pop("start", [2e3, 2, 1e-3, 3]),
        [(0, None), (2, 2), (None, 1.5e-3), (1, None)],
        maximize,
        **more,
    )


FACTORS = [
    (0, "scaling_factor", [2**-10, 3, 2**10, 0]),
    (1, "scaling_factor", [5, 2**-7]),
    (2, "scaling_factor", [4]),
]


def test_scaling_factors_change_what_the_method_sees_but_not_the_answer(tmp_path, handed_over):
    path = awkward_model(tmp_path / "m.nl", suffixes=FACTORS)
    plain = nlsolve.solve(path, scaling="none")
    unscaled, start = handed_over
    scaled = nlsolve.solve(path, nlp_scaling_method="user-scaling")
    model, factors = handed_over[0], np.array([2**-10, 2**10, 1])
    assert scaled.solved
    for name in ("x", "duals", "lower_duals", "upper_duals"):
        assert getattr(scaled, name) == pytest.approx(getattr(plain, name), rel=1e-5, abs=1e-7)

    point = model.at(start.point.x * factors)
    assert (point.f, point.c) == (4 * start.point.f, start.point.c / 128)
    assert (point.gradient == 4 * start.point.gradient / factors).all()
    assert (point.jacobian == start.point.jacobian / 128 / factors[:2]).all()
    hessian = model.hessian_pattern.dense(model.hessian(point, np.array([4.0 * 128])))
    expected = unscaled.hessian_pattern.dense(unscaled.hessian(start.point, np.ones(1)))
    assert (hessian == 4 * expected / np.outer(factors, factors)).all()


@pytest.mark.parametrize("maximize", [False, True])
def test_a_warm_start_hands_over_multipliers_that_balance(tmp_path, handed_over, maximize):
    cold = nlsolve.solve(awkward_model(tmp_path / "m.nl", maximize))
    duals = [(0, "ipopt_zL_in", cold.lower_duals), (0, "ipopt_zU_in", cold.upper_duals)]
    path = awkward_model(
        tmp_path / "warm.nl", maximize, start=cold.x, duals=cold.duals, suffixes=FACTORS + duals
    )
    nlsolve.solve(path)
    assert (handed_over[1].y, handed_over[1].z) == (None, None)
    for source, warmth in (
        (path, {"warm_start_init_point": "yes", "scaling": "user"}),
        (tmp_path / "m.nl", {"warm_start": cold}),
    ):
        assert nlsolve.solve(source, **warmth).solved
        model, (point, y, z, *_) = handed_over
        assert (point.source.x == cold.x).all()
        assert y[0] < 0 and z[1] < 0 < z[2]
        assert model.lagrangian_gradient(point, y) == pytest.approx(z, abs=1e-6)


@pytest.mark.parametrize(("name", "code"), [("hs071", 0), ("portfolio", 0), ("crate", 200)])
def test_limited_memory_needs_not_even_the_hessians_pattern(monkeypatch, name, code):
    monkeypatch.setattr(evaluator, "HessianAssembly", lambda plan: pytest.fail("asked for"))
    options = {"hessian_approximation": "limited-memory", "report_file": "report.json"}
    assert nlsolve.solve(MODELS / f"{name}.nl", **options).status == code
