"""The format of a results folder, and opening one for reading."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NotRequired, TypedDict

from ..datasets import InputError
from ..solvers.budgets import BudgetRule

FILE_NAME = "results.sqlite"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"EASB")
# The device of a cell that has runs on the CPU and on a GPU.
BOTH_DEVICES = "cpu+cuda"

# Columns that are not numbers or plain names hold JSON. `current` is 0 once the instance's
# content, or the cell's adapter, options or weights, have been run in another version.
TABLES = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE instances (
    id INTEGER PRIMARY KEY, dataset TEXT, name TEXT, fingerprint TEXT, problem TEXT,
    current INTEGER, reference REAL, reference_kind TEXT, drawing TEXT,
    UNIQUE (dataset, name, fingerprint)
);
CREATE TABLE cells (
    id INTEGER PRIMARY KEY, dataset TEXT, problem TEXT, solver TEXT, conditions TEXT, version TEXT,
    current INTEGER, is_reference INTEGER, seeds TEXT, facts TEXT,
    UNIQUE (dataset, problem, solver, conditions, version)
);
CREATE TABLE machines (id INTEGER PRIMARY KEY, description TEXT UNIQUE);
CREATE TABLE runs (
    cell INTEGER REFERENCES cells, instance INTEGER REFERENCES instances, seed INTEGER,
    machine INTEGER REFERENCES machines, finished TEXT, status TEXT, message TEXT, objective REAL,
    bound REAL, wall_seconds REAL, cpu_seconds REAL, setup_seconds REAL, peak_megabytes REAL,
    solutions INTEGER, iterations INTEGER, details TEXT, trace TEXT, curves TEXT, solution TEXT,
    PRIMARY KEY (cell, instance, seed)
);
"""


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
    """The conditions of a cell that runs under `budget`, on `device` with so many `threads`."""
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


def is_initialised(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database. Raises InputError, naming `path`, if it is not our format."""
    if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return False
    (application,), (version,) = (
        connection.execute(f"PRAGMA {name}").fetchone()
        for name in ("application_id", "user_version")
    )
    if application != APPLICATION_ID:
        raise InputError(f"{path}: is not an easbench store; choose another folder")
    if version > FORMAT:
        raise InputError(
            f"{path}: results format {version} is newer than this easbench reads ({FORMAT}); "
            "upgrade easbench"
        )
    return True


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


@contextmanager
def reading(folder: str | Path) -> Iterator[sqlite3.Connection]:
    """A connection to one consistent snapshot of `folder`, even while a run is writing."""
    path = Path(folder) if Path(folder).name == FILE_NAME else Path(folder, FILE_NAME)
    absent = InputError(f"{folder}: holds no results; name a folder that `easbench run` wrote")
    if not path.is_file():
        raise absent
    # Not read-only, so that SQLite can roll back what a killed writer left half done.
    uri = f"{path.absolute().as_uri()}?mode=rw"
    with as_input_errors(path), closing(sqlite3.connect(uri, uri=True, timeout=60)) as connection:
        connection.execute("BEGIN")
        if not is_initialised(connection, path):
            raise absent
        yield connection
