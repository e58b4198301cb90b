"""Writing a results folder. Each run is committed as it ends."""

import contextlib
import dataclasses
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..planning.plan import Cell
from ..record import FAILED, Machine, Record
from .anonymity import anonymous
from .disk import journal_pragmas, locked
from .logs import scrub_logs
from .migration.adoption import adopt_cells
from .migration.tables import upgrade
from .reading import reading, require_sound_plan
from .reads import written_files
from .registration.aliases import typed_alias
from .registration.cells import DEVICES, Cells, now
from .registration.columns import Columns
from .schema import (
    FILE_NAME,
    FORMAT,
    JSON_TYPES,
    TABLES,
    as_input_errors,
    as_json,
    format_of,
    is_sound,
    plain_json,
    storable,
    upsert,
)

# With a rollback journal, a commit waits for any report that is reading.
_BUSY_SECONDS = 900
# An SQL condition on a run: that it need not be tried again.
IS_FINISHED = (
    f"status NOT IN {FAILED} AND cause NOT IN ('not installed', 'debug') AND {is_sound('runs')}"
)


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
        with contextlib.ExitStack() as stack, as_input_errors(self.path):
            if not scratch_copy:
                stack.enter_context(locked(folder))
            self.connection = sqlite3.connect(
                "" if scratch_copy else self.path, timeout=_BUSY_SECONDS, check_same_thread=False
            )
            stack.callback(self.connection.close)
            if scratch_copy and self.path.is_file() and self.path.stat().st_size:
                with reading(folder) as original:
                    original.backup(self.connection)
            if not (version := format_of(self.connection, self.path)):
                self.connection.executescript(f"BEGIN; {TABLES} COMMIT;")
            require_sound_plan(self.connection, self.path)
            if 0 < version < FORMAT:
                upgrade(self.connection)
                # The user's name would stay in the file's free pages.
                self.connection.execute("VACUUM")
                scrub_logs(folder)
            if not scratch_copy:
                self.connection.executescript(journal_pragmas(folder))
            self.columns = Columns(self.connection, folder)
            self.cells = Cells(self.connection, folder)
            self._resources = stack.pop_all()

    def close(self) -> None:
        """Leave all results in the one file, which then also opens on a read-only disk."""
        # A reader may keep the write-ahead log from going, but seldom from being copied over.
        with self._resources, contextlib.suppress(sqlite3.Error):
            self.connection.executescript(
                "PRAGMA busy_timeout = 500; PRAGMA wal_checkpoint(FULL); "
                "PRAGMA journal_mode = DELETE;"
            )

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All that is written within this is kept, or none of it."""
        with as_input_errors(self.path), self.connection:
            yield self.connection

    def without_outputs(self, cell: Cell) -> Cell:
        """`cell`, unless an option names a file that its solver has written, such as a log."""
        setup = cell.setup
        if not (files := {path for stage in setup.stages for path in stage.files.values()}):
            return cell
        with self.transaction() as connection:
            names = written_files(connection, typed_alias(setup.spec.text, setup.facts).typed)
        written = {setup.folders.path(name).resolve() for name in names}
        outputs = {path for path in files if path.resolve() in written}
        return dataclasses.replace(cell, setup=setup.without_files(outputs)) if outputs else cell

    def adopt(self, cells: list[Cell]) -> None:
        """Recognise the solvers of `cells` among those that an earlier release has stored."""
        with self.transaction() as connection:
            adopt_cells(connection, self.path.parent, cells)

    def titled(self, cells: list[Cell]) -> list[Cell]:
        """`cells` under titles that no other instances have here."""
        with self.transaction():
            return self.columns.titled(cells)

    def register(self, cells: list[Cell]) -> list[CellIds]:
        """Make these the current versions. Returns each cell's id and its instances' ids."""
        with self.transaction():
            return list(map(CellIds, self.cells.register(cells), self.columns.register(cells)))

    def is_done(self, cell: int, instance: int, seed: int) -> bool:
        """Whether the run with these ids and this seed is stored, and need not be tried again."""
        query = f"SELECT 1 FROM runs WHERE cell = ? AND instance = ? AND seed = ? AND {IS_FINISHED}"
        with as_input_errors(self.path):
            return self.connection.execute(query, (cell, instance, seed)).fetchone() is not None

    def versions_by_device(self, cell: Cell) -> dict[str, StoredCell]:
        """The stored cells that differ from `cell` in their device at most."""
        planned = {(storable(one.name), one.fingerprint) for one in cell.instances}
        runs = (
            "SELECT name, fingerprint, seed FROM runs JOIN instances ON instances.id = instance "
            f"WHERE cell = ? AND {IS_FINISHED}"
        )
        chosen = "SELECT json_extract(facts, '$.auto_device') FROM cells WHERE id = ?"
        found = {}
        with self.transaction() as connection:
            for device in DEVICES:
                if own := self.cells.find(cell, device):
                    finished = [
                        (name, fingerprint) in planned and seed in cell.seeds
                        for name, fingerprint, seed in connection.execute(runs, (own,))
                    ]
                    auto = bool(connection.execute(chosen, (own,)).fetchone()[0])
                    found[device] = StoredCell(sum(finished), bool(finished), auto)
        return found

    def set_aside(self, cell: int, runs: Iterable[tuple[int, int]]) -> None:
        """Have the runs with these (instance, seed) done again. `export --all` keeps them."""
        with self.transaction():
            self.cells.set_aside(cell, runs)

    def machines_of(self, cell: int) -> list[Machine]:
        """Where the cell's solved runs took place."""
        query = (
            "SELECT description FROM machines "
            "WHERE id IN (SELECT machine FROM runs WHERE cell = ? AND objective NOT NULL)"
        )
        with self.transaction() as connection:
            return [json.loads(text) for (text,) in connection.execute(query, (cell,))]

    def add(self, cell: int, instance: int, seed: int, record: Record) -> None:
        """Commit `record` as the run with these ids and this seed, in place of any earlier one.

        Raises FileChanged if it found a file in another state than the cell's other runs did.
        """
        typed = self.cells.registered[cell].cell.setup.spec.text
        with self.transaction() as connection:
            values = vars(record) | {"cell": cell, "instance": instance, "seed": seed}
            del values["output"], values["budget_read"]
            values["reads"] = self.cells.note(cell, record)
            values["message"] = storable(anonymous(record.message, typed))
            values["details"] = anonymous(record.details, typed)
            values["curves"] = anonymous(record.curves, typed)
            # These hold only numbers, or have just lost their names.
            values |= {key: plain_json(values[key]) for key in JSON_TYPES["runs"]}
            values["machine"] = self._machine(record.machine)
            values["finished"] = now()
            upsert(connection, "runs", values)

    def _machine(self, machine: Machine) -> int:
        text = as_json(machine)
        if text not in self._machines:
            self._machines[text] = upsert(self.connection, "machines", {"description": text})
        return self._machines[text]
