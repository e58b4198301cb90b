"""Finding solvers: in this package, in other packages' entry points, and in files."""

import importlib.metadata
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ...datasets import InputError
from ...datasets.common.errors import describe_error, nearest
from ...datasets.common.user_files import load_file
from ..adapters.functions import function_solver
from ..base import Solver

ENTRY_POINTS = "easbench.solvers"
_ROOT, _PACKAGE = Path(__file__).parents[1], __name__.rsplit(".", 2)[0]
# These hold no solver at their top, and most import numba or torch, which a listing must not.
_NOT_SEARCHED = ("adapters", "kernels", "learned", "machine", "routing", "shop", "specs")

# What to import for each solver of the catalogue, in the form of an entry point.
origins: dict[type[Solver], str] = {}


class Catalogue(NamedTuple):
    """The solvers that can be named, by name."""

    solvers: dict[str, type[Solver]]
    # What could not be loaded. One broken adapter must not take the others with it.
    faults: list[str]


@cache
def catalogue() -> Catalogue:
    """This package's solvers and those of other packages' entry points."""
    found = Catalogue({}, [])

    paths = (path.relative_to(_ROOT).with_suffix("") for path in _adapter_files())
    ours = [".".join([_PACKAGE, *path.parts]) for path in paths]
    others = [entry.value for entry in importlib.metadata.entry_points(group=ENTRY_POINTS)]
    for origin in (*ours, *others):
        try:
            solvers = _solvers_at(origin)
        except (Exception, SystemExit) as error:
            found.faults.append(f"{_place(origin)}: {describe_error(error)}")
            continue
        for solver in solvers:
            origins.setdefault(solver, origin)
            if found.solvers.setdefault(solver.name, solver) is not solver:
                taken = f"the name {solver.name} is taken; choose another"
                found.faults.append(f"{_place(origin)}: {taken}")
    return found


def find_solver(name: str, origin: str = "") -> type[Solver]:
    """The solver with this name, or in the .py file at this path. Raises InputError.

    With its `origin`, no other solver is imported, whose files would count among those it reads.
    """
    if name.endswith(".py"):
        return _from_file(Path(name).expanduser().resolve())
    if origin:
        return next(solver for solver in _solvers_at(origin) if solver.name == name)
    solvers, faults = catalogue()
    if name not in solvers:
        broken = f"; could not load {faults[0]}" if faults else ""
        raise InputError(
            f"unknown solver {name!r}{nearest(name, solvers)}; see `easbench list solvers`{broken}"
        )
    return solvers[name]


@cache
def _solvers_at(origin: str) -> list[type[Solver]]:
    module, _, member = origin.partition("[")[0].replace(" ", "").partition(":")
    source = importlib.import_module(module)
    source = attrgetter(member)(source) if member else source
    return _solvers_in(source) if isinstance(source, ModuleType) else [source]


def _place(origin: str) -> str:
    """The file of one of our own modules; any other `origin` as it is."""
    module = origin.removeprefix(f"{_PACKAGE}.")
    return origin if module == origin else f"{_ROOT / module.replace('.', '/')}.py"


def _adapter_files() -> list[Path]:
    nested = [path for path in _ROOT.glob("*/*.py") if path.parent.name not in _NOT_SEARCHED]
    patterns = "classical/*/solver.py", "learned/*/solvers/*.py", "learned/*/solvers.py", "*.py"
    groups = nested, *map(_ROOT.glob, patterns)
    paths = (path for group in groups for path in sorted(group))
    return [path for path in paths if not path.name.startswith(("_", "."))]


def _from_file(path: Path) -> type[Solver]:
    solvers = _solvers_in(load_file(path))
    if not solvers:
        raise InputError(
            f"{path}: defines no solver; write `def solve(instance, run)`, or a subclass of Solver "
            "with a `name`"
        )
    if len(solvers) > 1:
        raise InputError(
            f"{path}: defines {len(solvers)} subclasses of Solver with a `name`; define one"
        )
    return solvers[0]


@cache
def _solvers_in(module: ModuleType) -> list[type[Solver]]:
    """Its named subclasses of Solver, or else the one that its function `solve` makes."""
    classes = (value for value in vars(module).values() if isinstance(value, type))
    own = (cls for cls in classes if issubclass(cls, Solver) and cls.__module__ == module.__name__)
    named = [cls for cls in dict.fromkeys(own) if vars(cls).get("name")]
    if named or not callable(getattr(module, "solve", None)):
        return named
    path = Path(str(module.__file__))
    return [function_solver(path.stem, module, path)]
