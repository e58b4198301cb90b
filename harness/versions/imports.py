"""The files that import statements name, found without running any.

What a user's solver depends on is observed, and not taken from here. This tells which solvers reach
an edited file of our own, and which modules to send to a cluster before any has run.
"""

import ast
import importlib.machinery
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from .sources import PACKAGE_ROOT, digest_of, syntax_of

_MODULE_SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")


def reached_files(roots: Iterable[Path], follows: Callable[[Path, Path], bool]) -> set[Path]:
    """`roots` and what they import, through each import that `follows(importer, imported)`."""
    seen = set(roots)
    waiting = list(seen)
    while waiting:
        path = waiting.pop()
        for name, level in _imports(path, digest_of(path)):
            new = {one for one in _imported_files(path, name, level) if follows(path, one)} - seen
            seen |= new
            waiting += new
    return seen


@lru_cache(maxsize=8192)
def _imports(path: Path, digest: str) -> set[tuple[str, int]]:
    """Each module that the file names, with the number of dots before a relative name."""
    tree = syntax_of(path)
    return {named for node in (ast.walk(tree) if tree else ()) for named in _named_by(node)}


def _named_by(node: ast.AST) -> Iterator[tuple[str, int]]:
    if isinstance(node, ast.Import):
        yield from ((alias.name, 0) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        # Each name may be a module of its own.
        for alias in node.names:
            yield ".".join(filter(None, (node.module, alias.name))), node.level


def _imported_files(path: Path, name: str, level: int) -> list[Path]:
    parts = name.split(".") if name else []
    if level:
        folders = list(path.parents[level - 1 : level])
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
