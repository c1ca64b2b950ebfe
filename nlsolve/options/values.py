"""The value of an option, from text or from Python."""

import math

from nlsolve.errors import InputError


def parse_number(name: str, value: object) -> float:
    text = str(int(value) if isinstance(value, bool) else value)
    try:
        number = float(text.lower().replace("d", "e"))  # Fortran writes 1d-8
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise bad_value(name, value, "a number")
    return number


def parse_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    word = str(value).lower()
    word = {"true": "yes", "false": "no"}.get(word, word)
    if word not in choices:
        raise bad_value(name, value, f"one of {', '.join(choices)}")
    return word


def bad_value(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"option {name} must be {wanted}, not {value!r:.80}")
