"""Keeping users' text harmless on a terminal and in a spreadsheet."""

import re
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\ud800-\udfff]+")


def one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def spreadsheet_safe(value: Any) -> Any:
    """An apostrophe makes a spreadsheet show what it would otherwise run as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
