"""Upgrading a store of format 1, which kept some facts only in sentences."""

import json
import re
import sqlite3

from ...datasets.problems.reference import Basis
from ...datasets.references.known import LIBRARY_BASES
from ..record import Cause
from .aliases import typed_alias
from .anonymity import anonymous
from .schema import TABLES, as_json, basis_columns, is_sound, upsert

_NEW_COLUMNS = {
    "instances": (
        *("size INTEGER", "shape TEXT", "reference_source TEXT", "reference_proved INTEGER"),
        *("reference_fixed_fleet INTEGER", "reference_solver TEXT"),
    ),
    "runs": ("cause TEXT DEFAULT ''", "late_imports TEXT DEFAULT '{}'"),
}
_SHIPPED = re.compile(
    r"(optimum proved|best found) by (.+?)(?: \(.*| (?:with)?in .*?)?(?:, not proved)?", re.DOTALL
)


def upgrade(connection: sqlite3.Connection, anonymise: bool = False) -> None:
    """Bring the store to format 2 in one transaction. `anonymise` also removes paths and names."""
    additions = [
        f"ALTER TABLE {table} ADD COLUMN {column};"
        for table, columns in _NEW_COLUMNS.items()
        for column in columns
    ]
    tables = re.sub("CREATE (TABLE|INDEX)", r"\g<0> IF NOT EXISTS", TABLES)
    connection.create_function("cause_of", 1, cause_of)
    connection.create_function("without_nan", 1, _without_nan)
    with connection:
        connection.executescript(
            f"""BEGIN; {" ".join(additions)} {tables}
            UPDATE runs SET cause = cause_of(message) WHERE message != '';
            UPDATE runs SET details = without_nan(details) WHERE NOT json_valid(details);"""
        )
        _add_bases(connection)
        _add_sizes(connection)
        _add_names(connection)
        if anonymise:
            _anonymise(connection)
    if anonymise:
        # The old text would stay in the file's free pages.
        connection.execute("VACUUM")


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
    """From a solution. A shop's machines are taken to be as many as its longest job's steps."""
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
        upsert(connection, "aliases", alias, "cell", "typed", "located")
        # Only a built-in set can be found again by its title.
        named = re.fullmatch(r"(.*?)(?: \(rounding (\w+)\))?", dataset, re.DOTALL)
        assert named is not None
        values = {"dataset": dataset, "location": named[1], "place": ""}
        upsert(connection, "datasets", values | {"rounding": named[2] or "auto"}, "dataset")


def _anonymise(connection: sqlite3.Connection) -> None:
    connection.create_function("anonymous", 2, anonymous)
    connection.create_function(
        "anonymous_json", 2, lambda text, typed: as_json(anonymous(json.loads(text), typed))
    )
    spec = "(SELECT solver FROM cells WHERE id = cell)"
    for statement in (
        f"UPDATE runs SET message = anonymous(message, {spec})",
        f"UPDATE runs SET details = anonymous_json(details, {spec}) WHERE json_valid(details)",
        "UPDATE cells SET facts = json_set(facts, '$.options', "
        "json(anonymous_json(json_extract(facts, '$.options'), solver)))",
    ):
        connection.execute(statement)
