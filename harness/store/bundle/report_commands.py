"""The `easbench report` commands that made tables from a results folder, kept for its bundle."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....datasets import InputError
from ....datasets.common.storage import write_atomically
from ...planning.suite_file import built_in_suites
from ...versions.reads import way_to
from ..anonymity import with_names, without_names
from ..schema import FILE_NAME

_FILE = "reports.json"
_MOST = 50
_PATH_FLAGS = ("output", "figures", "suite", "problem")
_FLAGS = {"datasets": "dataset", "problems": "problem"}


class ReportCommand(NamedTuple):
    """One command. Each of its `flags` is a name with a value, or with None for a switch."""

    flags: list[tuple[str, str | None]]
    # How many results folders it read.
    folders: int

    def value(self, flag: str) -> str | None:
        """What it gave this `flag`, if anything."""
        return dict(self.flags).get(flag)

    def path(self, flag: str, folder: Path) -> Path | None:
        """The file that this `flag` named, if any, given the results `folder` that noted it."""
        value = self.value(flag) or ""
        return (folder / with_names(value)).resolve() if _is_path(flag, value) else None


def remember_report(sources: Sequence[object], flags: Mapping[str, object]) -> None:
    """Note a report in each results folder of `sources`. `flags` are the keywords of `report`.

    Text that only went to the terminal is not noted, nor is anything in a read-only folder.
    """
    if flags.get("format") in (None, "text") and not flags.get("output"):
        return
    for source in (one for one in sources if isinstance(one, str | os.PathLike)):
        folder = Path(source).parent if Path(source).name == FILE_NAME else Path(source)
        pairs = [pair for key, value in sorted(flags.items()) for pair in _as_flags(key, value)]
        new = ReportCommand([_stored(*pair, folder) for pair in pairs], len(sources))
        output = new.value("output")
        # A file holds what the last command wrote to it.
        kept = [
            old
            for old in report_commands(folder)
            if old != new and not (output and old.value("output") == output)
        ]
        text = json.dumps([one._asdict() for one in [*kept, new][-_MOST:]], indent=1)
        with suppress(InputError):
            write_atomically(folder / _FILE, text.encode())


def report_commands(folder: Path) -> list[ReportCommand]:
    """The commands that are noted in `folder`, the latest last; none if the note is damaged."""
    try:
        return [
            ReportCommand([(flag, value) for flag, value in one["flags"]], one["folders"])
            for one in json.loads((folder / _FILE).read_text("utf-8"))
        ]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def _as_flags(key: str, value: object) -> list[tuple[str, str | None]]:
    flag = _FLAGS.get(key, key).replace("_", "-")
    if value is None or isinstance(value, bool):
        return [(flag, None)] if value else []
    if isinstance(value, Mapping):
        return [(flag, f"{name}={title}") for name, title in value.items()]
    if isinstance(value, str | os.PathLike) or not hasattr(value, "__iter__"):
        return [(flag, str(value))]
    values = list(map(str, value))
    if flag in ("columns", "grid"):
        values = [",".join(values)] if values else []
    return [(flag, one) for one in values]


def _stored(flag: str, value: str | None, folder: Path) -> tuple[str, str | None]:
    """The flag with no trace of the user."""
    if value is None or not _is_path(flag, value):
        return flag, value and without_names(value)
    path = without_names(way_to(Path(value).expanduser().resolve(), folder.resolve()))
    return flag, f"./{path}" if path in built_in_suites() else path


def _is_path(flag: str, value: str) -> bool:
    is_built_in = flag == "suite" and value in built_in_suites()
    return bool(value) and flag in _PATH_FLAGS and not is_built_in
