"""The ways in which data can be wrong."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message is one line naming the file or value, the cause and the fix."""


class OtherContent(InputError):
    """A sound file that holds no instance that we can solve."""


class OtherProblem(OtherContent):
    """A file that is recognised as an instance of a problem that we do not solve."""


class Infeasible(ValueError):
    """A solution that is malformed or breaks a constraint of its instance."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A "did you mean" to follow a message, or nothing if none of `known` is close to `word`."""
    matches = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.5)
    return f" (did you mean {matches[0]}?)" if matches else ""


@contextmanager
def prefix_errors(part: Path | str) -> Iterator[None]:
    """Put the name of a file, or of a `part` of one, before any InputError's message."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{part}: {error}") from None


@contextmanager
def as_input_error(culprit: str) -> Iterator[None]:
    """Turn whatever a user's own code raises into an InputError that names the `culprit`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{culprit}: {describe_error(error)}") from None


def describe_error(error: BaseException) -> str:
    """The type and message of `error` on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())
