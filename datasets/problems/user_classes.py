"""Keeping track of the subclasses of Instance, so that a worker can have a user's own too."""

from pathlib import Path
from typing import Any

from ..common.user_files import file_being_loaded, load_file

_OUR_MODULES = __name__.rpartition(".")[0]
# The latest class that has declared each problem.
declared: dict[str, type] = {}
# The user's file that was being loaded when each class was defined, with its source.
_origins: dict[type, tuple[Path, bytes]] = {}


def note(cls: type) -> None:
    """Record a new subclass. One of a built-in problem does not take that problem's place."""
    if origin := file_being_loaded():
        _origins[cls] = origin
    name = vars(cls).get("problem")
    if isinstance(name, str) and not (name in declared and is_built_in(declared[name])):
        declared[name] = cls


def is_built_in(cls: type) -> bool:
    """Whether `cls` came with easbench."""
    return cls.__module__.startswith(f"{_OUR_MODULES}.")


def reduced(instance: object) -> tuple[Any, ...] | None:
    """How to pickle `instance`, if no import would find its class."""
    cls = type(instance)
    if cls not in _origins:
        return None
    return _rebuilt, (*_origins[cls], cls.__qualname__), vars(instance)


def refresh_class(instance: object) -> None:
    """Give `instance` the class that an adapter has imported since, so that isinstance holds."""
    own = type(instance)
    if own in _origins:
        latest = [cls for cls in _origins if _same_definition(cls, own)][-1]
        object.__setattr__(instance, "__class__", latest)


def _rebuilt(path: Path, source: bytes, name: str) -> object:
    if not (found := _defined_by(path, source, name)):
        load_file(path, source)
        found = _defined_by(path, source, name)
    return object.__new__(found[-1])


def _defined_by(path: Path, source: bytes, name: str) -> list[type]:
    origins = _origins.items()
    return [cls for cls, origin in origins if origin == (path, source) and cls.__qualname__ == name]


def _same_definition(first: type, second: type) -> bool:
    def files(cls: type) -> set[Path]:
        codes = (getattr(member, "__code__", None) for member in vars(cls).values())
        return {Path(code.co_filename).resolve() for code in codes if code}

    return first.__qualname__ == second.__qualname__ and files(first) == files(second)
