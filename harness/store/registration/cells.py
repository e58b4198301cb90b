"""The cells in a store: finding a solver's own, and retiring those that it replaces."""

import json
import sqlite3
import uuid
from collections.abc import Container, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ....datasets.common.log import warn
from ...planning.plan import Cell
from ...record import IMPORTED, Json, Record
from ...versions.reads import shown
from ..anonymity import anonymous
from ..reads import Reads, add_reads, first_change, origin_facts, origin_of, reads_of, rename_cell
from ..schema import BOTH_DEVICES, COUNTS, PLANNED_VERSION, as_json, conditions_of, storable, upsert
from .aliases import Alias, alias_of

DEVICES = ("cpu", "cuda", BOTH_DEVICES)
_SAME_COLUMN = "dataset = :dataset AND problem = :problem"
_SAME_NAME = "(typed = :typed OR located = :located)"


class _Candidate(NamedTuple):
    """A stored cell with the version that is planned, whose files may have changed since."""

    id: int
    has_same_name: bool
    facts: dict[str, Json]
    reads: Reads
    # The position of the first of its reads that has changed; None if none has.
    change: int | None


@dataclass
class _Registered:
    """A planned cell, and what its stored runs have shown so far."""

    cell: Cell
    facts: dict[str, Json]
    reads: Reads


