"""The one exception that users are meant to see, and how a complaint reaches them."""

import sys


class InputError(ValueError):
    """A file or an option is unusable. The message is one line with the cause and the place."""


def harmless(text: str) -> str:
    """The text with "?" for each character that could break a line or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def complain(message: str) -> None:
    try:
        sys.stderr.write(f"nlsolve: {harmless(message)}\n")
    except (OSError, AttributeError):
        pass  # a closed stream has no reader to tell
