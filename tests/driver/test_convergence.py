from types import SimpleNamespace

from nlsolve.driver.convergence import ConvergenceWatch
from nlsolve.options import Options


def iterate(error):
    return SimpleNamespace(measures=SimpleNamespace(error=error))


def refused(error):
    watch = ConvergenceWatch(None, Options())
    assert watch.is_due(iterate(1e-9))
    watch.note_refusal(iterate(1e-9), SimpleNamespace(shortfall=SimpleNamespace(error=error)))
    return watch


def test_the_verifier_is_asked_again_once_the_residuals_have_fallen_by_what_was_lacking():
    watch = refused(1e-5)
    assert [watch.is_due(iterate(error)) for error in (1e-10, 1e-12)] == [False, True]


def test_or_else_after_a_few_iterations():
    watch = refused(1e-5)
    assert [watch.is_due(iterate(1e-9)) for _ in range(4)] == [False, False, False, True]
