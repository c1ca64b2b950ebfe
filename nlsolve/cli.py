"""The command line. Nothing numerical is imported until there is a model to solve."""

import gc
import os
import sys
from typing import NamedTuple, NoReturn

from nlsolve.errors import InputError
from nlsolve.version import VERSION

USAGE = """\
usage: nlsolve [flags] model[.nl] [-AMPL] [name=value ...]

Solves the nonlinear program in model.nl and writes its answer to model.sol.

  -AMPL          called by AMPL, Pyomo or JuMP, which show the answer themselves
  -o FILE        write the answer to FILE
  -s             write the .sol file whatever wantsol says
  -e             do not echo the options
  -=             list the options; they are also read from $nlsolve_options
  -v, --version  print the version
  -?, --help     print this text"""


class Command(NamedTuple):
    model: str
    answer: str
    settings: list[str]
    from_ampl: bool
    must_write: bool
    echo: bool


def run() -> NoReturn:
    """The executable."""
    # Solves are short and start-up is paid by each: no idle BLAS threads, no collections while
    # modules load, and no tearing down of the interpreter.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    code = main(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            pass  # a closed pipe has no reader to tell
    os._exit(code)


def main(arguments: list[str]) -> int:
    """Do what the arguments say; return the exit code."""
    try:
        command = _parse(arguments)
        if isinstance(command, str):
            print(command)
            return 0
        from nlsolve.command import execute

        return execute(command)
    except InputError as error:
        print(f"nlsolve: {error}", file=sys.stderr)
        return 1


def _parse(arguments: list[str]) -> Command | str:
    """A solve, or else the text that a flag asks for."""
    words: list[str] = []
    flags: set[str] = set()
    answer = ""
    remaining = iter(arguments)
    for word in remaining:
        if word in ("-v", "--version"):
            return f"nlsolve {VERSION}"
        if word in ("-?", "-h", "--help"):
            return USAGE
        if word == "-=":
            return _option_list()
        if word == "-o":
            if not (answer := next(remaining, "")):
                raise InputError("-o needs a file name")
        elif word.startswith("-AMPL"):
            flags.add("-AMPL")
        elif word in ("-s", "-e"):
            flags.add(word)
        elif word == "--":
            words += remaining
        elif word.startswith("-") and not words:
            raise InputError(f"unknown flag {word!r}; nlsolve --help lists the flags")
        else:
            words.append(word)
    if not words:
        raise InputError("no model given; usage: nlsolve model.nl [name=value ...]")
    stub = words[0].removesuffix(".nl")
    is_other_file = os.path.isfile(words[0]) and not os.path.exists(f"{stub}.nl")
    return Command(
        model=words[0] if is_other_file else f"{stub}.nl",
        answer=answer or f"{stub}.sol",
        settings=words[1:],
        from_ampl="-AMPL" in flags,
        must_write=bool(flags & {"-AMPL", "-s"} or answer),
        echo="-e" not in flags and os.environ.get("solver_msg") != "0",
    )


def _option_list() -> str:
    import textwrap

    from nlsolve.options import TABLE, describe

    return "\n".join(
        textwrap.fill(
            f"{name:<22}{describe(option)} Default: {option.default}.",
            width=100,
            subsequent_indent=" " * 22,
        )
        for name, option in TABLE.items()
    )
