"""The format of a results folder."""

import dataclasses
import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NotRequired, TypeAlias, TypedDict

from ...datasets import InputError
from ...datasets.problems.reference import Basis
from ...solvers.budgets import BudgetRule
from .anonymity import json_without_names, without_names

FILE_NAME = "results.sqlite"
FORMAT = 3
APPLICATION_ID = int.from_bytes(b"EASB")
# The device of a cell that has runs on the CPU and on a GPU.
BOTH_DEVICES = "cpu+cuda"
# The limits of a budget that a solver may ignore.
COUNTS = ("iterations", "solutions")
# In SQL: a cell's version as it was planned, apart from the files that its runs went on to read.
PLANNED_VERSION = "iif(json_valid(facts), json_extract(facts, '$.version'), NULL)"

# `current` is 0 once an instance or a cell has been run in another version. A run depends on as
# many of its cell's `reads` as its own column of that name says, or on all if that is NULL. Each
# column of JSON_TYPES holds JSON.
TABLES = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE datasets (
    dataset TEXT PRIMARY KEY, location TEXT, place TEXT, rounding TEXT, format TEXT
);
CREATE TABLE instances (
    id INTEGER PRIMARY KEY, dataset TEXT, name TEXT, fingerprint TEXT, problem TEXT,
    current INTEGER, reference REAL, reference_kind TEXT, drawing TEXT, size INTEGER, shape TEXT,
    reference_source TEXT, reference_proved INTEGER, reference_fixed_fleet INTEGER,
    reference_solver TEXT,
    UNIQUE (dataset, name, fingerprint)
);
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, dataset TEXT, problem TEXT, solver TEXT, conditions TEXT, version TEXT,
    current INTEGER, is_reference INTEGER, seeds TEXT, facts TEXT,
    UNIQUE (dataset, problem, solver, conditions, version)
);
CREATE INDEX cells_by_planned_version ON cells ({PLANNED_VERSION});
CREATE TABLE aliases (
    cell INTEGER REFERENCES cells, current INTEGER, spec TEXT, title TEXT, label TEXT, typed TEXT,
    located TEXT,
    UNIQUE (cell, typed, located)
);
CREATE INDEX aliases_by_typed ON aliases (typed);
CREATE INDEX aliases_by_located ON aliases (located);
CREATE TABLE machines (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
CREATE TABLE runs (
    cell INTEGER REFERENCES cells, instance INTEGER REFERENCES instances, seed INTEGER,
    machine INTEGER REFERENCES machines, finished TEXT, status TEXT, message TEXT, objective REAL,
    bound REAL, wall_seconds REAL, cpu_seconds REAL, setup_seconds REAL, peak_megabytes REAL,
    solutions INTEGER, iterations INTEGER, details TEXT, trace TEXT, curves TEXT, solution TEXT,
    cause TEXT DEFAULT '', reads INTEGER,
    PRIMARY KEY (cell, instance, seed)
);
CREATE TABLE reads (
    cell INTEGER REFERENCES cells, position INTEGER, name TEXT, found TEXT,
    PRIMARY KEY (cell, name)
);
"""
# By table: the columns that identify a row.
_KEYS = {
    "datasets": ("dataset",),
    "instances": ("dataset", "name", "fingerprint"),
    "cells": ("dataset", "problem", "solver", "conditions", "version"),
    "aliases": ("cell", "typed", "located"),
    "machines": ("description",),
    "runs": ("cell", "instance", "seed"),
}
# By table and column: what it may hold, in SQLite's words. "none" is SQL's NULL.
JSON_TYPES: dict[str, dict[str, tuple[str, ...]]] = {
    "instances": {"drawing": ("object", "null", "none")},
    "cells": {"conditions": ("object",), "seeds": ("array",), "facts": ("object",)},
    "machines": {"description": ("object",)},
    "runs": {
        "details": ("object",),
        "trace": ("array",),
        "curves": ("object",),
        "solution": ("array", "null", "none"),
    },
}
# By column.
ColumnValues: TypeAlias = Mapping[str, str | int | float | None]


class Conditions(TypedDict):
    """The column of that name. Its text identifies a cell, so the keys keep this order."""

    # As in force, after any PassMark factor. None under a limit such as 2.4n.
    seconds: float | None
    iterations: int | None
    solutions: int | None
    # "cpu", "cuda" or BOTH_DEVICES.
    device: str
    threads: int
    # The 2.4 of 2.4n, after any PassMark factor. Each run's own limit is among its details.
    seconds_per_n: NotRequired[float]
    # The score and the reference that scaled the time.
    passmark: NotRequired[list[float]]


def conditions_of(budget: BudgetRule, device: str, threads: int) -> Conditions:
    """The conditions of a cell that runs under `budget` on `device`, with `threads` threads."""
    limit = budget.scaled_time_limit
    conditions = Conditions(
        seconds=limit.seconds if limit and not limit.per_n else None,
        iterations=budget.iterations,
        solutions=budget.solutions,
        device=device,
        threads=threads,
    )
    if limit and limit.per_n:
        conditions["seconds_per_n"] = limit.seconds
    if limit and budget.passmark:
        conditions["passmark"] = list(budget.passmark)
    return conditions


def basis_columns(basis: Basis | None) -> ColumnValues:
    """The columns of `instances` that say what a reference rests on."""
    fields = (field.name for field in dataclasses.fields(Basis))
    return {
        f"reference_{'kind' if name == 'text' else name}": getattr(basis, name, None)
        for name in fields
    }


def is_sound(table: str, *columns: str) -> str:
    """An SQL condition: that these JSON `columns` of `table`, or else all, are undamaged."""
    types = JSON_TYPES[table]
    return " AND ".join(
        f"iif({name} IS NULL, 'none', iif(json_valid({name}), json_type({name}), '')) "
        f"IN ({', '.join(map(repr, types[name]))})"
        for name in columns or types
    )


def same_key(table: str) -> str:
    """An SQL condition: that a row of `table` has the key that is given in named parameters."""
    return " AND ".join(f"{column} = :{column}" for column in _KEYS[table])


def upsert(connection: sqlite3.Connection, table: str, values: ColumnValues) -> int:
    """Write a row, in place of any with the same key. Returns its rowid."""
    # Only our own table and column names enter the statement; values are bound.
    statement = (
        f"INSERT INTO {table} ({', '.join(values)}) VALUES (:{', :'.join(values)}) "
        f"ON CONFLICT ({', '.join(_KEYS[table])}) DO UPDATE SET "
        f"{', '.join(f'{column} = excluded.{column}' for column in values)}"
    )
    connection.execute(statement, values)
    query = f"SELECT rowid FROM {table} WHERE {same_key(table)}"
    return connection.execute(query, values).fetchone()[0]


def as_json(value: object) -> str:
    """The text of a JSON column, with no home folder or user name."""
    return json_without_names(plain_json(value))


def plain_json(value: object) -> str:
    """The text of a JSON column, for a `value` that is known to name nobody."""
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=_as_list)
    return _encodable(text)


def _as_list(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else None


def storable(text: str) -> str:
    """`text` as the store holds it: with no home folder, user name or lone surrogate."""
    return _encodable(without_names(text))


def _encodable(text: str) -> str:
    """`text` without the lone surrogates that undecodable file names and output carry."""
    return text.encode(errors="replace").decode()


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """The store's format; 0 for an empty database. Raises InputError if we cannot read it."""
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return 0
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION_ID:
        raise InputError(f"{path}: is not an easbench store; choose another folder")
    if version > FORMAT:
        raise InputError(
            f"{path}: results format {version} is newer than this easbench reads ({FORMAT}); "
            "upgrade easbench"
        )
    return version


@contextmanager
def as_input_errors(path: Path) -> Iterator[None]:
    """Raise SQLite's errors about the store at `path` as InputError, with what to do."""
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: {error}; check the disk's free space and permissions, then repeat the "
            "command: finished runs are kept"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path}: {error}; restore it from a copy or choose another folder"
        ) from None