class Cells:
    """The tables `cells` and `aliases` of the store in `folder`."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self.connection, self.folder = connection, folder
        self.registered: dict[int, _Registered] = {}
        # The SPECs that have been warned of, with each warning.
        self.warned: set[tuple[str, str]] = set()

    def find(self, cell: Cell, device: str) -> int | None:
        """The id of the stored cell that is `cell` on this device, however it was named."""
        return next((one.id for one in self._candidates(cell, device) if one.change is None), None)

    def register(self, cells: list[Cell]) -> list[int]:
        """Make `cells` the current versions, under their present names. Returns their ids."""
        aliases = [alias_of(cell.setup, self.folder) for cell in cells]
        candidates = [self._candidates(cell, _device_of(cell)) for cell in cells]
        # Equal solvers in two folders never share a cell, since either may yet read other files.
        owners: dict[int, int] = {}
        found: dict[int, _Candidate] = {}
        for by_name in (True, False):
            for index, own in enumerate(candidates):
                free = (one for one in own if one.change is None and one.id not in owners)
                fitting = (one for one in free if one.has_same_name or not by_name)
                if index not in found and (first := next(fitting, None)):
                    owners[first.id], found[index] = index, first
        for index, own in enumerate(candidates):
            # Runs that all ended in an error, as for want of a file, are no version worth keeping.
            failed = (one for one in own if one.has_same_name and not self._has_results(one.id))
            if index not in found and (first := next(failed, None)) and first.id not in owners:
                self.connection.execute("DELETE FROM reads WHERE cell = ?", (first.id,))
                owners[first.id], found[index] = index, first._replace(reads={})
        ids = [
            self._add(cell, aliases[at], found.get(at) or self._new(cell, candidates[at]))
            for at, cell in enumerate(cells)
        ]
        planned = set(ids)
        for cell, alias, own in zip(cells, aliases, candidates, strict=True):
            changes = {one.id: [*one.reads][one.change] for one in own if one.change is not None}
            self._retire_earlier_versions(cell, alias, planned, changes)
        return ids

    def note(self, cell: int, record: Record) -> int:
        """Add what the run of `record` has read to the `cell`. Returns how many reads that has now.

        Raises FileChanged if its earlier runs found something else.
        """
        own = self.registered[cell]
        before = dict(own.facts)
        has_news = add_reads(self.connection, cell, own.reads, record.reads)
        own.facts.setdefault("first_run", now())
        # A run that failed may not have come to its budget, and a debug run is not watched.
        is_telling = record.objective is not None and record.cause != "debug"
        if own.cell.setup.budget_is_watched and is_telling:
            read = {*own.facts.get("counts_read", ()), *record.budget_read}
            own.facts["counts_read"] = [count for count in COUNTS if count in read]
        if has_news or own.facts != before:
            self._write(cell)
        return len(own.reads)

    def set_aside(self, cell: int, runs: Iterable[tuple[int, int]]) -> None:
        """Move the cell's runs with these (instance, seed) to a version that reports leave out."""
        stored = self.connection.execute("SELECT instance, seed FROM runs WHERE cell = ?", (cell,))
        if not (moving := set(runs).intersection(stored)):
            return
        twin = self.connection.execute(
            "INSERT INTO cells SELECT NULL, dataset, problem, solver, conditions, version || ?, 0, "
            "0, seeds, facts FROM cells WHERE id = ?",
            (f"-{uuid.uuid4().hex[:8]}", cell),
        ).lastrowid
        self.connection.executemany(
            "UPDATE runs SET cell = ? WHERE cell = ? AND instance = ? AND seed = ?",
            [(twin, cell, *run) for run in moving],
        )
        if not self.connection.execute("SELECT 1 FROM runs WHERE cell = ?", (cell,)).fetchone():
            # The new runs may read other files.
            self.connection.execute("DELETE FROM reads WHERE cell = ?", (cell,))
            self.registered[cell].reads.clear()
            self._write(cell)

    def _candidates(self, cell: Cell, device: str) -> list[_Candidate]:
        """The stored cells with the planned version: its namesakes first, then by their runs."""
        rows = self.connection.execute(
            f"SELECT id, max({_SAME_NAME}) AS named, conditions, facts "
            "FROM cells INDEXED BY cells_by_planned_version JOIN aliases ON cell = id "
            f"WHERE {PLANNED_VERSION} = :version AND {_SAME_COLUMN} GROUP BY id "
            "ORDER BY named DESC, (SELECT count(*) FROM runs WHERE runs.cell = id) DESC, id",
            _column(cell) | alias_of(cell.setup, self.folder)._asdict(),
        ).fetchall()
        found = []
        for own, has_same_name, conditions, text in rows:
            facts = json.loads(text)
            if "format" not in facts and _has_conditions(cell, device, conditions, facts):
                reads = reads_of(self.connection, own)
                change = first_change(reads, cell.setup.folders, origin_of(facts, self.folder))
                found.append(_Candidate(own, has_same_name, facts, reads, change))
        return found

    def _has_results(self, cell: int) -> bool:
        query = "SELECT 1 FROM runs WHERE cell = ? AND status != 'error'"
        return bool(self.connection.execute(query, (cell,)).fetchone())

    def _new(self, cell: Cell, candidates: list[_Candidate]) -> _Candidate:
        """A new cell, with the runs that a candidate had finished before it read a changed file."""
        own = self.connection.execute(
            "INSERT INTO cells (dataset, problem, seeds, facts) "
            "VALUES (:dataset, :problem, '[]', '{}')",
            _column(cell),
        ).lastrowid
        assert own is not None
        reads: Reads = {}
        facts: dict[str, Json] = {}
        standing = "FROM runs WHERE cell = :id AND (:change IS NULL OR reads <= :change)"

        def count(one: _Candidate) -> int:
            query = f"SELECT count(*) {standing}"
            return self.connection.execute(query, one._asdict()).fetchone()[0]

        if (other := max(candidates, key=count, default=None)) and count(other):
            add_reads(self.connection, own, reads, dict([*other.reads.items()][: other.change]))
            columns = [row[1] for row in self.connection.execute("PRAGMA table_info(runs)")]
            statement = f"INSERT INTO runs SELECT :own, {', '.join(columns[1:])} {standing}"
            self.connection.execute(statement, other._asdict() | {"own": own})
            facts = {key: other.facts[key] for key in ("counts_read",) if key in other.facts}
            facts["first_run"] = now()
        return _Candidate(own, False, facts, reads, None)

    def _add(self, cell: Cell, alias: Alias, stored: _Candidate) -> int:
        own, values = stored.id, _column(cell) | {"id": stored.id, "reference": cell.is_reference}
        query = "SELECT seeds, conditions FROM cells WHERE id = ?"
        seeds, conditions = self.connection.execute(query, (own,)).fetchone()
        if cell.is_reference:
            self.connection.execute(
                f"UPDATE cells SET is_reference = 0 WHERE {_SAME_COLUMN}", values
            )
        self.connection.execute(
            "UPDATE cells SET current = 1, is_reference = :reference OR ifnull(is_reference, 0), "
            "seeds = :seeds WHERE id = :id",
            values | {"seeds": as_json(sorted({*json.loads(seeds), *cell.seeds}))},
        )
        kept = stored.facts.keys() & {"first_run", "counts_read", "folders", "sources"}
        facts = facts_of(cell) | {key: stored.facts[key] for key in kept}
        self.registered[own] = _Registered(cell, facts, stored.reads)
        self._write(own)
        self._add_alias(own, alias)
        if (title := stored.facts.get("label", alias.title)) != alias.title:
            # A row that spans several datasets stays one row.
            query = (
                f"SELECT id, facts FROM cells WHERE {PLANNED_VERSION} = :version AND current AND "
                "conditions = :conditions AND dataset != :dataset "
                "AND json_extract(facts, '$.label') = :title"
            )
            values |= {"title": title, "conditions": conditions}
            for other, text in self.connection.execute(query, values).fetchall():
                origin = origin_of(json.loads(text), self.folder)
                reads = reads_of(self.connection, other)
                if first_change(reads, cell.setup.folders, origin) is None:
                    self._add_alias(other, alias)
                    self._show_as(other, alias.spec, alias.title)
        return own

    def _write(self, cell: int) -> None:
        """Bring the row of a registered `cell` up to date with what its runs have shown."""
        own = self.registered[cell]
        setup, facts = own.cell.setup, own.facts
        conditions: Json = conditions_of(setup.budget, _device_of(own.cell), setup.threads)
        if "counts_read" in facts:
            # A count that it never read must not stand in its row as its budget.
            facts["ignored"] = [count for count in unread_counts(facts) if conditions[count]]
            conditions |= dict.fromkeys(facts["ignored"])
        facts |= origin_facts(setup, own.reads, facts, self.folder)
        columns = {"solver": storable(setup.spec.text), "conditions": as_json(conditions)}
        rename_cell(
            self.connection, cell, facts["version"], own.reads, facts=as_json(facts), **columns
        )

    def _add_alias(self, cell: int, alias: Alias) -> None:
        values = alias._asdict() | {"cell": cell, "current": 1}
        self.connection.execute(f"DELETE FROM aliases WHERE cell = :cell AND {_SAME_NAME}", values)
        upsert(self.connection, "aliases", values)

    def _show_as(self, cell: int, spec: str, title: str) -> None:
        self.connection.execute(
            "UPDATE OR IGNORE cells SET solver = ?, facts = json_set(facts, '$.label', ?) "
            "WHERE id = ?",
            (spec, title, cell),
        )

    def _retire_earlier_versions(
        self, cell: Cell, alias: Alias, planned: Container[int], changes: dict[int, str]
    ) -> None:
        """Retire the stored cells that `cell` replaces. One with a label needs the same label.

        `changes` names a file that has changed for some of the stored cells, by id.
        """
        setup = cell.setup
        # `auto` may have given an earlier version another device.
        devices = DEVICES if setup.chooses_device else [setup.device]
        namesakes = self.connection.execute(
            "SELECT aliases.rowid, cell, conditions, facts FROM aliases CROSS JOIN cells "
            f"ON id = cell WHERE {_SAME_COLUMN} AND {_SAME_NAME} AND aliases.current "
            "AND label IN ('', :label)",
            _column(cell) | alias._asdict(),
        ).fetchall()
        for row, other, conditions, text in (one for one in namesakes if one[1] not in planned):
            facts = json.loads(text)
            fitting = [one for one in devices if _has_conditions(cell, one, conditions, facts)]
            # The same version on another device stays.
            if not fitting or (
                fitting != [_device_of(cell)] and other == self.find(cell, fitting[0])
            ):
                continue
            self.connection.execute("UPDATE aliases SET current = 0 WHERE rowid = ?", (row,))
            query = "SELECT spec, title FROM aliases WHERE cell = ? AND current"
            # An identical copy may still be in use.
            if still := self.connection.execute(query, (other,)).fetchone():
                self._show_as(other, *still)
                continue
            self.connection.execute("UPDATE cells SET current = 0 WHERE id = ?", (other,))
            if setup.spec.name != IMPORTED and not setup.refusal:
                parts = "environment, code" if "python" in setup.spec.common else "code"
                cause = f"its {parts}, options or weights have changed, so its stored runs"
                if other in changes:
                    cause = f"{shown(changes[other])} has changed, so the stored runs that read it"
                self._warn_once(
                    alias.spec, f"{cause} are not used; `export --all` still lists them"
                )

    def _warn_once(self, spec: str, message: str) -> None:
        if (spec, message) not in self.warned:
            self.warned.add((spec, message))
            warn(f"{spec}: {message}")


