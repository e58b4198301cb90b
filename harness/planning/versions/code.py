"""All the code that a solver runs, apart from installed libraries and our own released files."""

import json
import os
import sys
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ....datasets.common.user_files import is_installed
from ....solvers import Solver
from ....solvers.adapters.definitions import Definition
from .seal import edited_files, sealed_files
from .sources import PACKAGE_ROOT, content_hash, imported_files, read_source

_STANDARD_LIBRARY = Path(os.__file__).resolve().parent


class Code(NamedTuple):
    """The watched files of a solver, with the digest of each."""

    files: dict[Path, str]
    # Empty if it runs only our released code.
    digest: str
    # The installed packages that those files import, by the names that they use.
    libraries: frozenset[str]
    # The folders of those files that ask where they are, and so may read what lies beside them.
    homes: frozenset[Path]
    # The folder from which its late imports are named. None for our own solvers, which have none.
    folder: Path | None = None

    def is_unchanged(self) -> bool:
        """Whether each file still holds the same code."""
        return digests_match(self.files)


NO_CODE = Code({}, "", frozenset(), frozenset())


def code_of(solver: Solver, definition: Definition | None = None) -> Code:
    """The files of `solver.sources()`, and all that their import statements reach.

    A `definition` stands for the script or notebook that the solver came from.
    """
    roots = [Path(path).resolve() for path in solver.sources()]
    folder = None if is_ours(solver) else home_of(solver).parent
    if definition:
        script = Path(getattr(sys.modules["__main__"], "__file__", "")).resolve()
        roots, folder = [*({*roots} - {script}), *definition.files], definition.folder
    sealed, edited = sealed_files(), edited_files()
    seen, waiting, libraries = (
        set(roots),
        list(roots),
        {*(definition.libraries if definition else ())},
    )
    while waiting:
        path = waiting.pop()
        if path in sealed and not edited:
            continue
        for named in read_source(path).imports:
            for file in imported_files(path, named):
                if _is_library(file) and not _share_a_package(file, path):
                    libraries |= set() if path in sealed else {named.name.partition(".")[0]}
                elif file not in seen and not file.is_relative_to(PACKAGE_ROOT / "harness"):
                    seen.add(file)
                    waiting.append(file)
    own = {path: read_source(path) for path in seen if path not in sealed}
    files = {path: read_source(path).digest for path in (*own, *(seen & edited))}
    # An adapter may be renamed, but an imported file's name decides what imports it.
    parts = sorted(("" if path in roots else path.name, files[path]) for path in files)
    parts += [("", definition.digest)] if definition else []
    return Code(
        files,
        content_hash(json.dumps(parts).encode()) if parts else "",
        frozenset(libraries),
        frozenset(path.parent for path, source in own.items() if source.uses_location),
        folder,
    )


def is_ours(solver: Solver) -> bool:
    """Whether `solver` came with this release."""
    return home_of(solver) in sealed_files()


def home_of(solver: Solver) -> Path:
    """The file that defines the class of `solver`."""
    return solver._home().resolve()


def late_imports(code: Code, elsewhere: list[str]) -> dict[str, str]:
    """The digests of the user's modules that are loaded, here or `elsewhere`, but not in `code`.

    `importlib` or a changed `sys.path` can reach such files. Their paths start from its folder.
    """
    names = [getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]]
    names, home = [*names, *elsewhere], code.folder
    loaded = filter(None, (_as_loaded(name) for name in names if isinstance(name, str)))
    return {
        os.path.relpath(path, home): digest for path, digest in loaded if path not in code.files
    }


def digests_match(files: Mapping[Path, str]) -> bool:
    """Whether each of `files` is there, and has its digest."""
    try:
        return all(read_source(path).digest == digest for path, digest in files.items())
    except OSError:
        return False


@cache
def _as_loaded(name: str) -> tuple[Path, str] | None:
    """A module's file and its digest when first seen; None unless the user wrote it."""
    path = Path(name)
    if not path.is_absolute() or is_installed(path) or not path.is_file():
        return None
    path = path.resolve()
    generated = ".cache" in path.parts or path.is_relative_to(Path(tempfile.gettempdir()).resolve())
    ours = path in sealed_files() or path.is_relative_to(PACKAGE_ROOT / "harness")
    if generated or ours or path.is_relative_to(_STANDARD_LIBRARY):
        return None
    return path, read_source(path).digest


def _is_library(path: Path) -> bool:
    return is_installed(path) and path not in sealed_files()


def _share_a_package(first: Path, second: Path) -> bool:
    """Whether two files lie in one installed package, as an entry point's solver and its model."""
    common = Path(os.path.commonpath([first, second]))
    return is_installed(common.parent)
