"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A file or an option is unusable. The message is one line with the cause and the place."""
