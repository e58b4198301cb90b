"""The table `reads`: what the runs of each cell found in the user's files, in the order seen."""

import json
import os
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ...datasets import InputError
from ..planning.solver_setup import Setup
from ..record import Json
from ..versions.identity import short_hash
from ..versions.reads import (
    CHANGED,
    MISSING,
    Folders,
    combined,
    disputed,
    is_content,
    shown,
    way_to,
)
from ..versions.sources import digest_of
from .anonymity import with_names
from .schema import storable

# As `Record.reads`.
Reads: TypeAlias = dict[str, str | None]


class FileChanged(InputError):
    """Runs of one cell have found a file in two states."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name}: changed during the run, so its solver was stopped; repeat the command, or "
            "give the solver a copy that stays as it is"
        )


class StoredFile(NamedTuple):
    """A file that a stored version has read."""

    # On this machine, and as the store names it.
    path: Path
    name: str
    is_source: bool
    is_unchanged: bool


def reads_of(connection: sqlite3.Connection, cell: int) -> Reads:
    """The reads of one `cell`."""
    query = "SELECT name, found FROM reads WHERE cell = ? ORDER BY position"
    return {with_names(name): found for name, found in connection.execute(query, (cell,))}


def written_files(connection: sqlite3.Connection, typed: str) -> list[str]:
    """The names of the files that any version of the SPEC with this `typed` alias has written."""
    query = "SELECT name FROM aliases JOIN reads USING (cell) WHERE typed = ? AND found IS NULL"
    return [with_names(name) for (name,) in connection.execute(query, (typed,))]


def add_reads(
    connection: sqlite3.Connection, cell: int, known: Reads, new: Mapping[str, str | None]
) -> bool:
    """Add the `new` reads to the `known` reads of `cell`. Returns whether that changed them.

    Raises FileChanged, and adds none, if the two disagree.
    """
    if new.items() <= known.items():
        return False
    joined = {name: combined(known.get(name, found), found) for name, found in new.items()}
    for name in (name for name, found in joined.items() if found == CHANGED):
        raise FileChanged(shown(name))
    news = [(name, found) for name, found in joined.items() if known.get(name, "") != found]
    for name, found in news:
        connection.execute(
            "INSERT INTO reads VALUES (?, ?, ?, ?) "
            "ON CONFLICT (cell, name) DO UPDATE SET found = excluded.found",
            (cell, len(known), storable(name), found),
        )
        known[name] = found
    return bool(news)


def rename_cell(
    connection: sqlite3.Connection, cell: int, planned: str, reads: Reads, **columns: str
) -> None:
    """Set the version of `cell` from its `planned` version and its `reads`, and set `columns`."""
    found = {storable(name): one for name, one in reads.items() if one is not None}
    version = short_hash([planned, found]) if found else planned
    changes = "".join(f", {name} = :{name}" for name in columns)
    statement = f"UPDATE OR IGNORE cells SET version = :version{changes} WHERE id = :cell"
    # Two checkouts may give equal versions under one SPEC, and a cell's key must be unique.
    for free in (version, f"{version}.{cell}"):
        if connection.execute(statement, columns | {"version": free, "cell": cell}).rowcount:
            return


def are_alike(first: Mapping[str, Json], second: Mapping[str, Json]) -> bool:
    """Whether two cells ran one version. Each has the columns of `cells`, and its `reads`."""
    facts = first["facts"], second["facts"]
    # An earlier format did not see what a solver read, which may depend on where it lies.
    is_unseen = any(one.get("format") == 1 or one.get("uses_location") for one in facts)
    if is_unseen and first["solver"] != second["solver"]:
        return False
    return planned_version(first) == planned_version(second) and not disputed(
        [first["reads"], second["reads"]]
    )


def planned_version(cell: Mapping[str, Json]) -> str:
    """The version of a `cell` apart from its `reads`."""
    is_observed = cell["reads"] or str(cell["version"]).startswith(cell["facts"]["version"] + ".")
    return cell["facts"]["version"] if is_observed else cell["version"]


def first_change(reads: Reads, folders: Folders, origin: Folders) -> int | None:
    """The position of the first of `reads` that a solver in `folders` would not find again.

    The runs were made in the folders `origin`.
    """
    for position, (name, found) in enumerate(reads.items()):
        if found is None:
            continue
        if not folders.still_finds(name, found):
            return position
        # A copy of a solver may still read the original's data, by an absolute path.
        is_data = is_content(found) and not name.endswith(".py") and name[:2] != "$0"
        has_origin = name.partition("/")[0] in origin
        if is_data and has_origin and origin.finding(name, found) not in (found, MISSING):
            return position
    return None


def origin_facts(setup: Setup, reads: Reads, stored: Json, out: Path) -> dict[str, Json]:
    """The facts that say where a cell's files lie. The `stored` ones stay until those move."""
    folders, origin = setup.folders, origin_of(stored, out)
    sources = stored.get("sources", {})
    if not sources or not all(origin.path(with_names(name)).is_file() for name in sources):
        sources, origin = _sources(setup), Folders()
    used = {name.partition("/")[0] for name in (*sources, *reads)} & folders.keys()
    kept = {key: origin[key] for key in origin if key != "$0"}
    places = {key: way_to(kept.get(key, folders[key]), out.resolve()) for key in sorted(used)}
    return {"folders": places, "sources": sources} if places else {}


def origin_of(facts: Json, out: Path) -> Folders:
    """The folders in which the cell with these `facts` was run. `out` is the results folder."""
    ways = facts.get("folders", {}).items()
    return Folders(
        {key: Path(os.path.normpath(out.resolve() / with_names(way))) for key, way in ways}
    )


def files_of(connection: sqlite3.Connection, out: Path, cell: int) -> list[StoredFile]:
    """The solver's own files and those that it read, for a `cell` of the results folder `out`."""
    (text,) = connection.execute("SELECT facts FROM cells WHERE id = ?", (cell,)).fetchone()
    facts = json.loads(text)
    folders = origin_of(facts, out)
    sources = {with_names(name): digest for name, digest in facts.get("sources", {}).items()}
    return [
        StoredFile(
            folders.path(name),
            storable(shown(name)),
            name in sources or name.endswith(".py"),
            folders.finding(name, found) == found,
        )
        for name, found in (reads_of(connection, cell) | sources).items()
        if found and is_content(found)
    ]


def _sources(setup: Setup) -> dict[str, str]:
    """The digests of the user's files that hold the solver and its starts, by name."""
    folders, found = setup.folders, dict[str, str]()
    for stage in (stage for stage in setup.stages if stage.code.folder):
        scripts = {path: digest_of(path) for path in stage.files.values() if path.suffix == ".py"}
        files = stage.code.files | scripts
        found |= {folders.name(path): digest for path, digest in files.items()}
    return {name: digest for name, digest in found.items() if name[0] == "$"}
