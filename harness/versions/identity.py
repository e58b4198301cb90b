"""A solver's version, and hashes that stand for locations without giving them away."""

import json
import os
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from ...solvers import Solver
from ...solvers.adapters.functions import FunctionSolver
from ...solvers.specs.spec import Spec, option_types, split_spec
from .code import is_ours
from .sources import content_hash, digest_of


def version_of(
    spec: Spec,
    solver: Solver,
    file_hashes: Mapping[str, str],
    code: str,
    revision: int,
    digest: Callable[[Path], str] = digest_of,
) -> str:
    """A hash of the solver's code, options and declared files, each file by its `digest`."""
    written, options = split_spec(spec.text)[1], {}
    ours, sources = is_ours(solver), {Path(path).resolve() for path in solver.sources()}
    for key, (field, _, default) in option_types(type(solver)).items():
        # A definition's digest covers its defaults, which may be any objects.
        if spec.definition and field not in spec.options:
            continue
        value = getattr(solver, field)
        # Our defaults belong to the revision, so a release may add an option and discard no run.
        if ours and value == default:
            continue
        if isinstance(value, str | Path):
            # As written, since a suite file's paths change when it is moved.
            value = _with_digests(str(value), sources, digest) or written.get(key, str(value))
        options[key] = value
    if environment := spec.common.get("python"):
        options["python"] = environment.versions
    # A function has the name of its file, which may be renamed.
    name = "" if isinstance(solver, FunctionSolver) else solver.name
    return short_hash([name, revision, code, options | dict(file_hashes)])


def place_of(path: Path, out: Path) -> str:
    """A hash of where `path` lies from the results folder `out`. It holds if both are moved."""
    return short_hash(os.path.relpath(path.expanduser().resolve(), out.resolve()))


def short_hash(content: object) -> str:
    """16 digits that stand for `content`, whatever the order of its keys."""
    return content_hash(json.dumps(content, sort_keys=True, default=str).encode())


def _with_digests(
    command: str, sources: set[Path], digest: Callable[[Path], str]
) -> list[str] | None:
    """The words of a `command` that names some of `sources`, with digests in their places."""
    with suppress(ValueError, OSError):
        words = shlex.split(command)
        paths = [Path(word).resolve() for word in words]
        if sources.intersection(paths):
            pairs = zip(words, paths, strict=True)
            return [digest(path) if path in sources else word for word, path in pairs]
    return None
