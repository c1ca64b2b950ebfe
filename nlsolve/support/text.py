"""Text that comes from outside: decoding it, and making it safe to show."""

import codecs
import sys

UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def decode(raw: bytes) -> str:
    """Text in UTF-8, in UTF-16 with a byte-order mark, or else in Windows' Western code page."""
    if raw.startswith(UTF16_MARKS):
        return raw.decode("utf-16", "replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def harmless(text: str) -> str:
    """The text with "?" for each character that could break a line or steer a terminal."""
    if text.isprintable():
        return text
    from unicodedata import category

    # Python calls no space printable but the plain one.
    return "".join(c if c.isprintable() or category(c) == "Zs" else "?" for c in text)


def complain(message: str) -> None:
    try:
        sys.stderr.write(f"nlsolve: {harmless(message)}\n")
    except (OSError, AttributeError):
        pass  # a closed stream has no reader to tell