def facts_of(cell: Cell) -> dict[str, Json]:
    """The column `facts` for `cell`, before any run."""
    facts, typed = cell.setup.facts, cell.setup.spec.text
    # An imported row's one option is the hardware that the user typed.
    options = facts["options"] if facts["name"] == IMPORTED else anonymous(facts["options"], typed)
    return {**facts, **cell.credits, "options": options}


def unread_counts(facts: Json) -> list[str]:
    """The counts of a budget that have made no difference to the cell with these `facts`."""
    if "counts_read" not in facts:
        return facts["ignored"]
    return [count for count in COUNTS if count not in facts["counts_read"]]


def now() -> str:
    """The time, as the store keeps it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def _device_of(cell: Cell) -> str:
    return BOTH_DEVICES if cell.spans_devices else cell.setup.device


def _column(cell: Cell) -> dict[str, Json]:
    """The values by which the stored versions of `cell` are looked up."""
    version = cell.setup.facts["version"]
    return {"dataset": storable(cell.dataset), "problem": cell.problem, "version": version}


def _has_conditions(cell: Cell, device: str, conditions: str, facts: Json) -> bool:
    """Whether a stored cell with these `conditions` and `facts` ran as `cell` would on `device`."""
    unread = dict.fromkeys(unread_counts(facts))
    asked = conditions_of(cell.setup.budget, device, cell.setup.threads)
    return {**asked, **unread} == json.loads(conditions) | unread
