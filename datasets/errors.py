"""The ways in which data can be wrong."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line naming the file or value, the cause and the fix."""


class OtherContent(InputError):
    """A sound file that holds no instance, or one of a problem that we do not solve."""


class Infeasible(ValueError):
    """A solution that is malformed or breaks a constraint of its instance."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A "did you mean" to follow a message, or nothing if none of `known` is close to `word`."""
    matches = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.5)
    return f" (did you mean {matches[0]}?)" if matches else ""
