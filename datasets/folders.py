"""Folders of instance files, folders of such folders as CVRPLIB has, and patterns of files."""

import glob
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from .common.errors import InputError, OtherContent
from .common.log import warn
from .files import ReadOptions, description, read_file
from .formats.containers.source import Reading, plain_name
from .formats.solutions.nearby import NearbySolutions
from .problems.base import Instance, relabelled

# Libraries keep instances and solutions in folders of these names, in any case.
INSTANCE_FOLDERS, SOLUTION_FOLDERS = ("instances", "instance"), ("solutions", "solution", "tours")
_NOT_INSTANCES = (".sol", ".tour", ".schedule", ".md", ".png", ".pdf", ".html", ".py", ".toml")
_MAX_DEPTH = 4
# The most files that are named when they are left out.
_NAMED = 3
# Files that are read past a limit, to learn whether those before them are instances at all.
_LOOK_AHEAD = 30
WILDCARD = re.compile(r"[*?]|\[.+\]")


def read_folders(folder: Path, options: ReadOptions) -> dict[str, list[Instance]]:
    """The instances in `folder` by its title; if it has none, those of each folder inside it.

    One line is logged for each of these on what its files were taken for.
    """
    found: dict[str, list[Instance]] = {}
    left_out: list[str] = []
    for place, reading in _readings(folder, options, left_out, set(), _MAX_DEPTH):
        inner = [part for part in place.relative_to(folder).parts if not _is_generic(part)]
        title = "/".join(plain_name(Path(part)).name for part in inner) or title_of(folder)
        found.setdefault(title, []).extend(reading.instances)
        warn(description(place, reading, options.limit))
    _report(folder, bool(found), left_out)
    return found


def read_pattern(pattern: Path, options: ReadOptions) -> dict[str, list[Instance]]:
    """The instances in the files that match `pattern`, or else in each folder that does."""
    matches = in_natural_order(map(Path, glob.iglob(str(pattern), recursive=True)))  # noqa: PTH207
    if not matches:
        raise InputError(f"{pattern}: no file matches it; check the path")
    first = next(at for at, part in enumerate(pattern.parts) if WILDCARD.search(part))
    root, rest = Path(*pattern.parts[:first]), Path(*pattern.parts[first:])
    if not (files := list(filter(Path.is_file, matches))):
        found: dict[str, list[Instance]] = {}
        for folder in filter(Path.is_dir, matches):
            for title, instances in read_folders(folder, options).items():
                found.setdefault(title, []).extend(instances)
        _report(pattern, bool(found), [])
        return found
    left_out: list[str] = []
    reading = _read_files(files, options, left_out)
    if reading.instances:
        warn(description(pattern, reading, options.limit))
    _report(pattern, bool(reading.instances), left_out)
    # Alone, *.vrp would not say which set it is.
    title = f"{title_of(root)}/{rest}" if WILDCARD.match(str(rest)) else str(rest)
    return {title: reading.instances}


def _report(folder: Path, has_instances: bool, left_out: list[str]) -> None:
    if not has_instances:
        cause = f"; left out {left_out[0]}" if left_out else ""
        raise InputError(f"{folder}: holds no instance file{cause}")
    for cause in left_out[:_NAMED]:
        warn(f"left out {cause}")
    if len(left_out) > _NAMED:
        warn(f"{folder}: left out {len(left_out) - _NAMED:,} more files with no instance of ours")


def title_of(folder: Path) -> str:
    """The name of the set in `folder`: A for both A and A/Instances."""
    folder = folder.resolve()
    named = folder.parent if _is_generic(folder.name) and _has_solutions(folder.parent) else folder
    return plain_name(named).name or "/"


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """The `paths` that are not hidden, sorted by name with a9 before a10."""
    shown = (path for path in paths if not path.name.startswith((".", "~$", "__")))
    return sorted(shown, key=lambda path: re.sub("[0-9]+", lambda m: m[0].zfill(20), str(path)))


def _is_generic(name: str) -> bool:
    return name.lower() in INSTANCE_FOLDERS


def _has_solutions(folder: Path) -> bool:
    return any(path.name.lower() in SOLUTION_FOLDERS for path in folder.iterdir())


def _readings(
    folder: Path, options: ReadOptions, left_out: list[str], seen: set[Path], depth: int
) -> Iterator[tuple[Path, Reading]]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    paths = in_natural_order(folder.iterdir())
    inner = [path for path in paths if path.is_dir() and path.name.lower() not in SOLUTION_FOLDERS]
    reading = _read_files(filter(Path.is_file, paths), options, left_out)
    if reading.instances:
        if inner:
            reading.notes.append("the folders inside it were not read")
        yield folder, reading
    elif depth:
        for path in inner:
            yield from _readings(path, options, left_out, seen, depth - 1)


def _read_files(paths: Iterable[Path], options: ReadOptions, left_out: list[str]) -> Reading:
    readings: dict[Path, Reading] = {}
    nearby, marked, unmarked = NearbySolutions(), 0, 0
    for path in paths:
        if options.limit and (marked >= options.limit or unmarked >= options.limit + _LOOK_AHEAD):
            break
        if plain_name(path).suffix.lower() in _NOT_INSTANCES:
            continue
        try:
            reading = readings[path] = read_file(path, options, nearby)
        except OtherContent as error:
            left_out.append(str(error))
            continue
        marked += 0 if reading.is_unmarked else len(reading.instances)
        unmarked += reading.is_unmarked
    whole = Reading([])
    for path, reading in _without_results(readings, options, left_out):
        found = reading.instances
        is_set = len(found) > 1 or reading.has_more
        prefix = f"{plain_name(path).stem}-" if found[0].name == "0" and is_set else ""
        whole.instances += [relabelled(one, name=prefix + one.name) for one in found]
        whole.format_names += reading.format_names
        whole.notes += [
            f"{note} ({path.name})" if "cut short" in note else note for note in reading.notes
        ]
    whole.instances = whole.instances[: options.limit]
    return whole


def _without_results(
    readings: dict[Path, Reading], options: ReadOptions, left_out: list[str]
) -> Iterator[tuple[Path, Reading]]:
    """`readings`, less each file of two columns that seems to hold the results of the others."""
    problems = {one.instances[0].problem for one in readings.values() if not one.is_unmarked}
    counts = {len(one.instances) for one in readings.values()}
    is_foreign = bool(problems) and "tsp" not in problems
    has_more = any(one.has_more for one in readings.values())
    for path, reading in readings.items():
        rows = reading.instances[0].size
        fits_a_set = rows in counts - {1} or (has_more and rows > max(counts))
        if reading.is_unmarked and options.format is None and (is_foreign or fits_a_set):
            left_out.append(
                f"{path}: its two columns look like results to the files beside it; name it by "
                "itself to read them as points"
            )
        else:
            yield path, reading
