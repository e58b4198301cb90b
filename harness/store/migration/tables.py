"""Upgrading the tables of a store. Format 1 kept some facts only in sentences."""

import json
import re
import sqlite3

from ....datasets.problems.reference import Basis
from ....datasets.references.known import LIBRARY_BASES
from ...record import IMPORTED, Cause
from ...versions.reads import CHANGED
from ..registration.aliases import typed_alias
from ..schema import TABLES, as_json, basis_columns, is_sound, upsert
from .scrubbing import scrub_store

_FROM_FORMAT_1 = """
ALTER TABLE instances ADD COLUMN size INTEGER;
ALTER TABLE instances ADD COLUMN shape TEXT;
ALTER TABLE instances ADD COLUMN reference_source TEXT;
ALTER TABLE instances ADD COLUMN reference_proved INTEGER;
ALTER TABLE instances ADD COLUMN reference_fixed_fleet INTEGER;
ALTER TABLE instances ADD COLUMN reference_solver TEXT;
ALTER TABLE runs ADD COLUMN cause TEXT DEFAULT '';
ALTER TABLE runs ADD COLUMN late_imports TEXT DEFAULT '{}';
UPDATE runs SET cause = cause_of(message) WHERE message != '';
UPDATE runs SET details = without_nan(details) WHERE NOT json_valid(details);
"""
_FROM_FORMAT_2 = """
DROP INDEX cells_by_version;
DROP INDEX aliases_by_typed;
DROP INDEX aliases_by_located;
ALTER TABLE aliases RENAME TO earlier_aliases;
"""
# A cell's `format` says how it was versioned, until adoption.py recognises its solver. Format 2
# kept with each run the modules that no import statement showed.
_RUNS_AND_READS = f"""
INSERT INTO runs SELECT cell, instance, seed, machine, finished, status, message, objective, bound,
    wall_seconds, cpu_seconds, setup_seconds, peak_megabytes, solutions, iterations, details, trace,
    curves, solution, cause, NULL FROM earlier_runs ORDER BY rowid;
INSERT INTO reads SELECT cell, row_number() OVER (PARTITION BY cell) - 1, '$1/' || file.key,
    iif(min(file.value) = max(file.value), min(file.value), '{CHANGED}')
    FROM earlier_runs, json_each(iif(json_valid(late_imports), late_imports, '{{}}')) AS file
    WHERE cell IN (SELECT id FROM cells WHERE version NOT LIKE '%-%') GROUP BY cell, file.key;
DROP TABLE earlier_runs;
UPDATE cells SET facts = json_set(facts, '$.format', 1 + (json_type(facts, '$.code') NOT NULL))
    WHERE json_extract(facts, '$.name') != '{IMPORTED}' AND version NOT LIKE '%-%';
UPDATE cells SET facts = json_set(
    facts, '$.first_run', (SELECT min(finished) FROM runs WHERE cell = id)
) WHERE id IN (SELECT cell FROM runs);
"""
_SHIPPED = re.compile(
    r"(optimum proved|best found) by (.+?)(?: \(.*| (?:with)?in .*?)?(?:, not proved)?", re.DOTALL
)


def upgrade(connection: sqlite3.Connection) -> None:
    """Bring a store of an earlier format to today's, in one transaction."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    # Older SQLite cannot drop a column, so two tables are made anew.
    tables = re.sub("CREATE (TABLE|INDEX)", r"\g<0> IF NOT EXISTS", TABLES)
    first = _FROM_FORMAT_1 if version == 1 else _FROM_FORMAT_2
    connection.create_function("cause_of", 1, cause_of)
    connection.create_function("without_nan", 1, _without_nan)
    with connection:
        connection.executescript(
            f"BEGIN; {first} ALTER TABLE runs RENAME TO earlier_runs; {tables} {_RUNS_AND_READS}"
        )
        if version == 1:
            _add_bases(connection)
            _add_sizes(connection)
            _add_names(connection)
        else:
            connection.execute(
                "INSERT INTO aliases SELECT cell, current, spec, title, label, typed, located "
                "FROM earlier_aliases ORDER BY rowid"
            )
            connection.execute("DROP TABLE earlier_aliases")
        scrub_store(connection)


def cause_of(message: str) -> Cause:
    """The cause of a run with this `message` in format 1."""
    if message.startswith("not installed"):
        return "not installed"
    if message.startswith("it was stopped at the time limit"):
        return "stopped"
    return "overran" if "overran the time limit" in message else ""


def basis_of(kind: str) -> Basis:
    """What a reference with this `kind` in format 1 rests on."""
    if shipped := _SHIPPED.fullmatch(kind):
        return Basis(kind, "shipped", shipped[1] == "optimum proved", solver=shipped[2])
    if kind.startswith("solution file"):
        return Basis(kind, "solution file", fixed_fleet=kind.endswith("fixed fleet"))
    return LIBRARY_BASES.get(kind) or Basis(kind, "instance file")


def _without_nan(text: str) -> str:
    try:
        return as_json(json.loads(text, parse_constant=lambda _: None))
    except (ValueError, TypeError, RecursionError):
        return text


def _add_bases(connection: sqlite3.Connection) -> None:
    query = "SELECT DISTINCT reference_kind FROM instances WHERE reference_kind != ''"
    for (kind,) in connection.execute(query).fetchall():
        columns = basis_columns(basis_of(kind))
        changes = ", ".join(f"{name} = :{name}" for name in columns)
        connection.execute(
            f"UPDATE instances SET {changes} WHERE reference_kind = :reference_kind", columns
        )


def _add_sizes(connection: sqlite3.Connection) -> None:
    """Take each size from a solution. A shop gets a machine for each step of its longest job."""
    query = (
        "SELECT instance, problem, solution FROM runs JOIN instances ON instances.id = instance "
        f"WHERE objective NOT NULL AND {is_sound('runs', 'solution')} GROUP BY instance"
    )
    for instance, problem, text in connection.execute(query).fetchall():
        parts = json.loads(text or "null") or []
        lengths = [len(part) if isinstance(part, list) else 1 for part in parts]
        size = sum(lengths) + (problem == "cvrp")
        shape = f"{len(parts)}x{max(lengths, default=0)}" if problem == "jssp" else str(size)
        connection.execute(
            "UPDATE instances SET size = ?, shape = ? WHERE id = ?", (size, shape, instance)
        )


def _add_names(connection: sqlite3.Connection) -> None:
    query = "SELECT id, dataset, solver, current, facts FROM cells"
    for cell, dataset, spec, current, facts in connection.execute(query).fetchall():
        alias = typed_alias(spec, json.loads(facts))._asdict() | {"cell": cell, "current": current}
        upsert(connection, "aliases", alias)
        # Only a built-in set can be found again by its title.
        named = re.fullmatch(r"(.*?)(?: \(rounding (\w+)\))?", dataset, re.DOTALL)
        assert named is not None
        values = {"dataset": dataset, "location": named[1], "place": ""}
        upsert(connection, "datasets", values | {"rounding": named[2] or "auto"})
