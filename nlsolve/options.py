"""The options table. Parsing, checking, help and the reference page all come from it."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any

from nlsolve.errors import InputError

METHODS = ("auto", "ipm", "penalty_ipm", "steered_sqp", "robust_sqp", "linf_sqp", "exact_penalty")


def _option(default: Any, text: str, *, low: float = 0, high: float = math.inf, **more: Any) -> Any:
    return field(default=default, metadata={"help": text, "low": low, "high": high, **more})


def _tolerance(default: float, text: str) -> Any:
    return _option(default, text, positive=True)


def _choice(choices: tuple[str, ...], text: str) -> Any:
    return _option(choices[0], text, choices=choices)


@dataclass(frozen=True, eq=False, repr=False)
class Options:
    method: str = _choice(METHODS, "The algorithm.")
    tol: float = _tolerance(
        1e-8, "Largest relative violation and stationarity error of an optimum."
    )
    acceptable_tol: float = _tolerance(1e-6, "The same, for a run that cannot reach tol.")
    acceptable_iter: int = _option(
        15, "Stop after this many iterations in a row within acceptable_tol; 0: never."
    )
    constr_viol_tol: float = _tolerance(1e-4, "Largest absolute violation of a feasible point.")
    max_iter: int = _option(3000, "Iteration limit.")
    max_wall_time: float = _option(math.inf, "Limit on elapsed seconds.")
    max_cpu_time: float = _option(math.inf, "Limit on processor seconds.")
    scaling: str = _choice(("auto", "none"), "How the objective and the rows are scaled.")
    hessian_approximation: str = _choice(
        ("exact", "limited-memory"), "limited-memory: run without second derivatives."
    )
    mu_strategy: str = _choice(("adaptive", "monotone"), "ipm: how the barrier parameter is set.")
    mu_init: float = _tolerance(0.1, "ipm: the first barrier parameter of a cold start.")
    bound_push: float = _option(
        0.01, "ipm: a cold start's relative distance from its bounds.", positive=True, high=0.5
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
    objno: int = _option(1, "Which objective to optimise, from 1; 0: none.")
    outlev: int = _option(2, "What to print: 0 nothing, 1 the summary, 2 every iteration too.")
    timing: int = _option(0, "1: print where the time went.", high=1)
    wantsol: int = _option(
        1,
        "Without -AMPL, the sum of: 1 write the .sol file, 2 print the variables, "
        "4 print the duals, 8 omit the summary.",
        high=15,
    )


TABLE: dict[str, Field[Any]] = {option.name: option for option in fields(Options)}

_WORD = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|[^\s'"]\S*"""
_SETTING = re.compile(rf"""\s*([^\s=]+)(?:\s*=\s*|\s+|$)({_WORD})?""")


def split_settings(text: str) -> Iterator[tuple[str, str]]:
    """The pairs in `name=value name = value name value ...`, with AMPL's quoting undone."""
    position, end = 0, len(text.rstrip())
    while position < end:
        match = _SETTING.match(text, position)
        if match is None:
            raise InputError(f"expected an option's name at {text[position:].strip()!r}")
        name, value = match.groups()
        position = match.end()
        if value is None:
            _find(name)
            cause = "has an unclosed quote" if position < end else "needs a value"
            raise InputError(f"option {name} {cause}")
        quote = value[0]
        yield name, value[1:-1].replace(2 * quote, quote) if quote in "'\"" else value


def make_options(settings: Mapping[str, object]) -> Options:
    """Check settings, given as text or as Python values, against the table."""
    chosen = {_find(name).name: _convert(_find(name), value) for name, value in settings.items()}
    return Options(**chosen)


def describe(option: Field[Any]) -> str:
    choices = option.metadata.get("choices")
    return option.metadata["help"] + (f" One of: {', '.join(choices)}." if choices else "")


def _find(name: str) -> Field[Any]:
    if name.lower() in TABLE:
        return TABLE[name.lower()]
    from difflib import get_close_matches

    nearest = get_close_matches(name.lower(), TABLE, n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else "nlsolve -= lists the options"
    raise InputError(f"unknown option {name!r}; {advice}")


def _convert(option: Field[Any], value: object) -> Any:
    rules = option.metadata
    if "choices" in rules:
        if str(value).lower() in rules["choices"]:
            return str(value).lower()
        raise _bad_value(option, value, f"one of {', '.join(rules['choices'])}")
    try:
        number = float(str(value).lower().replace("d", "e"))  # Fortran writes 1d-8
    except ValueError:
        raise _bad_value(option, value, "a number") from None
    if option.type is int and not number.is_integer():
        raise _bad_value(option, value, "a whole number")
    if rules.get("positive") and not 0 < number < math.inf:
        raise _bad_value(option, value, "positive")
    if not rules["low"] <= number <= rules["high"]:
        upper = f" and at most {rules['high']}" if rules["high"] < math.inf else ""
        raise _bad_value(option, value, f"at least {rules['low']}{upper}")
    return int(number) if option.type is int else number


def _bad_value(option: Field[Any], value: object, wanted: str) -> InputError:
    return InputError(f"option {option.name} must be {wanted}, not {value!r}")
