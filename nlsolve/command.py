"""One solve from the command line: options, model, signals, answer."""

import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from nlsolve.options import make_options, split_settings

if TYPE_CHECKING:
    from nlsolve.cli import Command

PATIENT_SIGNALS = 2
"""AMPL may deliver one Ctrl-C twice, so only a third ends the process without an answer."""


def execute(command: "Command") -> int:
    interrupted = _catch_signals()
    settings = dict(split_settings(os.environ.get("nlsolve_options", "")))
    settings.update(split_settings(" ".join(command.settings)))
    options = make_options(settings)

    from nlsolve import driver
    from nlsolve.ampl.nl import read_nl
    from nlsolve.ampl.sol import write_sol
    from nlsolve.limits import Limits
    from nlsolve.report.log import Log
    from nlsolve.report.summary import dual_table, variable_table

    gc.freeze()
    gc.enable()
    limits = Limits(options, interrupted)
    log = Log(sys.stdout, options)
    problem, header = read_nl(command.model, options.objno)
    if command.echo and settings:
        log.line("options: " + " ".join(f"{name}={value}" for name, value in settings.items()))
    result = driver.run(problem, options, limits, log)

    wants_file = command.must_write or options.wantsol & 1
    if wants_file:
        try:
            write_sol(command.answer, header, result, options.objno)
        except OSError as error:
            print(f"nlsolve: cannot write {command.answer}: {error.strerror}", file=sys.stderr)
            return 2
    if command.from_ampl:
        if result.status >= 100:  # the client may not show the message, and the log should explain
            log.line(f"\n{result.message}", level=1)
        return 0
    wants_summary = options.outlev > 0 and not options.wantsol & 8
    if wants_summary:
        written = f"; answer written to {command.answer}" if wants_file else ""
        log.line(f"\n{result.message}\ntook {result.seconds:.3f} s{written}", level=0)
    if wants_summary or options.wantsol & 2:
        log.line(variable_table(problem, result, whole=bool(options.wantsol & 2)), level=0)
    if options.wantsol & 4:
        log.line(dual_table(problem, result), level=0)
    return 0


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
