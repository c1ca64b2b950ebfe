"""One solve from the command line: options, model, signals, answer."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, TextIO

from nlsolve.ampl.inputs import library_files, model_files
from nlsolve.cli.arguments import Command
from nlsolve.errors import InputError
from nlsolve.options import Options
from nlsolve.options.settings import BONMIN_FILES, OPTION_FILES, executable_options
from nlsolve.support.files import discard, protect, require_writable
from nlsolve.support.memory import keep_freed_memory

if TYPE_CHECKING:
    from nlsolve.ampl.sol import Suffix
    from nlsolve.driver.session import Session
    from nlsolve.model.problem import Nlp
    from nlsolve.result import Result

PATIENT_SIGNALS = 2
"""AMPL may deliver one Ctrl-C twice, so only a third ends the process without an answer."""


def execute(command: Command) -> None:
    """In a process that does nothing else."""
    interrupted = _catch_signals()
    options = checked_options(command, os.environ)
    for module in ("ampl.nl", "ampl.sol", "parallel.starts"):  # before collections begin
        import_module(f"nlsolve.{module}")
    keep_freed_memory()
    gc.freeze()
    gc.enable()
    solve_file(command, options, sys.stdout, interrupted)


def solve_file(
    command: Command, options: Options, stream: TextIO,
    interrupted: Callable[[], bool] = lambda: False,
) -> None:  # fmt: skip
    from nlsolve.ampl.nl import read_nl
    from nlsolve.ampl.sol import Form, write_sol
    from nlsolve.driver.session import Session

    answer = command.answer if _wants_file(command, options) else ""
    with Session(options, model_files(command.model), interrupted, stream) as session:
        with session.stopwatch.section("reading"):
            problem, header = read_nl(command.model, options.objno)
        if answer:
            require_writable(answer)
        result, suffixes = _solve(session, problem)
        if answer:
            with_tables = command.is_stub or not command.from_ampl
            form = Form(session.log.message(result), options.objno, with_tables, suffixes)
            with session.stopwatch.section("writing"):
                write_sol(answer, header, result, form)
        if command.from_ampl:
            session.log.closing_for_client(result)
        else:
            session.log.closing_for_shell(problem, result, answer)
        session.publish(problem, result, timing_level=0)


def _solve(session: "Session", problem: "Nlp") -> "tuple[Result, list[Suffix]]":
    from nlsolve.driver.session import restated
    from nlsolve.parallel.starts import solve_from_starts

    options = session.options
    if "yes" not in (options.run_sens, options.compute_red_hessian):
        return solve_from_starts(session, problem), []
    from nlsolve.cli.sipopt import Request

    request = Request(restated(problem, options), options)
    return request.answer(solve_from_starts(session, problem), session.log, session.budget)


def checked_options(command: Command, environment: Mapping[str, str]) -> Options:
    """Whatever goes wrong from here on, no older answer is left behind."""
    protect(
        [*model_files(command.model), *library_files(), *OPTION_FILES, *BONMIN_FILES],
        [command.answer],
    )
    try:
        options = executable_options(command.settings, command.echo, command.program, environment)
    except InputError as error:
        if command.answer not in str(error):  # as it is if it was meant for the option file
            discard(command.answer)
        raise
    if _wants_file(command, options):
        protect([options.option_file_name], [command.answer])
        discard(command.answer)
    return options


def _wants_file(command: Command, options: Options) -> bool:
    return command.must_write or bool(options.wantsol & 1)


def _catch_signals() -> Callable[[], bool]:
    """Turn Ctrl-C and SIGTERM into a request to stop; return the test for one."""
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) >= PATIENT_SIGNALS:
            signal.signal(number, signal.SIG_DFL)

    signal.signal(signal.SIGINT, note)
    signal.signal(signal.SIGTERM, note)
    return lambda: bool(received)
