"""The options table. Parsing, checking, help and the reference page all come from it."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, NamedTuple

from nlsolve.errors import InputError
from nlsolve.options.values import bad_value, parse_choice, parse_number

METHODS = ("auto", "ipm", "penalty_ipm", "steered_sqp", "robust_sqp", "linf_sqp", "exact_penalty")
BONMIN = "bonmin."
FIRST_ORDER_METHODS = ("auto", "ipm", "linf_sqp")
"""Those that can do without second derivatives."""


def _option(default: Any, text: str, *, low: float = 0, high: float = math.inf, **more: Any) -> Any:
    return field(default=default, metadata={"help": text, "low": low, "high": high, **more})


def _tolerance(default: float, text: str) -> Any:
    return _option(default, text, positive=True)


def _choice(choices: tuple[str, ...], text: str) -> Any:
    return _option(choices[0], text, choices=choices)


class Tolerances(NamedTuple):
    """All that the verifier is told."""

    optimal: float
    acceptable: float
    absolute_violation: float
    absolute_product: float


@dataclass(frozen=True, eq=False, repr=False)
class Options:
    """Checked values, under nlsolve's own names."""

    method: str = _choice(METHODS, "The algorithm.")
    tol: float = _tolerance(
        1e-8, "Largest relative violation and stationarity error of an optimum."
    )
    acceptable_tol: float = _tolerance(1e-6, "The same, for a run that cannot reach tol.")
    acceptable_iter: int = _option(
        15, "Stop after this many iterations in a row within acceptable_tol; 0: never."
    )
    constr_viol_tol: float = _tolerance(1e-4, "Largest absolute violation of a feasible point.")
    compl_inf_tol: float = _tolerance(
        1e-4, "Largest product of a multiplier and its slack that a looser tol may leave. "
        "Setting it below tol lowers that too.",
    )  # fmt: skip
    max_iter: int = _option(3000, "Iteration limit.")
    max_wall_time: float = _option(math.inf, "Limit on elapsed seconds.")
    max_cpu_time: float = _option(math.inf, "Limit on processor seconds.")
    presolve: str = _choice(
        ("yes", "no"), "Turn rows on one variable and domains into bounds, and drop duplicate rows."
    )
    scaling: str = _choice(
        ("auto", "none", "user"), "By the estimated units, not at all, or by scaling_factor."
    )
    nlp_scaling_max_gradient: float = _tolerance(
        100.0, "scaling=auto: functions with a steeper gradient at the start are scaled down."
    )
    obj_scaling_factor: float = _option(
        1.0, "A further factor on the objective; a negative one reverses its sense.",
        low=-math.inf, nonzero=True,
    )  # fmt: skip
    nlp_lower_bound_inf: float = _option(
        -1e19, "Lower bounds from here down are dropped.", low=-math.inf, high=0
    )
    nlp_upper_bound_inf: float = _option(1e19, "Upper bounds from here up are dropped.")
    sense: str = _choice(("model", "minimize", "maximize"), "Overrides the objective's sense.")
    start: str = _choice(("model", "zero"), "The variables' start: the model's values, or zero.")
    warm_start_init_point: str = _choice(
        ("no", "yes"), "Start from the model's duals and suffixes ipopt_zL_in and ipopt_zU_in too."
    )
    infeasibility_effort: float = _option(
        3.0, "auto: the iterations spent against a local verdict of infeasibility, as a multiple "
        "of those before it; 0: accept the first.",
    )  # fmt: skip
    integers: str = _choice(
        ("auto", "enforce", "relax"),
        "Whether integers and SOS sets count; auto enforces both if the model has a set.",
    )
    mip_gap: float = _option(1e-6, "Branch and bound: stop at this relative gap.")
    mip_gap_abs: float = _option(0.0, "Branch and bound: stop at this absolute gap.")
    max_nodes: float = _option(math.inf, "Branch and bound: node limit.")
    cutoff: float = _option(
        math.inf, "Branch and bound: seek only objectives better than this.", low=-math.inf
    )
    integer_tolerance: float = _option(
        1e-6, "How far from whole a value may be to be tried as whole.", high=0.5
    )
    multistart: int = _option(
        1, "Solve from this many starts, the model's and random ones; return the best.", low=1
    )
    seed: int = _option(0, "multistart: chooses the random starts.")
    workers: int = _option(
        0, "multistart, solve_many: how many processes; 0: one per processor, where that pays."
    )
    threads: int = _option(
        0,
        "Most threads of one solve, which can use two; 0: as OMP_NUM_THREADS and the cores allow.",
    )
    hessian_approximation: str = _choice(
        ("exact", "limited-memory"),
        f"limited-memory: run without second derivatives ({', '.join(FIRST_ORDER_METHODS)}).",
    )
    mu_strategy: str = _choice(("adaptive", "monotone"), "ipm: how the barrier parameter is set.")
    mu_init: float = _tolerance(0.1, "ipm: the first barrier parameter of a cold start.")
    bound_push: float = _option(
        0.01, "ipm: a cold start's relative distance from its bounds.", positive=True, cap=0.5
    )
    barrier_update: str = _choice(
        ("fast", "plain"), "penalty_ipm: the superlinear update of the barrier, or the linear one."
    )
    norms: str = _choice(
        ("l1", "l2", "linf"), "robust_sqp: the norm of the violation, with its norm of the step."
    )
    multiplier_estimate: str = _choice(
        ("afs", "lucidi", "glad_polak"),
        "exact_penalty: the estimate of Andreani, Fukuda and Silva, or one of its forerunners.",
    )
    run_sens: str = _choice(("no", "yes"), "The executable: answer sIPOPT's suffixes.")
    n_sens_steps: int = _option(1, "run_sens: how many sets of new values there are.")
    sens_boundcheck: str = _choice(("no", "yes"), "run_sens: let the active constraints change.")
    sens_bound_eps: float = _tolerance(1e-3, "sens_boundcheck: how far a bound may be crossed.")
    compute_red_hessian: str = _choice(
        ("no", "yes"), "The executable: print the inverse reduced Hessian, as sIPOPT does."
    )
    objno: int = _option(1, "Which objective to optimise, from 1; 0: none.")
    outlev: int = _option(2, "What to print: 0 nothing, 1 the summary, 2 every iteration too.")
    dialect: str = _choice(
        ("nlsolve", "ipopt"),
        "The form of the log and of the .sol message; ipopt if the executable has that name.",
    )
    timing: int = _option(0, "1: print where the time went.")
    output_file: str = _option("", "Write a copy of the log to this file.")
    file_append: str = _choice(("no", "yes"), "Add to output_file, instead of replacing it.")
    file_outlev: int = _option(2, "As outlev, for output_file.")
    report_file: str = _option("", "Write the JSON report to this file.")
    plot_file: str = _option("", "Draw the convergence in this .png, .svg or .pdf file.")
    option_file_name: str = _option(
        "", "A file of options, which override all others. By default the executable reads "
        "nlsolve.opt or else ipopt.opt, if the working folder has one.",
    )  # fmt: skip
    wantsol: int = _option(
        1,
        "Without -AMPL, the sum of: 1 write the .sol file, 2 print the variables, "
        "4 print the duals, 8 omit the summary.",
        high=15,
    )
    notes: tuple[str, ...] = ()
    """Not an option: what the user should know about how the settings were taken."""

    @property
    def tolerances(self) -> Tolerances:
        acceptable = max(self.tol, self.acceptable_tol)
        return Tolerances(self.tol, acceptable, self.constr_viol_tol, self.compl_inf_tol)


