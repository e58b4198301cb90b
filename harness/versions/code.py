"""The code that is known when planning: the solver's own files, and our files that were edited."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

from ...datasets.common.user_files import is_installed
from ...solvers import Solver
from ...solvers.adapters.definitions import Definition
from ...solvers.specs.spec import Spec
from .imports import reached_files
from .seal import edited_files, sealed_files
from .sources import PACKAGE_ROOT, content_hash, digest_of


class Code(NamedTuple):
    """The files that hold a solver. What they go on to read is observed as it runs."""

    # With the digest of each. Our own are among them only if they were edited.
    files: dict[Path, str]
    # Empty if the solver is ours, as released.
    digest: str
    # The user's folder from which the files that it reads are named; None if it has none.
    folder: Path | None = None


NO_CODE = Code({}, "")


def code_of(spec: Spec, solver: Solver) -> Code:
    """The code of the `solver` that `spec` has built."""
    definition = spec.definition
    roots = roots_of(solver, definition)
    own = [path for path in roots if path not in sealed_files()]
    edited = _edited_files_reached([*roots, *(definition.files if definition else ())]) - {*own}
    # An adapter may be renamed, but an imported file's name decides what imports it.
    parts = [("", digest_of(path)) for path in own] + [(one.name, digest_of(one)) for one in edited]
    parts = sorted(parts) + [("", one.digest) for one in (definition, spec.assignments) if one]
    # A script comes before the interpreter that runs it.
    folders = [path.parent for path in sorted(own, key=lambda path: path.suffix != ".py")]
    return Code(
        {path: digest_of(path) for path in (*own, *edited)},
        content_hash(json.dumps(parts).encode()) if parts else "",
        definition.folder if definition else next(filter(_is_a_project, folders), None),
    )


def roots_of(solver: Solver, definition: Definition | None) -> list[Path]:
    """The files of `solver.sources()`, less the script that a `definition` was copied from."""
    script = Path(getattr(sys.modules["__main__"], "__file__", "")).resolve()
    paths = dict.fromkeys(Path(path).resolve() for path in solver.sources())
    return [path for path in paths if not (definition and path == script)]


def is_ours(solver: Solver) -> bool:
    """Whether `solver` came with this release."""
    return solver._home().resolve() in sealed_files()


def _edited_files_reached(roots: list[Path]) -> set[Path]:
    """The files of easbench that `roots` import, and that have been edited since the release."""
    if not (edited := edited_files()):
        return set()

    def follows(importer: Path, path: Path) -> bool:
        is_library = is_installed(path) and path not in sealed_files()
        return not is_library and not path.is_relative_to(PACKAGE_ROOT / "harness")

    return reached_files(roots, follows) & edited


def _is_a_project(folder: Path) -> bool:
    return folder.name not in ("site-packages", "dist-packages", "bin")
