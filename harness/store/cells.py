"""The cells in a store: finding a solver's own, and retiring those that it replaces."""

import json
import sqlite3
import uuid
from collections.abc import Iterable
from pathlib import Path

from ...datasets.common.log import warn
from ..planning.plan import Cell
from ..planning.versions import format_1
from ..record import IMPORTED, Json
from .aliases import Alias, alias_of, typed_alias
from .anonymity import anonymous
from .schema import BOTH_DEVICES, as_json, conditions_of, storable, upsert

DEVICES = ("cpu", "cuda", BOTH_DEVICES)
_SAME_COLUMN = "dataset = :dataset AND problem = :problem"
_SAME_PLACE = f"{_SAME_COLUMN} AND conditions = :conditions"
_SAME_NAME = "(typed = :typed OR located = :located)"


class Cells:
    """The tables `cells` and `aliases` of the store in `folder`."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self.connection, self.folder = connection, folder
        query = "SELECT count(*) FROM cells WHERE json_extract(facts, '$.source_hash') != ''"
        self.has_format_1 = bool(connection.execute(query).fetchone()[0])
        # The SPECs that have been warned of, by the kind of warning.
        self.warned: set[tuple[str, str]] = set()

    def find(self, cell: Cell, device: str) -> int | None:
        """The id of the stored cell that is `cell` on this device, however it was named."""
        alias = alias_of(cell.setup, self.folder)
        values = _identity(cell, device) | alias._asdict()
        # A copy of an adapter that reads the files beside it is another solver in another folder.
        row = self.connection.execute(
            "SELECT id FROM cells INDEXED BY cells_by_version JOIN aliases ON cell = id "
            f"WHERE {_SAME_PLACE} AND version = :version AND (homes = :homes OR typed = :typed) "
            "ORDER BY solver != :spec",
            values,
        ).fetchone()
        found = row[0] if row else None
        return self._adopt(cell, values, found) if self.has_format_1 else found

    def register(self, cells: list[Cell]) -> list[int]:
        """Make `cells` the current versions, under their present names. Returns their ids."""
        aliases = [alias_of(cell.setup, self.folder) for cell in cells]
        ids = [self._add(cell, alias) for cell, alias in zip(cells, aliases, strict=True)]
        planned = set(ids)
        for cell, alias in zip(cells, aliases, strict=True):
            self._retire_earlier_versions(cell, alias, planned)
        return ids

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

    def _add(self, cell: Cell, alias: Alias) -> int:
        device = BOTH_DEVICES if cell.spans_devices else cell.setup.device
        identity, found = _identity(cell, device), self.find(cell, device)
        query = "SELECT seeds, is_reference, json_extract(facts, '$.label') FROM cells WHERE id = ?"
        earlier = self.connection.execute(query, (found,)).fetchone()
        seeds, was_reference, title = earlier or ("[]", False, alias.title)
        if cell.is_reference:
            statement = f"UPDATE cells SET is_reference = 0 WHERE {_SAME_COLUMN}"
            self.connection.execute(statement, identity)
        values = identity | {
            "id": found,
            "solver": alias.spec,
            "current": 1,
            "is_reference": cell.is_reference or was_reference,
            "seeds": as_json(sorted({*json.loads(seeds), *cell.seeds})),
            "facts": _facts_text(cell),
        }
        if found is None:
            del values["id"]
        key = ["id"] if found else ["solver", *identity]
        own = upsert(self.connection, "cells", values, *key)
        self._add_alias(own, alias)
        if title != alias.title:
            # A row that spans several datasets stays one row.
            query = (
                "SELECT id FROM cells WHERE version = :version AND conditions = :conditions "
                "AND current AND dataset != :dataset AND json_extract(facts, '$.label') = :title"
            )
            for (other,) in self.connection.execute(query, identity | {"title": title}).fetchall():
                self._add_alias(other, alias)
                self._show_as(other, alias.spec, alias.title)
        return own

    def _add_alias(self, cell: int, alias: Alias) -> None:
        values = alias._asdict() | {"cell": cell, "current": 1}
        self.connection.execute(f"DELETE FROM aliases WHERE cell = :cell AND {_SAME_NAME}", values)
        upsert(self.connection, "aliases", values, "cell", "typed", "located")

    def _show_as(self, cell: int, spec: str, title: str) -> None:
        self.connection.execute(
            "UPDATE OR IGNORE cells SET solver = ?, facts = json_set(facts, '$.label', ?) "
            "WHERE id = ?",
            (spec, title, cell),
        )

    def _retire_earlier_versions(self, cell: Cell, alias: Alias, planned: set[int]) -> None:
        """A row that has a label of its own is replaced only under that label."""
        setup = cell.setup
        # `auto` may have given an earlier version another device.
        for device in DEVICES if setup.chooses_device else [setup.device]:
            replaced = self.connection.execute(
                "SELECT aliases.rowid, cell FROM aliases CROSS JOIN cells ON id = cell "
                f"WHERE {_SAME_PLACE} AND {_SAME_NAME} AND aliases.current "
                "AND version != :version AND label IN ('', :label)",
                _identity(cell, device) | alias._asdict(),
            ).fetchall()
            for row, other in (pair for pair in replaced if pair[1] not in planned):
                self.connection.execute("UPDATE aliases SET current = 0 WHERE rowid = ?", (row,))
                query = "SELECT spec, title FROM aliases WHERE cell = ? AND current"
                # An identical copy may still be in use.
                if still := self.connection.execute(query, (other,)).fetchone():
                    self._show_as(other, *still)
                    continue
                self.connection.execute("UPDATE cells SET current = 0 WHERE id = ?", (other,))
                if setup.spec.name != IMPORTED and not setup.refusal:
                    parts = "environment, code" if "python" in setup.spec.common else "code"
                    self._warn_once(
                        alias.spec,
                        f"its {parts}, options or weights have changed, so its stored runs are "
                        "not used; `export --all` still lists them",
                    )

    def _adopt(self, cell: Cell, values: dict[str, Json], found: int | None) -> int | None:
        """Join to `found` each cell that format 1 kept for the same solver. Returns the result."""
        setup = cell.setup
        if setup.spec.name == IMPORTED or setup.start:
            return found
        solver = setup.spec.build()
        hashes = format_1.source_hashes(solver, setup.code, setup.facts["revision"])
        query = (
            f"SELECT id, solver, seeds, facts FROM cells WHERE {_SAME_PLACE} ORDER BY current DESC"
        )
        for old, spec, seeds, text in self.connection.execute(query, values).fetchall():
            facts = json.loads(text)
            same_name = typed_alias(spec, facts).typed == values["typed"]
            if facts.get("source_hash") not in hashes or not _ran_alike(facts, cell, same_name):
                continue
            if not same_name and (setup.code.homes or format_1.unwatched_files(solver, setup.code)):
                # Another folder may hold other modules or data.
                continue
            if unwatched := format_1.unwatched_files(solver, setup.code):
                names = ", ".join(path.name for path in unwatched[:5])
                self._warn_once(
                    setup.spec.text,
                    f"its stored runs are from a release that did not watch {names}; if you have "
                    "edited those since, add --force",
                )
            if found is None:
                found = old
                kept = {key: facts[key] for key in ("label", "auto_device") if key in facts}
                adopted = json.loads(_facts_text(cell))
                adopted.pop("auto_device", None)
                self.connection.execute(
                    "UPDATE cells SET version = ?, facts = ? WHERE id = ?",
                    (values["version"], as_json(adopted | kept), old),
                )
            else:
                self._join(old, found, json.loads(seeds))
        return found

    def _join(self, old: int, into: int, seeds: list[int]) -> None:
        """A run that both cells have stays behind in the `old` one, which is retired."""
        query = "SELECT seeds FROM cells WHERE id = ?"
        seeds += json.loads(self.connection.execute(query, (into,)).fetchone()[0])
        values = {"old": old, "into": into, "seeds": as_json(sorted(set(seeds)))}
        for statement in (
            "UPDATE OR IGNORE runs SET cell = :into WHERE cell = :old",
            "UPDATE cells SET seeds = :seeds, is_reference = is_reference OR "
            "(SELECT is_reference FROM cells WHERE id = :old) WHERE id = :into",
            "UPDATE cells SET current = 0, facts = json_set(facts, '$.source_hash', '') "
            "WHERE id = :old",
            "UPDATE aliases SET current = 0 WHERE cell = :old",
        ):
            self.connection.execute(statement, values)

    def _warn_once(self, spec: str, message: str) -> None:
        if (spec, message) not in self.warned:
            self.warned.add((spec, message))
            warn(f"{spec}: {message}")


def _identity(cell: Cell, device: str) -> dict[str, Json]:
    """The columns that tell `cell`, on this device, from every other."""
    return {
        "dataset": storable(cell.dataset),
        "problem": cell.problem,
        "conditions": as_json(conditions_of(cell.setup.budget, device, cell.setup.threads)),
        "version": cell.setup.facts["version"],
    }


def _facts_text(cell: Cell) -> str:
    facts, typed = cell.setup.facts, cell.setup.spec.text
    # An imported row's one option is the hardware that the user typed.
    options = facts["options"] if facts["name"] == IMPORTED else anonymous(facts["options"], typed)
    return as_json({**facts, **cell.credits, "options": options})


def _ran_alike(old: dict[str, Json], cell: Cell, same_name: bool) -> bool:
    """Whether the `old` facts have the options and files of `cell`.

    Under the `same_name`, text may differ, since it may be a path that has moved.
    """
    new = cell.setup.facts
    given = {field.removesuffix("_") for field in cell.setup.spec.options}
    return (
        (old["name"], old["file_hashes"]) == (new["name"], new["file_hashes"])
        and given <= old["options"].keys()
        and all(
            value == new["options"].get(key) or (same_name and isinstance(value, str))
            for key, value in old["options"].items()
            if key not in old["file_hashes"]
        )
    )