TABLE: dict[str, Field[Any]] = {
    option.name: option for option in fields(Options) if option.metadata
}


def make_options(settings: Mapping[str, object] | Iterable[tuple[str, object]]) -> Options:
    """Check settings, given as text or as Python values, under our names or another solver's."""
    chosen: dict[str, Any] = {}
    ceilings: dict[str, tuple[str, float]] = {}
    notes: dict[str, None] = {}
    for name, value in settings.items() if isinstance(settings, Mapping) else settings:
        name = name.lower()
        if name.startswith(BONMIN):
            name = name.removeprefix(BONMIN)
            chosen.setdefault("integers", "enforce")
        if name in TABLE:
            chosen[name] = _convert(name, TABLE[name], value)
            if name == "compl_inf_tol":
                ceilings[name] = "tol", chosen[name]
            continue
        from nlsolve.options import aliases

        if alias := aliases.ALIASES.get(name):
            meant = _convert(name, TABLE[alias.option], alias.translate(name, value))
            if alias.only_lowers:
                ceilings[name] = alias.option, meant
            else:
                chosen[alias.option] = meant
        elif reason := aliases.why_ignored(name):
            notes[f"option {name} is ignored: {reason}"] = None
        else:
            raise aliases.unknown(name, TABLE)
    for name, ceiling in ceilings.values():
        chosen[name] = min(ceiling, chosen.get(name, TABLE[name].default))
    options = Options(**chosen, notes=tuple(notes))
    if options.hessian_approximation != "exact" and options.method not in FIRST_ORDER_METHODS:
        raise InputError(
            f"method={options.method} needs second derivatives; "
            f"with hessian_approximation=limited-memory use one of {', '.join(FIRST_ORDER_METHODS)}"
        )
    return options


def describe(option: Field[Any]) -> str:
    choices = option.metadata.get("choices")
    return option.metadata["help"] + (f" One of: {', '.join(choices)}." if choices else "")


def _convert(name: str, option: Field[Any], value: object) -> Any:
    rules = option.metadata
    if "choices" in rules:
        return parse_choice(name, value, rules["choices"])
    if option.type is str:
        path = os.fspath(value) if isinstance(value, os.PathLike) else value
        if not isinstance(path, str) or "\0" in path:
            raise bad_value(name, value, "a file name")
        return path
    number = parse_number(name, value)
    if option.type is int and not number.is_integer():
        raise bad_value(name, value, "a whole number")
    if rules.get("positive") and not 0 < number < math.inf:
        raise bad_value(name, value, "positive")
    if rules.get("nonzero") and not 1e-100 <= abs(number) <= 1e100:
        raise bad_value(name, value, "between 1e-100 and 1e100 in size")
    if not rules["low"] <= number <= rules["high"]:
        limits = (("at least", rules["low"]), ("at most", rules["high"]))
        wanted = " and ".join(f"{side} {end}" for side, end in limits if math.isfinite(end))
        raise bad_value(name, value, wanted)
    return int(number) if option.type is int else min(number, rules.get("cap", math.inf))
