"""Writing a results folder. Each run is committed as it ends."""

import contextlib
import dataclasses
import fcntl
import json
import os
import sqlite3
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..datasets import InputError, Instance
from .drawing import drawing_of
from .plan import NOT_INSTALLED, Cell
from .record import FAILED, Record
from .schema import FILE_NAME, TABLES, explaining, is_initialised, reading

# So many instances of a dataset are stored whole, for the report's pictures.
_DRAWN = 2


class Selection(NamedTuple):
    """The part of a store that one command asked for."""

    seeds: dict[int, list[int]]  # by cell
    instances: set[int]


class Store:
    """Not thread-safe: callers hold one lock around it."""

    def __init__(self, folder: Path, scratch_copy: bool = False) -> None:
        """With `scratch_copy`, nothing on disk is changed."""
        self.path = folder / FILE_NAME
        self._machines: dict[str, int] = {}
        self._resources = contextlib.ExitStack()
        with contextlib.ExitStack() as stack, explaining(self.path):
            if not scratch_copy:
                stack.callback(os.close, _lock(folder))
            self.connection = sqlite3.connect(
                "" if scratch_copy else self.path, timeout=60, check_same_thread=False
            )
            stack.callback(self.connection.close)
            if scratch_copy and self.path.is_file() and self.path.stat().st_size:
                with reading(folder) as original:
                    original.backup(self.connection)
            if not is_initialised(self.connection, self.path):
                self.connection.executescript(f"BEGIN; {TABLES} COMMIT;")
            self.connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            self._resources = stack.pop_all()

    def close(self) -> None:
        # Back to a single file, which also opens on a read-only disk. A reader may prevent it.
        with self._resources, contextlib.suppress(sqlite3.Error):
            self.connection.executescript(
                "PRAGMA busy_timeout = 500; PRAGMA journal_mode = DELETE;"
            )

    def register(self, cells: list[Cell]) -> list[tuple[int, list[int]]]:
        """Make these the current versions. Returns each cell's id and its instances' ids."""
        known: dict[tuple[str, int], list[int]] = {}
        ids = []
        with explaining(self.path), self.connection:
            for cell in cells:
                key = cell.dataset, id(cell.instances)
                if key not in known:
                    known[key] = [
                        self._add_instance(cell.dataset, *pair)
                        for pair in enumerate(cell.instances)
                    ]
                ids.append((self._add_cell(cell), known[key]))
        return ids

    def is_done(self, cell: int, instance: int, seed: int) -> bool:
        with explaining(self.path):
            query = "SELECT status, message FROM runs WHERE cell = ? AND instance = ? AND seed = ?"
            row = self.connection.execute(query, (cell, instance, seed)).fetchone()
        return row is not None and row[0] not in FAILED and not row[1].startswith(NOT_INSTALLED)

    def add(self, cell: int, instance: int, seed: int, record: Record) -> None:
        with explaining(self.path), self.connection:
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
        values = {
            "dataset": _storable(dataset),
            "name": _storable(instance.name),
            "fingerprint": instance.fingerprint,
            "problem": instance.problem,
            "current": 1,
            "reference": reference and reference.value,
            "reference_kind": reference and reference.kind,
            "drawing": _json(drawing_of(instance)) if position < _DRAWN else None,
        }
        self.connection.execute(
            "UPDATE instances SET current = 0 WHERE dataset = :dataset AND name = :name", values
        )
        return self._upsert("instances", values, ("dataset", "name", "fingerprint"))

    def _add_cell(self, cell: Cell) -> int:
        setup = cell.setup
        conditions = dataclasses.asdict(setup.budget) | {
            "device": setup.device.partition(":")[0],
            "threads": setup.threads,
        }
        values: dict[str, Any] = {
            "dataset": _storable(cell.dataset),
            "problem": cell.problem,
            "solver": _storable(setup.spec.text),
            "conditions": _json(conditions),
            "version": setup.facts["version"],
        }
        dataset = "dataset = :dataset AND problem = :problem"
        same = f"{dataset} AND solver = :solver AND conditions = :conditions"
        query = f"SELECT seeds, is_reference FROM cells WHERE {same} AND version = :version"
        seeds, was_reference = self.connection.execute(query, values).fetchone() or ("[]", False)
        self.connection.execute(f"UPDATE cells SET current = 0 WHERE {same}", values)
        if cell.is_reference:
            self.connection.execute(f"UPDATE cells SET is_reference = 0 WHERE {dataset}", values)
        more = {
            "current": 1,
            "is_reference": cell.is_reference or was_reference,
            "seeds": _json(sorted({*json.loads(seeds), *cell.seeds})),
            "facts": _storable(_json(setup.facts)),
        }
        return self._upsert("cells", values | more, tuple(values))

    def _machine(self, machine: dict[str, Any]) -> int:
        text = _json(machine)
        if text not in self._machines:
            self._machines[text] = self._upsert("machines", {"description": text}, ("description",))
        return self._machines[text]

    def _upsert(
        self, table: str, values: dict[str, Any], key: tuple[str, ...], result: str = "id"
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


def _json(value: Any) -> str:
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
