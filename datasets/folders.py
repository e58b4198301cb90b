"""Folders of instance files, and folders of such folders, as CVRPLIB lays them out."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from .common.errors import InputError, OtherContent
from .common.log import warn
from .files import INSTANCE_FOLDERS, SOLUTION_FOLDERS, ReadOptions, description, read_file
from .formats.containers.source import Reading, plain_name
from .problems.base import Instance, relabelled

_NOT_INSTANCES = (".sol", ".tour", ".schedule", ".md", ".png", ".pdf", ".html", ".py", ".toml")
_MAX_DEPTH = 4
# So many files that are left out get a line each.
_NAMED = 3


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
    if not found:
        cause = f"; left out {left_out[0]}" if left_out else ""
        raise InputError(f"{folder}: holds no instance file{cause}")
    for cause in left_out[:_NAMED]:
        warn(f"left out {cause}")
    if len(left_out) > _NAMED:
        warn(f"{folder}: left out {len(left_out) - _NAMED:,} more files with no instance of ours")
    return found


def title_of(folder: Path) -> str:
    """The name of the set in `folder`: A for both A and A/Instances."""
    folder = folder.resolve()
    named = folder.parent if _is_generic(folder.name) and _has_solutions(folder.parent) else folder
    return plain_name(named).name or "/"


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """The `paths` that are not hidden, sorted by name with a9 before a10."""
    shown = (path for path in paths if not path.name.startswith((".", "~$", "__")))
    return sorted(shown, key=lambda path: re.sub("[0-9]+", lambda m: m[0].zfill(20), path.name))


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
    whole = Reading([])
    for path in paths:
        if options.limit is not None and len(whole.instances) >= options.limit:
            break
        if plain_name(path).suffix.lower() in _NOT_INSTANCES:
            continue
        try:
            reading = read_file(path, options)
        except OtherContent as error:
            left_out.append(str(error))
            continue
        found = reading.instances
        prefix = f"{plain_name(path).stem}-" if found[0].name == "0" and len(found) > 1 else ""
        whole.instances += [relabelled(one, name=prefix + one.name) for one in found]
        whole.format_names += reading.format_names
        whole.notes += [
            f"{note} ({path.name})" if "cut short" in note else note for note in reading.notes
        ]
    whole.instances = whole.instances[: options.limit]
    return whole
