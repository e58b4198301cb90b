"""Joining results folders, such as the shards of an array job, into one."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from ....datasets import InputError
from ....datasets.common.errors import prefix_errors
from ....datasets.common.words import counted
from ...record import Json
from ..database import IS_FINISHED, Store
from ..logs import copy_logs
from ..reading import reading, require_sound_runs
from ..reads import Reads, add_reads, are_alike, planned_version, reads_of, rename_cell
from ..registration.columns import Columns, is_one_set
from ..schema import COUNTS, FILE_NAME, PLANNED_VERSION, as_json, same_key, upsert

_Row = dict[str, Json]
_CONFLICTS_SHOWN = 5
_COLUMN = "dataset = :dataset AND problem = :problem"


def merge_folders(folders: Sequence[Path], out: Path, keep_first: bool = False) -> int:
    """Add the runs of `folders` to `out`. Returns how many were new there.

    Raises InputError, and changes nothing, if two folders disagree. With `keep_first`, a run that
    two of them ended differently is no conflict.
    """
    is_new = not (out / FILE_NAME).exists()
    for folder in folders:
        with reading(folder) as source, prefix_errors(folder):
            require_sound_runs(source, [], every=False)
    with closing(Store(out)) as store, store.transaction() as target:
        merger = _Merger(target, keep_first)
        for folder in folders:
            if folder.resolve() not in (out.resolve(), out.resolve() / FILE_NAME):
                with reading(folder) as source:
                    merger.add(source, folder)
        if conflicts := merger.conflicts:
            target.rollback()
    if conflicts:
        if is_new:
            (out / FILE_NAME).unlink()
            with suppress(OSError):
                out.rmdir()
        more = len(conflicts) - _CONFLICTS_SHOWN
        shown = ". ".join(conflicts[:_CONFLICTS_SHOWN] + [f"and {more:,} more"] * (more > 0))
        raise InputError(f"nothing was merged, for {counted(len(conflicts), 'conflict')}: {shown}")
    for folder in folders:
        copy_logs(folder, out)
    return merger.added


class _Merger:
    def __init__(self, target: sqlite3.Connection, keep_first: bool) -> None:
        self.target, self.keep_first = target, keep_first
        self.conflicts: list[str] = []
        self.added = 0

    def add(self, source: sqlite3.Connection, folder: Path) -> None:
        earlier = len(self.conflicts)
        self._add_datasets(source, folder)
        if len(self.conflicts) > earlier:
            return
        instances = {row.pop("id"): self._add_instance(row) for row in _rows(source, "instances")}
        rows = _rows(source, "machines")
        machines = {row.pop("id"): upsert(self.target, "machines", row) for row in rows}
        known = {cell for (cell,) in self.target.execute("SELECT id FROM cells")}
        for cell in list(_rows(source, "cells")):
            merged = self._add_cell(cell, source, known, folder)
            for run in _rows(source, "runs", cell["id"]):
                ids = {"instance": instances[run["instance"]], "machine": machines[run["machine"]]}
                # The two folders have seen the files in different orders.
                self._add_run(run | ids | {"cell": merged, "reads": None}, cell, folder)

    def _add_datasets(self, source: sqlite3.Connection, folder: Path) -> None:
        places = dict(self.target.execute("SELECT dataset, place FROM datasets"))
        for row in _rows(source, "datasets"):
            title = row["dataset"]
            held, offered = (Columns(one, folder).stored(title) for one in (self.target, source))
            if not held:
                upsert(self.target, "datasets", row)
            elif offered and not is_one_set(held, places.get(title), offered, row["place"]):
                self.conflicts.append(
                    f"{folder} has other instances under the name {title}; `easbench report` can "
                    "show both folders"
                )

    def _add_instance(self, row: _Row) -> int:
        query = f"SELECT current FROM instances WHERE {same_key('instances')}"
        if held := self.target.execute(query, row).fetchone():
            row = {name: value for name, value in row.items() if value is not None}
            row["current"] |= held[0]
        return upsert(self.target, "instances", row)

    def _add_cell(
        self, cell: _Row, source: sqlite3.Connection, known: set[int], folder: Path
    ) -> int:
        """Returns the id of `cell` in the target, where `known` cells came from other folders."""
        aliases, reads = list(_rows(source, "aliases", cell["id"])), reads_of(source, cell["id"])
        offered = _parsed(cell, reads)
        query = (
            f"SELECT * FROM cells WHERE {_COLUMN} AND {PLANNED_VERSION} = :planned "
            "ORDER BY version != :version, solver != :solver, NOT current"
        )
        rows = _select(self.target, query, cell | {"planned": offered["facts"]["version"]})
        others = (_parsed(row, reads_of(self.target, row["id"])) for row in list(rows))
        others = (one for one in others if _have_one_budget(one, offered))
        if held := next((one for one in others if are_alike(one, offered)), None):
            merged = self._join(held, offered)
        else:
            values = {name: value for name, value in cell.items() if name != "id"}
            merged = upsert(self.target, "cells", values)
            add_reads(self.target, merged, reads_of(self.target, merged), reads)
        rivals = (
            "SELECT id, conditions, facts FROM aliases CROSS JOIN cells ON id = cell "
            f"WHERE {_COLUMN} AND cells.current AND aliases.current AND typed = :typed "
            "AND label = :label"
        )
        for alias in (one for one in aliases if one["current"] and cell["current"]):
            rows = _select(self.target, rivals, cell | alias)
            others = (_parsed(row, {}) for row in rows if row["id"] in known - {merged})
            if any(_have_one_budget(one, offered) for one in others):
                self.conflicts.append(
                    f"{folder} ran {alias['spec']} on {cell['dataset']} with other code, options "
                    "or files; repeat the command that is out of date"
                )
        for alias in aliases:
            if alias["current"] or not held:
                upsert(self.target, "aliases", alias | {"cell": merged})
        if cell["is_reference"] and cell["current"]:
            query = f"SELECT id FROM cells WHERE {_COLUMN} AND current AND is_reference"
            if known.intersection(row[0] for row in self.target.execute(query, cell)) - {merged}:
                self.conflicts.append(
                    f"{folder} has another reference on {cell['dataset']}, {cell['solver']}; run "
                    "both with the same --reference"
                )
        return merged

    def _join(self, held: _Row, offered: _Row) -> int:
        """Make the `held` cell stand for the `offered` one too. Returns its id."""
        own, facts, conditions = held["id"], held["facts"], held["conditions"]
        if "counts_read" in offered["facts"]:
            read = {*facts.get("counts_read", ()), *offered["facts"]["counts_read"]}
            facts["counts_read"] = [count for count in COUNTS if count in read]
            asked = {count: conditions[count] or offered["conditions"][count] for count in COUNTS}
            ignored = {*facts["ignored"], *offered["facts"]["ignored"]} - read
            facts["ignored"] = [count for count in COUNTS if count in ignored]
            conditions |= {count: asked[count] if count in read else None for count in COUNTS}
        if times := [one["first_run"] for one in (facts, offered["facts"]) if "first_run" in one]:
            facts["first_run"] = min(times)
        seeds = as_json(sorted({*json.loads(held["seeds"]), *json.loads(offered["seeds"])}))
        self.target.execute(
            "UPDATE cells SET seeds = ?, current = current OR ?, "
            "is_reference = is_reference OR ? WHERE id = ?",
            (seeds, offered["current"], offered["is_reference"], own),
        )
        planned, texts = planned_version(held), {"facts": facts, "conditions": conditions}
        add_reads(self.target, own, held["reads"], offered["reads"])
        columns = {name: as_json(value) for name, value in texts.items()}
        rename_cell(self.target, own, planned, held["reads"], **columns)
        return own

    def _add_run(self, run: _Row, cell: _Row, folder: Path) -> None:
        query = f"SELECT objective, solution, {IS_FINISHED} FROM runs WHERE {same_key('runs')}"
        held = self.target.execute(query, run).fetchone()
        # A failure gives way to a solution, as it does when a run is resumed.
        if held is None or (not held[2] and run["objective"] is not None):
            upsert(self.target, "runs", run)
            self.added += held is None
            return
        differs = run["objective"] is not None and held[:2] != (run["objective"], run["solution"])
        if differs and cell["current"] and not self.keep_first:
            query = "SELECT name FROM instances WHERE id = :instance"
            (name,) = self.target.execute(query, run).fetchone()
            self.conflicts.append(
                f"{folder} has another result for {cell['solver']} on {cell['dataset']}/{name}, "
                f"seed {run['seed']} ({run['objective']} against {held[0]}); --keep-first keeps "
                "the earlier folder's"
            )


def _parsed(cell: _Row, reads: Reads) -> _Row:
    """A row of `cells` with its `reads`, and with its facts and conditions as dictionaries."""
    return cell | {key: json.loads(cell[key]) for key in ("facts", "conditions")} | {"reads": reads}


def _have_one_budget(first: _Row, second: _Row) -> bool:
    """Whether two cells were run under equal conditions. One may have ignored a count."""
    ignored = dict.fromkeys([*first["facts"]["ignored"], *second["facts"]["ignored"]])
    return first["conditions"] | ignored == second["conditions"] | ignored


def _rows(source: sqlite3.Connection, table: str, cell: int | None = None) -> Iterator[_Row]:
    """The rows of `table`, or those that belong to one `cell`."""
    where = "" if cell is None else "WHERE cell = :cell"
    return _select(source, f"SELECT * FROM {table} {where} ORDER BY rowid", {"cell": cell})


def _select(connection: sqlite3.Connection, query: str, values: _Row) -> Iterator[_Row]:
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)
