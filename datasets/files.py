"""From a file of any supported format to instances, with their references and a description."""

import gc
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .common.errors import InputError, prefix_errors
from .common.log import warn
from .formats.containers.source import Format, Reading, Source
from .formats.registry import format_named, read_source
from .formats.solutions.nearby import NearbySolutions
from .problems.base import Instance, relabelled
from .references.known import known_by_content, with_known_value

ROUNDINGS = ("auto", "tsplib", "none")
_MAX_NOTES = 5


class ReadOptions(NamedTuple):
    """How to read files: at most `limit` instances, with this `rounding`, in this `format`."""

    limit: int | None = None
    rounding: str = "auto"
    format: Format | None = None


def read_instance(path: str | Path, rounding: str = "auto", format: str | None = None) -> Instance:
    """The only instance in the file at `path`, with its reference value if one is known.

    `rounding` is "auto", "tsplib" or "none", and `format` is a name from `easbench list formats`,
    or a Python file with a reader of your own. One line is logged on what the file was taken for.
    Raises InputError.
    """
    reading = read_single(Path(path), rounding, format)
    warn(description(Path(path), reading))
    return reading.instances[0]


def read_single(path: Path, rounding: str, format: str | None) -> Reading:
    """As `read_instance`, but returns the whole reading and logs nothing."""
    chosen = None if format is None else format_named(format)
    reading = read_file(path, ReadOptions(2, rounding, chosen))
    if len(reading.instances) > 1:
        raise InputError(
            f"{path}: holds several instances; solve them with `easbench run --dataset`"
        )
    return reading


def read_file(path: Path, options: ReadOptions, nearby: NearbySolutions | None = None) -> Reading:
    """The instances in the file at `path`, each with its reference value if one is known.

    The files of one folder share a `nearby`.
    """
    with prefix_errors(path), _collector_paused():
        # One more than asked for shows whether the file is a set.
        ahead = options.limit and options.limit + 1
        source = Source(path, ahead, options.format is not None, options.rounding)
        reading = read_source(source, options.format)
        if not reading.instances:
            raise InputError("holds no instance; is it the right file?")
    if len(reading.instances) == 1:
        # These belong to the file's own convention, and go if `rounding` departs from it.
        (only,) = reading.instances
        known = known_by_content(only) or only.reference
        known = known or (nearby or NearbySolutions()).reference(path, only, reading)
        reading.instances = [relabelled(only, reference=known)]
    reading.has_more = len(reading.instances) > (options.limit or math.inf)
    rounded = (with_rounding(one, options.rounding) for one in reading.instances[: options.limit])
    reading.instances = list(map(with_known_value, rounded))
    for instance in reading.instances:
        if cause := instance.infeasibility():
            which = f"instance {instance.name}: " if len(reading.instances) > 1 else ""
            raise InputError(f"{path}: {which}{cause}")
    reading.notes += reading.instances[0].doubts()
    return reading


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A set is a million small lists, which the garbage collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def with_rounding(instance: Instance, rounding: str) -> Instance:
    """`instance` under this `rounding`, and without its reference if that changes it."""
    if rounding not in ROUNDINGS:
        raise InputError(f"unknown rounding {rounding!r}; use one of {', '.join(ROUNDINGS)}")
    return instance if rounding == "auto" else instance.with_rounding(rounding == "tsplib")


def description(path: Path, reading: Reading, limit: int | None = None) -> str:
    """One line on what `path` was taken for: problem, size, count, distance, what was ignored."""
    kinds: dict[str, list[Instance]] = {}
    for instance in reading.instances:
        kinds.setdefault(instance.problem, []).append(instance)
    first = "the first " if 1 < len(reading.instances) == limit else ""
    parts = [first + " and ".join(own[0].describe(own) for own in kinds.values())]
    references = Counter(one.reference.kind for one in reading.instances if one.reference)
    if references:
        whole = len(references) == 1 and references.total() == len(reading.instances)
        counted = (kind if whole else f"{kind} ({n:,})" for kind, n in references.items())
        parts.append(f"reference: {', '.join(counted)}")
    notes = list(dict.fromkeys(reading.notes))
    parts += notes[:_MAX_NOTES]
    if len(notes) > _MAX_NOTES:
        parts.append(f"and {len(notes) - _MAX_NOTES:,} more such notes")
    return f"{path}: read as {', '.join(dict.fromkeys(reading.format_names))}: {'; '.join(parts)}"
