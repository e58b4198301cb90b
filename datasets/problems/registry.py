"""Finding problems: in this package's folders, in other packages' entry points, and in files."""

import importlib
import importlib.metadata
import re
from functools import cache
from pathlib import Path
from typing import TypedDict, cast

from ..common.errors import InputError, describe_error, nearest
from ..common.log import warn
from ..common.user_files import load_file
from .base import Instance
from .distribution import Distribution
from .user_classes import declared, is_built_in

ENTRY_POINTS = "easbench.problems"


class Traits(TypedDict):
    """The members of a problem's class that its tables need."""

    title: str
    gap_decimals: int
    reference_solvers: list[str]


def problems() -> dict[str, type[Instance]]:
    """The class of each known problem, by name."""
    _import_installed()
    return cast(dict[str, type[Instance]], dict(declared))


def problem_named(name: str) -> type[Instance]:
    """The class of the problem `name`. Raises InputError."""
    if name not in (known := problems()):
        raise InputError(
            f"unknown problem {name!r}{nearest(name, known)}; use one of {', '.join(known)}, or "
            "add yours with --problem FILE"
        )
    return known[name]


def load_problems(path: str | Path) -> None:
    """Add the problems that the Python file at `path` defines. Raises InputError."""
    module = load_file(Path(path).expanduser().resolve())
    classes = (value for value in vars(module).values() if isinstance(value, type))
    own = [cls for cls in classes if issubclass(cls, Instance) and not is_built_in(cls)]
    if not (own := [cls for cls in own if "problem" in vars(cls)]):
        raise InputError(f"{path}: defines no subclass of Instance with a `problem`; add one")
    for cls in own:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*[a-z]", str(cls.problem)):
            raise InputError(f"{path}: name the problem in small letters, not {cls.problem!r}")
        if is_built_in(problems()[cls.problem]):
            raise InputError(f"{path}: the problem {cls.problem} is built in; choose another name")
        if cls.__abstractmethods__:
            lacking = " and ".join(sorted(cls.__abstractmethods__))
            raise InputError(
                f"{path}: {cls.__name__} lacks {lacking}; see docs/adding-a-problem.md"
            )
        declared[cls.problem] = cls


def distribution(name: str) -> Distribution | None:
    """The random instances behind a name such as tsp100, jssp6x6 or xe3, if there are any."""
    return next(filter(None, (cls.distribution(name) for cls in problems().values())), None)


def traits_of(name: str) -> Traits:
    """How the tables of the problem `name` are made. An unknown one gets the defaults."""
    cls = problems().get(name, Instance)
    return Traits(
        title=str(cls.title or name),
        gap_decimals=int(cls.gap_decimals),
        reference_solvers=list(cls.reference_solvers),
    )


@cache
def _import_installed() -> None:
    for path in sorted(Path(__file__).parent.glob("*/problem.py")):
        importlib.import_module(f"{__package__}.{path.parent.name}.problem")
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS):
        try:
            entry.load()
        except (Exception, SystemExit) as error:
            warn(f"could not load the problem {entry.value}: {describe_error(error)}")
