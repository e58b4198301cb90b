"""Writing a results folder. Each run is committed as it ends."""

import contextlib
import fcntl
import json
import os
import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..datasets import InputError, Instance
from .drawing import drawing_of
from .journal import journal_pragmas
from .plan import Cell
from .record import FAILED, NOT_INSTALLED, Machine, Record
from .schema import (
    BOTH_DEVICES,
    FILE_NAME,
    TABLES,
    as_input_errors,
    conditions_of,
    is_initialised,
    reading,
)

# So many instances of a dataset are stored whole, for the report's pictures.
_DRAWN = 2
# With a rollback journal, a commit waits for any report that is reading.
_BUSY_SECONDS = 900
_DEVICES = ("cpu", "cuda", BOTH_DEVICES)
_SAME_COLUMN = "dataset = :dataset AND problem = :problem"
_SAME_CELL = f"{_SAME_COLUMN} AND solver = :solver AND conditions = :conditions"

# By column.
_ColumnValues: TypeAlias = dict[str, str | int | float | None]


class CellIds(NamedTuple):
    """The ids in the store of a cell, and of its instances in order."""

    cell: int
    instances: list[int]


class StoredCell(NamedTuple):
    """How far a planned cell has come on one device."""

    # How many of the runs that are planned now are finished.
    done: int
    # Whether any run at all is finished.
    begun: bool
    # Whether `--device auto` chose the device.
    auto: bool


class Selection(NamedTuple):
    """The part of a store that one command asked for."""

    seeds: dict[int, list[int]]  # by cell
    instances: set[int]


