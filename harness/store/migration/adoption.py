"""Recognising a planned solver among the cells of an earlier format, which versioned it otherwise.

Format 1 hashed the bytes of a solver's own files. Format 2 hashed the code that its import
statements reach. Neither saw the other files that it read.
"""

import dataclasses
import itertools
import json
import os
import pickle
import sqlite3
import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ....datasets.common.log import warn
from ....datasets.common.syntax import meaning_of
from ....datasets.common.user_files import is_installed
from ....solvers import Solver
from ....solvers.adapters.digests import Digest
from ...planning.plan import Cell
from ...planning.solver_setup import Setup
from ...record import Json
from ...versions.code import is_ours, roots_of
from ...versions.identity import short_hash, version_of
from ...versions.imports import reached_files
from ...versions.seal import edited_files, sealed_files
from ...versions.sources import PACKAGE_ROOT, content_hash, digest_of, file_digest, syntax_of
from ..reads import add_reads, reads_of, rename_cell
from ..registration.aliases import alias_of
from ..registration.cells import facts_of
from ..schema import COUNTS, as_json

_EARLIER = "json_extract(facts, '$.format') NOT NULL"


class _Earlier(NamedTuple):
    """A solver as the earlier formats knew it."""

    source_hashes: set[str]
    versions: set[str]
    # The hashes of the bytes of its declared files.
    file_hashes: dict[str, str]
    # What the import statements of its stages reach, beyond their own files.
    modules: set[Path]


def adopt_cells(connection: sqlite3.Connection, folder: Path, planned: list[Cell]) -> None:
    """Give each stored cell that ran a `planned` solver the version that this has now."""
    query = f"SELECT id, problem, facts FROM cells WHERE {_EARLIER} ORDER BY current DESC, id"
    stored = {row[0]: (row[1], json.loads(row[2])) for row in connection.execute(query)}
    solvers = {(cell.problem, cell.setup.identity): cell for cell in planned}
    warnings: dict[str, list[str]] = {}
    for cell in solvers.values() if stored else ():
        setup, adopted = cell.setup, list[int]()
        # Earlier releases ran without these.
        if any(stage.spec.assignments for stage in setup.stages):
            continue
        alias, earlier = alias_of(setup, folder), _as_known_earlier(setup)
        query = "SELECT cell FROM aliases WHERE typed = ? OR located = ?"
        namesakes = {one for (one,) in connection.execute(query, (alias.typed, alias.located))}
        for old, (problem, facts) in list(stored.items()):
            if problem == cell.problem and _is_same(facts, setup, earlier, old in namesakes):
                _adopt(connection, old, stored.pop(old)[1], cell, earlier.modules)
                adopted += [old] if facts["format"] == 1 else []
                if any(stage.code.folder for stage in setup.stages):
                    unseen = sorted(earlier.modules) if facts["format"] == 1 else []
                    warnings[setup.spec.text] = [path.name for path in unseen[:5]]
        _join_equals(connection, adopted)
    for spec, names in warnings.items():
        warn(
            f"{spec}: its stored runs are from a release that did not watch "
            f"{' or '.join([*names, 'the data files that it opens'])}; add --force after an "
            "edit to those"
        )


def _is_same(facts: Json, setup: Setup, earlier: _Earlier, has_same_name: bool) -> bool:
    if facts["format"] == 2:
        # A copy in another folder may have read other files.
        return facts["version"] in earlier.versions and (
            has_same_name or not facts.get("uses_location")
        )
    given = {field.removesuffix("_") for field in setup.spec.options}
    return (
        facts.get("source_hash") in earlier.source_hashes
        and (has_same_name or not setup.code.folder)
        and (facts["name"], facts["file_hashes"]) == (setup.facts["name"], earlier.file_hashes)
        and given <= facts["options"].keys()
        # Under the same name, text may differ, since it may be a path that has moved.
        and all(
            value == setup.facts["options"].get(key) or (has_same_name and isinstance(value, str))
            for key, value in facts["options"].items()
            if key not in facts["file_hashes"]
        )
    )


def _adopt(
    connection: sqlite3.Connection, old: int, facts: Json, cell: Cell, modules: set[Path]
) -> None:
    adopted, folders = facts_of(cell), cell.setup.folders
    adopted.pop("auto_device", None)
    kept = ("label", "auto_device", "ignored", "first_run")
    adopted |= {key: facts[key] for key in kept if key in facts}
    if cell.setup.budget_is_watched:
        adopted["counts_read"] = [count for count in COUNTS if count not in facts["ignored"]]
    connection.execute("UPDATE cells SET facts = ? WHERE id = ?", (as_json(adopted), old))
    imported = {folders.name(path): digest_of(path) for path in sorted(modules)}
    add_reads(connection, old, reads := reads_of(connection, old), imported)
    rename_cell(connection, old, adopted["version"], reads)


