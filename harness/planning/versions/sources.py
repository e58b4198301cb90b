"""One source file: a digest that ignores comments and layout, and the files that it imports."""

import ast
import hashlib
import importlib.machinery
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from .... import solvers
from ....datasets.common.syntax import meaning_of

# Holds the folders `datasets`, `solvers` and `harness`.
PACKAGE_ROOT = Path(solvers.__file__).resolve().parents[1]
_MODULE_SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")


class Import(NamedTuple):
    """A module that a file names, with the number of dots before a relative name."""

    name: str
    level: int


class Source(NamedTuple):
    """What a file says, whether it is Python or not."""

    digest: str
    imports: frozenset[Import] = frozenset()
    # Whether it asks where it is, and so may read the files beside it.
    uses_location: bool = False


def file_digest(path: Path) -> bytes:
    """The SHA-256 of the file at `path`, which is read again only once it has changed."""
    status = path.stat()
    return _file_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def content_hash(*digests: bytes) -> str:
    """One short hash of the files with these digests, in this order."""
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def read_source(path: Path) -> Source:
    """The file at `path`. Any but valid Python is known by its bytes."""
    return _read_source(path, file_digest(path))


def imported_files(path: Path, named: Import) -> list[Path]:
    """The files that the import `named`, in the file at `path`, would run. None is run here."""
    parts = named.name.split(".") if named.name else []
    if named.level:
        folders = list(path.parents[named.level - 1 : named.level])
        found = [folder / "__init__.py" for folder in folders]
    elif parts[0] in sys.stdlib_module_names:
        return []
    elif parts[0] == "easbench":
        folders, found, parts = [PACKAGE_ROOT], [], parts[1:]
    else:
        spec = _find_spec(parts[0])
        # A script that runs as a program finds the modules beside it.
        folders, found = [path.parent], []
        if spec:
            folders, parts = list(map(Path, spec.submodule_search_locations or ())), parts[1:]
            found = [Path(spec.origin)] if spec.has_location and spec.origin else []
    for part in parts:
        found += [folder / f"{part}{end}" for folder in folders for end in _MODULE_SUFFIXES]
        folders = [folder / part for folder in folders]
        found += [folder / "__init__.py" for folder in folders]
    return [file.resolve() for file in found if file.is_file()]


def _find_spec(name: str) -> importlib.machinery.ModuleSpec | None:
    """As a worker would find it: with nothing loaded yet, and not in the working folder."""
    for finder in sys.meta_path:
        path = list(filter(None, sys.path)) if finder is importlib.machinery.PathFinder else None
        with suppress(ImportError, AttributeError):
            if spec := finder.find_spec(name, path):
                return spec
    return None


@lru_cache(maxsize=8192)
def _file_digest(path: Path, *stamp: int) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


@lru_cache(maxsize=8192)
def _read_source(path: Path, digest: bytes) -> Source:
    if path.suffix != ".py":
        return Source(content_hash(digest))
    try:
        tree = ast.parse(path.read_bytes())
        meaning = repr(meaning_of(tree)).encode()
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return Source(content_hash(digest))
    nodes = list(ast.walk(tree))
    return Source(
        content_hash(meaning),
        frozenset(named for node in nodes for named in _imports(node)),
        any(isinstance(node, ast.Name) and node.id == "__file__" for node in nodes),
    )


def _imports(node: ast.AST) -> Iterator[Import]:
    if isinstance(node, ast.Import):
        yield from (Import(alias.name, 0) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        # Each name may be a module of its own.
        for alias in node.names:
            yield Import(".".join(filter(None, (node.module, alias.name))), node.level)
