"""Keeps the user's identity out of a results folder, which may go with an anonymous submission.

Every stored text passes through `without_names`, which `with_names` undoes for a path. What a
solver says passes through `anonymous` first, which also cuts paths and hides the host's name.
"""

import getpass
import json
import os
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from ..record import Json

USER, HOST = "<user>", "<host>"
# These accounts identify nobody, and their names are ordinary words in SPECs and programs.
_SHARED_ACCOUNTS = {
    *("root", "user", "admin", "guest", "default", "app", "test", "dev", "docker", "runner"),
    *("worker", "node", "python", "ubuntu", "debian", "ec2-user", "jovyan", "vscode", "nobody"),
}
# The harness's keys among a run's details, which a host called "gpu" must not rename.
_OWN_KEYS = "batch build device engine gpu_peak_megabytes other_cores passmark_score time_limit"
# These end in a letter or a slash, yet a word or a path may start right after them: a colour
# code, an escaped line break, an escape in a URL, a compiler's flag, and a file's URL.
_LEAD = r"\[[0-9;]*[mK]|\x1b\(B|\\[nrt]|%2[0Ff]|(?<!\S)-[IL]|file://"
_PART = r"""[^\s/'",;:\x1b]"""
# An absolute path. One within a URL is left alone.
_PATH = re.compile(rf"(?P<lead>{_LEAD}|(?<![\w.~/>}}\])-])(?<!:(?=//)))(?:/{_PART}++)++/?")
_REST = re.compile(rf"(?:/{_PART}+)*")
_NEXT_WORDS = re.compile(rf"(?: {_PART}+){{1,4}}?((?:/{_PART}+)+)/?")


def without_names(text: str) -> str:
    """`text` with `~` for the home folder, and a placeholder for the user's name."""
    # Most instances are named by a number, and the look-ups below would slow a short run.
    if text.isdigit() or not text:
        return text
    for home in _homes() if "/" in text else ():
        if home in text:
            text = _home_pattern(home).sub(r"\g<lead>~", text)
    return _replaced(text, personal_name(), USER)


def with_names(path: str) -> str:
    """The path on this machine for a `path` that has passed through `without_names`."""
    return re.sub("~(?=/|$)", lambda _: _home(), path).replace(USER, user_name())


def json_without_names(text: str) -> str:
    """The JSON `text` with `without_names` applied to its strings.

    A key that is an identifier stays, since the format's own keys must not change.
    """
    if not any(json.dumps(word, ensure_ascii=False)[1:-1] in text for word in private_words()):
        return text
    value = json.loads(text)
    cleaned = _mapped(value, without_names, lambda k: k if k.isidentifier() else without_names(k))
    return json.dumps(cleaned, separators=(",", ":"), ensure_ascii=False)


def anonymous(value: Json, typed: str = "") -> Json:
    """A solver's `value` with no name of a user or a host, and each path cut to its last part.

    A path in the SPEC that the user `typed` loses only the home folder and the names.
    """

    def clean_text(text: str) -> str:
        text = without_names(_without_host(_cut_paths(text, typed), typed))
        return _replaced(text, user_name(), USER, unless_in=without_names(typed))

    def clean_key(key: str) -> str:
        return _without_host(without_names(_cut_paths(key, typed)), _OWN_KEYS)

    return _mapped(value, clean_text, clean_key)


def find_name(text: str, home_only: bool = False) -> re.Match[str] | None:
    """The first mention in `text` of the home folder, or else of the user's name in any case."""
    patterns = [_home_pattern(home) for home in _homes() if home in text]
    if (name := personal_name()) and not home_only:
        patterns += [_name_pattern(name, re.IGNORECASE)] if name.lower() in text.lower() else []
    return next(filter(None, (pattern.search(text) for pattern in patterns)), None)


def private_words() -> list[str]:
    """What a text must contain for `without_names` to change it."""
    return list(filter(None, [*_homes(), personal_name()]))


def personal_name() -> str:
    """The user's login name; empty if it identifies nobody."""
    name = user_name()
    return "" if name in _SHARED_ACCOUNTS or len(name) < 2 or name.isdigit() else name


