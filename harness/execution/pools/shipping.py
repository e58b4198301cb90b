"""The files that travel with a task to a cluster, whose workers may not share ours."""

import glob
from collections.abc import Hashable
from pathlib import Path

from ....datasets.common.log import warn
from ...planning.solver_setup import Setup
from ...record import Record
from ...versions.imports import reached_files
from ...versions.reads import CHANGED, LISTING, MISSING, REMOTE, Folders, shown
from ...versions.seal import sealed_files
from ..task import Parcel


class Shipper:
    """Sends the modules that a solver's imports name, and then each file that a run misses."""

    def __init__(self) -> None:
        self.by_setup: dict[Hashable, list[Parcel]] = {}
        # What to store for a finding of the cluster's, by the file's path and that finding.
        self.compared: dict[tuple[Path, str], str | None] = {}

    def parcels(self, setup: Setup) -> list[Parcel]:
        """What a task of `setup` takes along, as far as is known."""
        if (key := setup.identity) not in self.by_setup:
            stages = enumerate(setup.stages)
            self.by_setup[key] = [one for pair in stages for one in _first_parcels(*pair)]
        return list(self.by_setup[key])

    def must_repeat(self, setup: Setup, record: Record, sent: list[Parcel]) -> bool:
        """Whether the run missed a file that is here and was not `sent`. Later tasks take that."""
        known, folders = self.by_setup[setup.identity], setup.folders
        stages = {f"${parcel.stage + 1}": parcel.stage for parcel in sent if not parcel.option}
        wanted = {
            Parcel(stages[name.partition("/")[0]], path)
            for name, found in record.reads.items()
            if found and name.partition("/")[0] in stages
            for path in _missed_files(folders, name, found)
        }
        known += sorted(wanted.difference(known))
        return not wanted.issubset(sent)

    def compare(self, setup: Setup, record: Record) -> None:
        """Mark each of the record's reads that does not find the same here."""
        folders = setup.folders
        for name, found in record.reads.items():
            if found and found != CHANGED:
                if (key := (folders.path(name), found)) not in self.compared:
                    self.compared[key] = _compared(folders, name, found)
                record.reads[name] = self.compared[key]


def _first_parcels(stage: int, setup: Setup) -> list[Parcel]:
    folder, roots = setup.code.folder, setup.code.files.keys() - sealed_files().keys()
    is_sent = folder and (setup.spec.name.endswith(".py") or roots & {*setup.files.values()})
    sources: set[Path] = set()
    if folder and is_sent:
        # Building it puts its own imports in force.
        setup.spec.build()
        reached = reached_files(roots, lambda _, path: path.is_relative_to(folder))
        sources = {path for path in reached - sealed_files().keys() if path.is_relative_to(folder)}
    options = ((key, path) for key, path in setup.files.items() if path not in sources)
    return [
        *(Parcel(stage, path) for path in sorted(sources)),
        *(Parcel(stage, path, key) for key, path in options),
    ]


def _missed_files(folders: Folders, name: str, found: str) -> list[Path]:
    """The files that a worker needs in order to find under `name` what we find."""
    if (found != MISSING and not found.startswith(LISTING)) or folders.still_finds(name, found):
        return []
    start, _, pattern = name.partition("/")
    matches = glob.glob(pattern, root_dir=folders[start], recursive=True)  # noqa: PTH207
    paths = [folders.path(f"{start}/{one}") for one in ([pattern] if found == MISSING else matches)]
    # A folder comes into being with any one of its files.
    files = (next(filter(Path.is_file, [path, *sorted(path.glob("*"))]), None) for path in paths)
    return list(filter(None, files))


def _compared(folders: Folders, name: str, found: str) -> str | None:
    if (here := folders.finding(name, found)) == found:
        return found
    if MISSING not in (here, found) and not found.startswith(LISTING):
        warn(f"{shown(name)}: the cluster's copy is not the one that is here; make them alike")
        return CHANGED
    warn(
        f"{shown(name)}: the cluster does not have it as this machine does, so a change there will "
        "not be noticed; add --force after one"
    )
    return REMOTE + found if here == MISSING else None
