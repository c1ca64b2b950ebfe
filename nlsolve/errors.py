"""The one exception that users are meant to see, and how a complaint reaches them."""

import sys

from nlsolve.text import harmless


class InputError(ValueError):
    """A file or an option is unusable. The message is one line with the cause and the place."""


def complain(message: str) -> None:
    try:
        sys.stderr.write(f"nlsolve: {harmless(message)}\n")
    except (OSError, AttributeError):
        pass  # a closed stream has no reader to tell
