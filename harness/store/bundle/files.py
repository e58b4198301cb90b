"""Chooses the user's files that a bundle needs, and their places within it."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from ....datasets import InputError
from ....datasets.common.user_files import is_installed, load_file
from ....datasets.files import ReadOptions, read_file
from ....datasets.formats.registry import known_format
from ....datasets.formats.solutions.nearby import NearbySolutions
from ....datasets.library.sets import load_datasets
from ..anonymity import USER, without_names
from ..exchange.stored_sets import StoredSet, fingerprints_of

_PACKAGE = Path(__file__).resolve().parents[3]
_OUR_FOLDERS = [_PACKAGE / name for name in ("datasets", "solvers", "harness")]
_NOT_THE_USERS = [*_OUR_FOLDERS, Path(os.__file__).parent, Path("/proc"), Path("/sys")]
# A set for each `_recording_opens` that is in progress.
_recordings: list[set[Path]] = []


def instance_files(stored: StoredSet, source: str, format: str | None) -> set[Path]:
    """The files in `source` that hold instances of `stored`, and those that are read with them.

    Solution files are among the latter. Other files in the same folder are left out.
    """
    with _recording_opens() as candidates:
        load_datasets(source, None, stored.rounding, format)
    options = ReadOptions(None, stored.rounding, known_format(format) if format else None)
    nearby, needed = NearbySolutions(), set()
    for path in candidates | set(filter(Path.is_file, [absolute(source)])):
        with suppress(InputError), _recording_opens() as opened:
            instances = read_file(path, options, nearby).instances
            if any(fingerprints_of(one) & stored.wanted for one in instances):
                needed |= {path, *opened}
    return set(filter(_is_the_users, needed))


def modules_of(file: str) -> set[Path]:
    """The Python `file` of a problem or a reader, and the user's modules that it has imported."""
    load_file(own := absolute(file).resolve())
    modules = [module for name, module in sys.modules.items() if "__main__" not in name]
    names = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    paths = {Path(name) for name in names if isinstance(name, str) and name.endswith(".py")}
    return {own, *(path.resolve() for path in filter(_is_the_users, paths))}


def source_places(paths: set[Path]) -> dict[Path, Path]:
    """The name in the bundle of each source file. They stay in place relative to each other."""
    ours = {path for path in paths if any(map(path.is_relative_to, _OUR_FOLDERS))}
    edited = {path: "edited-easbench" / path.relative_to(_PACKAGE) for path in ours}
    return edited | {path: "source" / place for path, place in places(paths - ours).items()}


def places(paths: Iterable[Path], keep_top: bool = False) -> dict[Path, Path]:
    """Each of `paths` from the folder that holds them all, or with `keep_top` from above it.

    The user's name becomes `user`, and the home folder `home`.
    """
    public = {path: _public(path) for path in paths}
    if not public:
        return {}
    top = Path(os.path.commonpath([path.parent for path in public.values()]))
    return {
        path: place.relative_to(top.parent if keep_top else top) for path, place in public.items()
    }


def absolute(path: str | Path) -> Path:
    """`path` from the root. Links are not followed, so a file keeps the name that it was given."""
    return Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100


def _public(path: Path) -> Path:
    text = without_names(str(path)).replace(USER, "user")
    return Path(text.replace("~", "/home", 1) if text.startswith("~") else text)


def _is_the_users(path: Path) -> bool:
    return (
        path.is_file()
        and not is_installed(path)
        and not any(map(path.is_relative_to, _NOT_THE_USERS))
    )


@contextmanager
def _recording_opens() -> Iterator[set[Path]]:
    _add_hook()
    _recordings.append(opened := set[Path]())
    try:
        yield opened
    finally:
        _recordings.pop()


@cache
def _add_hook() -> None:
    def note(event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and _recordings and isinstance(path := arguments[0], str | Path):
            _recordings[-1].add(absolute(path))

    sys.addaudithook(note)