def user_name() -> str:
    # Some containers have none.
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return ""


def _home() -> str:
    return os.path.expanduser("~")  # noqa: PTH111 (pathlib raises where there is no home)


def _homes() -> list[str]:
    return _spellings(_home())


@cache
def _spellings(home: str) -> list[str]:
    """The folder `home` with and without its links followed, the longest first."""
    spellings = {home, os.path.realpath(home)} - {"/"} if home.startswith("/") else set()
    return sorted(spellings, key=len, reverse=True)


@cache
def _home_pattern(home: str) -> re.Pattern[str]:
    # A home such as /root may also be a folder's name deep inside another path.
    start = "" if home.count("/") > 1 else rf"{_LEAD}|(?<![\w.~/>])"
    return re.compile(rf"(?P<lead>{start})(?:(?:\.\./)*\.\.)?{re.escape(home)}(?![\w-]|\.\w)")


@cache
def _name_pattern(name: str, flags: int = 0) -> re.Pattern[str]:
    # A short name beside digits is more likely a part of a hash, or an instance such as lin105.
    letter = r"[^\W_]" if len(name) < 5 else r"[^\W\d_]"
    return re.compile(
        rf"(?P<lead>{_LEAD}|(?<!{letter}))(?!(?<=<)(?:user|host)>){re.escape(name)}(?!{letter})",
        flags,
    )


def _replaced(text: str, name: str, placeholder: str, unless_in: str = "") -> str:
    if len(name) < 2 or name.isdigit() or name not in text or _name_pattern(name).search(unless_in):
        return text
    return _name_pattern(name).sub(rf"\g<lead>{placeholder}", text)


def _without_host(text: str, unless_in: str) -> str:
    host = socket.gethostname()
    for name in (host, host.partition(".")[0]):
        text = _replaced(text, name, HOST, unless_in)
    return text


def _cut_paths(text: str, typed: str) -> str:
    pieces: list[str] = []
    done = 0
    while "/" in text and (match := _PATH.search(text, done)):
        start = match.end("lead")
        end = _end_of_path(text, start, match.end())
        path = text[start:end]
        bare = path.rstrip(".)/")
        stays = bare in typed or bare in _homes()
        pieces += text[done:start], path if stays else f".../{path.rstrip('/').rpartition('/')[2]}"
        done = end
    return "".join(pieces) + text[done:]


def _end_of_path(text: str, start: int, end: int) -> int:
    """Where the path at `start` ends. It reaches at least to `end`, and may go on past spaces."""
    for home in _homes():
        if text.startswith(home, start) and (rest := _REST.match(text, start + len(home))):
            end = max(end, rest.end())
    quote = text[start - 1 : start]
    is_quoted = quote in ("'", '"') and quote in text[end : end + 999].partition("\n")[0]
    while text[end - 1] != "/" and (more := _NEXT_WORDS.match(text, end)):
        words = text[end : more.start(1)]
        # In "/a/b at 3 MB/s" the path has ended. In "/a/My Files/c" it has not.
        looks_whole = "." not in text[start:end].rpartition("/")[2] and re.fullmatch(
            r" [^\W\d][\w-]*", words
        )
        folder = text[start : more.start(1)]
        if not (is_quoted or looks_whole or os.path.isdir(folder)):  # noqa: PTH112 (never raises)
            break
        end = more.end()
    return end


def _mapped(value: Json, of_text: Callable[[str], str], of_key: Callable[[str], str]) -> Json:
    """`value` with `of_text` applied to every string in it, and `of_key` to every key."""
    if isinstance(value, list):
        return [_mapped(item, of_text, of_key) for item in value]
    if not isinstance(value, dict):
        return of_text(value) if isinstance(value, str) and value else value
    found: dict[str, Json] = {}
    for key, item in zip(map(of_key, map(str, value)), value.values(), strict=True):
        # A repeat gets a number, so that no value is lost when two keys become equal.
        found[f"{key} ({len(found) + 1})" if key in found else key] = _mapped(item, of_text, of_key)
    return found
