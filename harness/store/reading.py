"""Opening a results folder for reading, and refusing one that is damaged."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ...datasets import InputError
from .migration.tables import upgrade
from .schema import FILE_NAME, FORMAT, as_input_errors, format_of, is_sound

_KEYS = {
    "facts": ("name", "label", "group", "options", "file_hashes", "version", "ignored"),
    "conditions": ("seconds", "iterations", "solutions", "threads"),
}


@contextmanager
def reading(folder: str | Path) -> Iterator[sqlite3.Connection]:
    """A connection to one consistent snapshot of `folder`, even while a run is writing.

    A store of an earlier format is read through an upgraded copy, and stays as it is.
    """
    path = Path(folder) if Path(folder).name == FILE_NAME else Path(folder, FILE_NAME)
    absent = InputError(f"{folder}: holds no results; name a folder that `easbench run` wrote")
    if not path.is_file():
        raise absent
    # Not read-only, so that SQLite can roll back what a killed writer left half done.
    uri = f"{path.absolute().as_uri()}?mode=rw"
    with as_input_errors(path), ExitStack() as stack:
        connection = stack.enter_context(closing(sqlite3.connect(uri, uri=True, timeout=60)))
        connection.execute("BEGIN")
        if not (version := format_of(connection, path)):
            raise absent
        if version < FORMAT:
            original, connection = connection, stack.enter_context(closing(sqlite3.connect("")))
            original.backup(connection)
            require_sound_plan(connection, path)
            upgrade(connection)
        require_sound_plan(connection, path)
        yield connection


def require_sound_plan(connection: sqlite3.Connection, path: Path) -> None:
    """Raise InputError if what describes the instances, solvers or machines is damaged."""
    keys = (f"json_type({name}, '$.{key}') NOT NULL" for name in _KEYS for key in _KEYS[name])
    checks = [(table, is_sound(table)) for table in ("instances", "cells", "machines")]
    for table, condition in [*checks, ("cells", " AND ".join(keys))]:
        if row := connection.execute(f"SELECT id FROM {table} WHERE NOT ({condition})").fetchone():
            raise InputError(
                f"{path}: the store is damaged (the JSON in row {row[0]} of its {table}); restore "
                "it from a copy"
            )


def require_sound_runs(connection: sqlite3.Connection, columns: list[str], every: bool) -> None:
    """Raise InputError if these JSON `columns` are damaged in a current run, or in `every` run."""
    query = (
        "SELECT solver, cells.dataset, name, seed FROM runs JOIN cells ON cells.id = cell "
        f"JOIN instances ON instances.id = instance WHERE NOT ({is_sound('runs', *columns)}) "
        "AND (? OR cells.current AND instances.current)"
    )
    if row := connection.execute(query, (every,)).fetchone():
        solver, dataset, name, seed = row
        raise InputError(
            f"the store is damaged (the JSON of {solver} on {dataset}/{name}, seed {seed}); repeat "
            "`easbench run` to redo such runs, or restore it from a copy"
        )
