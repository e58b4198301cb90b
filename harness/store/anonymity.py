"""Keeping paths and names out of a results folder, which may go with an anonymous submission."""

import getpass
import re
import socket
from contextlib import suppress
from functools import cache

from ..record import Json

USER = "<user>"
# The folders of an absolute path, and its last part. A URL's are not meant.
_PATH = re.compile(r"""(?:(?<![\w.~/>}\])-])(?<!:(?=//))|(?<=file://))(?:/[^\s/'",;:]++)++/?""")


def anonymous(value: Json, typed: str) -> Json:
    """`value` with each absolute path cut to its last part, and no user's or host's name.

    Whatever is in the text that the user `typed` stays.
    """
    if isinstance(value, dict):
        return {key: anonymous(item, typed) for key, item in value.items()}
    if isinstance(value, list):
        return [anonymous(item, typed) for item in value]
    if not isinstance(value, str):
        return value

    def shortened(match: re.Match[str]) -> str:
        path = match[0]
        return path if path.rstrip(".)") in typed else f".../{path.rstrip('/').rpartition('/')[2]}"

    text = _PATH.sub(shortened, value) if "/" in value else value
    for name, pattern, placeholder in _names():
        if name in text and not pattern.search(typed):
            text = pattern.sub(placeholder, text)
    return text


def user_name() -> str:
    """The user's login name; empty where there is none, as in some containers."""
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return ""


@cache
def _names() -> list[tuple[str, re.Pattern[str], str]]:
    host = socket.gethostname()
    names = {host: "<host>", host.partition(".")[0]: "<host>", user_name(): USER}
    return [
        (name, re.compile(rf"(?<![^\W_]|<){re.escape(name)}(?![^\W_])"), placeholder)
        for name, placeholder in names.items()
        if len(name) > 1 and not name.isdigit()
    ]
