"""Recognising a solver among the cells of a format-1 store, which hashed its files' bytes."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from ....solvers import Solver
from .code import Code, is_ours
from .seal import sealed_files
from .sources import content_hash, file_digest


def source_hashes(solver: Solver, code: Code, revision: int) -> set[str]:
    """Each `source_hash` under which a release of format 1 ran this very solver."""
    if revision != 1 or not sealed_files().keys().isdisjoint(code.files):
        return set()
    sources = [Path(path).resolve() for path in solver.sources()]
    own = [file_digest(path) for path in sources if path not in sealed_files()]
    if not is_ours(solver):
        return {content_hash(*own)}
    return {content_hash(*map(bytes.fromhex, ours), *own) for ours in _released(solver.name)}


def unwatched_files(solver: Solver, code: Code) -> list[Path]:
    """The solver's files whose edits format 1 could not see."""
    return sorted(code.files.keys() - {Path(path).resolve() for path in solver.sources()})


def _released(name: str) -> list[list[str]]:
    return [entry["digests"] for entry in _table()["sources"] if name in entry["solvers"]]


@cache
def _table() -> Mapping[str, list[dict[str, list[str]]]]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
