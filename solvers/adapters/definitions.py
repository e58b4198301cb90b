"""A solver that is given as a Python object, and may have no file: a class, object or function."""

import copy
import inspect
import io
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cloudpickle

from ...datasets import InputError
from ...datasets.common.errors import describe_error
from ...datasets.common.user_files import shared_import_path
from ..base import Solver
from .digests import Digest, is_copied_cache
from .functions import DECLARATIONS, function_solver

_BESIDE_SOLVE = (*DECLARATIONS, "prepare", "batch_size", "solve_batch")


@dataclass(frozen=True)
class Definition:
    """A solver's code and data, as they were when it was given."""

    name: str
    pickled: bytes
    digest: str
    # The user's modules that it uses, the installed packages, and where its imports start from.
    files: frozenset[Path]
    libraries: frozenset[str]
    folder: Path
    # As `Digest.modules`.
    modules: frozenset[str]

    def solver_class(self) -> type[Solver]:
        """The class of what `build` returns."""
        given = _loaded(self)
        return given if isinstance(given, type) else type(given)

    def build(self, options: Mapping[str, object]) -> Solver:
        """A new solver, with these `options` by field name."""
        if isinstance(given := _loaded(self), type):
            return given(**options)
        vars(solver := copy.copy(given)).update(options)
        return solver


def define(given: Any) -> Definition:
    """The definition of a Solver or its class, a function, or anything with a `solve`."""
    if not (callable(given) or hasattr(given, "solve")):
        raise InputError(
            f"a solver must be a SPEC, a function, a Solver or a dictionary, not {given!r:.60}"
        )
    name = _name_of(given)
    try:
        with _copying_unimportable(getattr(given, "func", given)):
            pickled, digest = by_value(given), digest_without_label(given)
    except Exception as error:
        raise InputError(
            f"{name}: cannot be sent to a worker ({describe_error(error)}); create such an object "
            "in `prepare`, or put the solver in a file"
        ) from None
    used = frozenset(digest.files), frozenset(digest.libraries)
    return Definition(name, pickled, digest.text, *used, Path.cwd(), frozenset(digest.modules))


@contextmanager
def _copying_unimportable(given: object) -> Iterator[None]:
    """Treat the module of `given` as a notebook, if no import would find it."""
    name = getattr(given, "__module__", None) or "__main__"
    module, top = sys.modules.get(name), name.partition(".")[0]
    path = [*shared_import_path(), str(Path.cwd())]
    specs = (one.find_spec(top, path if one is PathFinder else None) for one in sys.meta_path)
    if module is None or name == "__main__" or any(specs):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def digest_without_label(given: object) -> Digest:
    """The digest of a solver. The label of a class is never part of one."""
    members = getattr(given, "__dict__", None)
    if not isinstance(members, dict) or "label" not in members:
        return Digest(given)
    label = members.pop("label")
    try:
        return Digest(given)
    finally:
        members["label"] = label


def by_value(given: object) -> bytes:
    """The pickle of `given`, with copies of whatever no worker could import."""
    with io.BytesIO() as file:
        _Pickler(file).dump(given)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle would send only the name of a cached function, which no worker can import.
        if is_copied_cache(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _name_of(given: Any) -> str:
    named = getattr(given, "func", given)
    names = getattr(named, "name", None), getattr(named, "__name__", None), type(named).__name__
    return re.sub(r"[<>:]", "", next(name for name in names if name and isinstance(name, str)))


@lru_cache(maxsize=8)
def _loaded(definition: Definition) -> type[Solver] | Solver:
    """The solver, unpickled once in each worker, so that what it caches lasts from run to run."""
    given = pickle.loads(definition.pickled)
    if isinstance(given, Solver) or (isinstance(given, type) and issubclass(given, Solver)):
        return given
    given = given() if inspect.isclass(given) else given
    if not hasattr(given, "solve"):
        beside = {key: getattr(given, key) for key in _BESIDE_SOLVE if hasattr(given, key)}
        given = SimpleNamespace(solve=given, **beside)
    return function_solver(definition.name, given, None)
