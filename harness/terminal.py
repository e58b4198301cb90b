"""Writing to a terminal or a spreadsheet, where users' text must stay harmless."""

import os
import re
import sys
from typing import TextIO, TypeVar

_Value = TypeVar("_Value")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\ud800-\udfff]+")


def one_line(text: str) -> str:
    """`text` with a space for each stretch of line breaks and control characters."""
    return _CONTROL.sub(" ", text)


def tell(message: str) -> None:
    """Print `message` on standard error. A terminal that has closed is no reason to stop."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        discard_output(sys.stderr)


def discard_output(stream: TextIO) -> None:
    """Point a broken `stream` at the null device, so that later writes and flushes succeed."""
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, stream.fileno())
    os.close(null)


def spreadsheet_safe(value: _Value) -> _Value | str:
    """`value`, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