def _join_equals(connection: sqlite3.Connection, cells: list[int]) -> None:
    """Format 1 kept a cell for each spelling of a SPEC. A run that two have stays in the later."""
    firsts: dict[tuple[str, str], tuple[int, set[int]]] = {}
    for old in cells:
        query = "SELECT dataset, conditions, seeds FROM cells WHERE id = ?"
        dataset, conditions, own = connection.execute(query, (old,)).fetchone()
        into, seeds = firsts.setdefault((dataset, conditions), (old, set()))
        seeds.update(json.loads(own))
        if into == old:
            continue
        values = {"old": old, "into": into, "seeds": as_json(sorted(seeds))}
        for statement in (
            "UPDATE OR IGNORE runs SET cell = :into WHERE cell = :old",
            "UPDATE cells SET seeds = :seeds, is_reference = is_reference OR "
            "(SELECT is_reference FROM cells WHERE id = :old) WHERE id = :into",
            "UPDATE cells SET current = 0 WHERE id = :old",
            "DELETE FROM aliases WHERE cell = :old",
        ):
            connection.execute(statement, values)


def _as_known_earlier(setup: Setup) -> _Earlier:
    solver, spec, revision = setup.spec.build(), setup.spec, setup.facts["revision"]
    roots = roots_of(solver, spec.definition)
    reached = reached_files([*roots, *(spec.definition.files if spec.definition else ())], _follows)
    files = (reached - sealed_files().keys()) | (reached & edited_files())
    parts = sorted(("" if path in roots else path.name, _code_digest(path)) for path in files)
    if definition := spec.definition:
        # The label of a function or an object was part of it.
        given = pickle.loads(definition.pickled)
        is_labelled = not isinstance(given, type) and "label" in getattr(given, "__dict__", ())
        parts.append(("", Digest(given).text if is_labelled else definition.digest))
    code = content_hash(json.dumps(parts).encode()) if parts else ""
    hashes = {key: _byte_digest(path) for key, path in setup.files.items()}
    versions = {version_of(spec, solver, hashes, code, revision, _code_digest)}
    modules = files - setup.code.files.keys()
    if start := setup.start:
        first = _as_known_earlier(start)
        ways = itertools.product(versions, first.versions, _budgets_of(start))
        versions = {short_hash(list(way)) for way in ways}
        return _Earlier(set(), versions, hashes, modules | first.modules)
    is_as_released = revision == 1 and sealed_files().keys().isdisjoint(files)
    return _Earlier(_source_hashes(solver) if is_as_released else set(), versions, hashes, modules)


def _follows(importer: Path, path: Path) -> bool:
    if path in sealed_files():
        return bool(edited_files())
    # An entry point's solver and its model lie in one installed package.
    shared = Path(os.path.commonpath([importer, path])).parent
    is_library = is_installed(path) and not is_installed(shared)
    return not is_library and not path.is_relative_to(PACKAGE_ROOT / "harness")


def _budgets_of(start: Setup) -> Iterator[str]:
    """Format 2 left out each count that the code of a function did not name."""
    for dropped in (), COUNTS[:1], COUNTS[1:], COUNTS:
        if start.budget_is_watched or not dropped:
            yield str(dataclasses.replace(start.budget.on_this_machine(), **dict.fromkeys(dropped)))


def _code_digest(path: Path) -> str:
    tree = syntax_of(path)
    return content_hash(repr(meaning_of(tree)).encode()) if tree else digest_of(path)


def _byte_digest(path: Path) -> str:
    return content_hash(file_digest(path)) if path.suffix == ".py" else digest_of(path)


def _source_hashes(solver: Solver) -> set[str]:
    """Each `source_hash` under which a release of format 1 ran this very solver."""
    sources = [Path(path).resolve() for path in solver.sources()]
    own = [file_digest(path) for path in sources if path not in sealed_files()]
    if not is_ours(solver):
        return {content_hash(*own)}
    entries = (entry for entry in _released_sources() if solver.name in entry["solvers"])
    return {content_hash(*map(bytes.fromhex, entry["digests"]), *own) for entry in entries}


@cache
def _released_sources() -> list[dict[str, list[str]]]:
    return tomllib.loads(Path(__file__).with_name("format_1.toml").read_text("utf-8"))["sources"]