class Store:
    """The results in `folder`, open for writing. With `scratch_copy`, nothing on disk is changed.

    Not thread-safe: callers hold one lock around it.
    """

    def __init__(self, folder: Path, scratch_copy: bool = False) -> None:
        self.path = folder / FILE_NAME
        self._machines: dict[str, int] = {}
        self._resources = contextlib.ExitStack()
        with contextlib.ExitStack() as stack, as_input_errors(self.path):
            if not scratch_copy:
                stack.callback(os.close, _lock(folder))
            self.connection = sqlite3.connect(
                "" if scratch_copy else self.path, timeout=_BUSY_SECONDS, check_same_thread=False
            )
            stack.callback(self.connection.close)
            if scratch_copy and self.path.is_file() and self.path.stat().st_size:
                with reading(folder) as original:
                    original.backup(self.connection)
            if not is_initialised(self.connection, self.path):
                self.connection.executescript(f"BEGIN; {TABLES} COMMIT;")
            if not scratch_copy:
                self.connection.executescript(journal_pragmas(folder))
            self._resources = stack.pop_all()

    def close(self) -> None:
        """Leave all results in the one file, which then also opens on a read-only disk."""
        # A reader may keep the write-ahead log from going, but seldom from being copied over.
        with self._resources, contextlib.suppress(sqlite3.Error):
            self.connection.executescript(
                "PRAGMA busy_timeout = 500; PRAGMA wal_checkpoint(FULL); "
                "PRAGMA journal_mode = DELETE;"
            )

    def register(self, cells: list[Cell]) -> list[CellIds]:
        """Make these the current versions. Returns each cell's id and its instances' ids."""
        known: dict[tuple[str, int], list[int]] = {}
        ids = []
        with as_input_errors(self.path), self.connection:
            for cell in cells:
                key = cell.dataset, id(cell.instances)
                if key not in known:
                    known[key] = [
                        self._add_instance(cell.dataset, *pair)
                        for pair in enumerate(cell.instances)
                    ]
                ids.append(CellIds(self._add_cell(cell), known[key]))
        return ids

    def is_done(self, cell: int, instance: int, seed: int) -> bool:
        """Whether the run with these ids and this seed is stored, and need not be tried again."""
        with as_input_errors(self.path):
            query = "SELECT status, message FROM runs WHERE cell = ? AND instance = ? AND seed = ?"
            row = self.connection.execute(query, (cell, instance, seed)).fetchone()
        return row is not None and _is_finished(*row)

    def versions_by_device(self, cell: Cell) -> dict[str, StoredCell]:
        """The stored cells that differ from `cell` in their device at most."""
        planned = {(_storable(one.name), one.fingerprint) for one in cell.instances}
        find = f"SELECT id, facts FROM cells WHERE {_SAME_CELL} AND version = :version"
        runs = (
            "SELECT name, fingerprint, seed, status, message FROM runs "
            "JOIN instances ON instances.id = instance WHERE cell = ?"
        )
        found = {}
        with as_input_errors(self.path):
            for device in _DEVICES:
                if row := self.connection.execute(find, _identity(cell, device)).fetchone():
                    finished = [
                        (name, fingerprint) in planned and seed in cell.seeds
                        for name, fingerprint, seed, *end in self.connection.execute(runs, row[:1])
                        if _is_finished(*end)
                    ]
                    auto = json.loads(row[1]).get("auto_device", False)
                    found[device] = StoredCell(sum(finished), bool(finished), auto)
        return found

    def move_to_device(self, cell: Cell, old: str, new: str) -> None:
        """File `cell`, with its runs, under the device `new` in place of `old`."""
        statement = f"UPDATE cells SET conditions = :new WHERE {_SAME_CELL} AND version = :version"
        with as_input_errors(self.path), self.connection:
            values = _identity(cell, old) | {"new": _identity(cell, new)["conditions"]}
            self.connection.execute(statement, values)

    def add(self, cell: int, instance: int, seed: int, record: Record) -> None:
        """Commit `record` as the run with these ids and this seed, in place of any earlier one."""
        with as_input_errors(self.path), self.connection:
            values = vars(record) | {"cell": cell, "instance": instance, "seed": seed}
            values |= {
                key: _json(values[key]) for key in ("details", "trace", "curves", "solution")
            }
            values["message"] = _storable(record.message)
            values["machine"] = self._machine(record.machine)
            values["finished"] = datetime.now(UTC).isoformat(timespec="seconds")
            self._upsert("runs", values, ("cell", "instance", "seed"), "seed")

    def _add_instance(self, dataset: str, position: int, instance: Instance) -> int:
        reference = instance.reference
        values: _ColumnValues = {
            "dataset": _storable(dataset),
            "name": _storable(instance.name),
            "fingerprint": instance.fingerprint,
            "problem": instance.problem,
            "current": 1,
            "reference": reference.value if reference else None,
            "reference_kind": reference.kind if reference else None,
            "drawing": _json(drawing_of(instance)) if position < _DRAWN else None,
        }
        self.connection.execute(
            "UPDATE instances SET current = 0 WHERE dataset = :dataset AND name = :name", values
        )
        return self._upsert("instances", values, ("dataset", "name", "fingerprint"))

    def _add_cell(self, cell: Cell) -> int:
        setup = cell.setup
        values = _identity(cell, BOTH_DEVICES if cell.spans_devices else setup.device)
        query = f"SELECT seeds, is_reference FROM cells WHERE {_SAME_CELL} AND version = :version"
        seeds, was_reference = self.connection.execute(query, values).fetchone() or ("[]", False)
        # `auto` may have given an earlier version another device.
        self.connection.executemany(
            f"UPDATE cells SET current = 0 WHERE {_SAME_CELL} AND version != :version",
            [_identity(cell, device) for device in _DEVICES] if setup.chooses_device else [values],
        )
        if cell.is_reference:
            self.connection.execute(
                f"UPDATE cells SET is_reference = 0 WHERE {_SAME_COLUMN}", values
            )
        more: _ColumnValues = {
            "current": 1,
            "is_reference": cell.is_reference or was_reference,
            "seeds": _json(sorted({*json.loads(seeds), *cell.seeds})),
            "facts": _storable(_json({**setup.facts, **cell.credits})),
        }
        return self._upsert("cells", values | more, tuple(values))

    def _machine(self, machine: Machine) -> int:
        text = _json(machine)
        if text not in self._machines:
            self._machines[text] = self._upsert("machines", {"description": text}, ("description",))
        return self._machines[text]

    def _upsert(
        self, table: str, values: _ColumnValues, key: tuple[str, ...], result: str = "id"
    ) -> int:
        """Only our own table and column names enter the statement; values are bound."""
        statement = (
            f"INSERT INTO {table} ({', '.join(values)}) VALUES (:{', :'.join(values)}) "
            f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET "
            f"{', '.join(f'{column} = excluded.{column}' for column in values)}"
        )
        self.connection.execute(statement, values)
        match = " AND ".join(f"{column} = :{column}" for column in key)
        return self.connection.execute(
            f"SELECT {result} FROM {table} WHERE {match}", values
        ).fetchone()[0]


def _is_finished(status: str, message: str) -> bool:
    return status not in FAILED and not message.startswith(NOT_INSTALLED)


def _identity(cell: Cell, device: str) -> _ColumnValues:
    """The columns that tell `cell`, on this device, from every other."""
    return {
        "dataset": _storable(cell.dataset),
        "problem": cell.problem,
        "solver": _storable(cell.setup.spec.text),
        "conditions": _json(conditions_of(cell.setup.budget, device, cell.setup.threads)),
        "version": cell.setup.facts["version"],
    }


def _json(value: object) -> str:
    return _storable(json.dumps(value, separators=(",", ":"), ensure_ascii=False))


def _storable(text: str) -> str:
    """Without the lone surrogates that undecodable file names and output carry."""
    return text.encode(errors="replace").decode()


def _lock(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot use it as a folder ({error.strerror}); choose another --out"
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"{folder}: another run is writing here; wait for it or choose another --out"
        ) from None
    except OSError:
        pass  # Some network file systems cannot lock a folder. SQLite still locks its file.
    return descriptor
