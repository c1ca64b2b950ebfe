from nlsolve.cli import run

run()
