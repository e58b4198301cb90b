"""The digest of a file. For Python source it ignores comments, layout and labels."""

import ast
import hashlib
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from ... import solvers
from ...datasets import InputError
from ...datasets.common.storage import cache_folder, write_atomically
from ...datasets.common.syntax import assigned_text, bound_by, meaning_of

# Holds the folders `datasets`, `solvers` and `harness`.
PACKAGE_ROOT = Path(solvers.__file__).resolve().parents[1]
# A digest that takes more CPU time than this is kept in the cache folder, for later commands.
_SLOW_SECONDS = 0.02


def digest_of(path: Path) -> str:
    """16 digits for the file at `path`, which is read again only once it has changed."""
    status = path.stat()
    return _digest_of(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def file_digest(path: Path) -> bytes:
    """The SHA-256 of the bytes of the file at `path`."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def content_hash(*digests: bytes) -> str:
    """One short hash of the files with these digests, in this order."""
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def syntax_of(path: Path) -> ast.Module | None:
    """The syntax tree of the file at `path`; None unless it is valid Python."""
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        return ast.parse(path.read_bytes()) if path.suffix == ".py" else None
    return None


@lru_cache(maxsize=2**16)
def _digest_of(path: Path, *stamp: int) -> str:
    # Not by the path, so that a folder that has moved need not be read again.
    kept = cache_folder() / "digests" / content_hash(repr([path.name, stamp]).encode())
    with suppress(OSError):
        return kept.read_text()
    began, digest = time.thread_time(), ""
    with suppress(RecursionError):
        if tree := syntax_of(path):
            digest = content_hash(repr(meaning_of(_without_label(tree))).encode())
    digest = digest or content_hash(file_digest(path))
    if time.thread_time() - began > _SLOW_SECONDS:
        with suppress(InputError):
            write_atomically(kept, digest.encode())
    return digest


def _without_label(tree: ast.Module) -> ast.Module:
    """`tree` without the `label = "text"` that stands beside a function `solve`."""
    if any("solve" in bound_by(statement) for statement in tree.body):
        tree.body = [one for one in tree.body if assigned_text(one) != "label"]
    return tree
