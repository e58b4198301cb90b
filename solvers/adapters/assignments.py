"""What a notebook or script has set in its own modules, which a worker's imports would not have.

`cfg.SORT = True` is found by comparing the module with a fresh import of it in another process.
"""

import importlib.util
import inspect
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from types import FunctionType, ModuleType

from ...datasets import InputError
from ...datasets.common.errors import describe_error
from ...datasets.common.log import warn
from ...datasets.common.user_files import is_users_module
from .definitions import by_value
from .digests import Digest, names_in

# By module: its spec, which a reload replaces, and the digests of its variables on a fresh import.
_fresh: dict[str, tuple[object, dict[str, str] | None]] = {}


@dataclass(frozen=True)
class Assignments:
    """Values by their module and their name there, which for a class's attribute has a dot."""

    pickled: bytes
    digest: str
    # Where the program's imports start from.
    folder: Path

    def make(self) -> None:
        """Set the values in this process, unless that has been done."""
        _make(self.pickled)


def assignments_in(names: Iterable[str]) -> Assignments | None:
    """What has been set in the user's modules with these `names`, and in the modules they use.

    Raises InputError if a value cannot be sent to a worker.
    """
    modules = _reached(names)
    _import_afresh([name for name in modules if _fresh.get(name, (0,))[0] is not _spec(name)])
    changed = {
        (module, name): value
        for module in sorted(modules)
        if (fresh := _fresh[module][1]) is not None
        for name, value in _variables(sys.modules[module])
        # A package gains each of its modules as that is imported.
        if _digest(value) != fresh.get(name) and (name in fresh or not inspect.ismodule(value))
    }
    if not changed:
        return None
    for module in filter(_was_edited, dict.fromkeys(module for module, _ in changed)):
        raise InputError(
            f"the module {module} differs from its file, which was edited after this program "
            f"imported it; call importlib.reload({module}), or restart"
        )
    shown = ", ".join(f"{module}.{name}" for module, name in [*changed][:5])
    try:
        pickled = by_value(changed)
    except Exception as error:
        raise InputError(
            f"this program has changed {shown}, which cannot be sent to a worker "
            f"({describe_error(error)}); set that in the module's file, or in `prepare`"
        ) from None
    warn(f"the workers take {shown} as this program has set it, and not as the module's file does")
    return Assignments(pickled, Digest(changed).text, Path.cwd())


def modules_shared_with(files: Iterable[Path]) -> set[str]:
    """The user's modules that both the main program and the loaded modules in `files` use."""
    if not (theirs := _reached(_used_by(sys.modules["__main__"]))):
        return set()
    paths = set(map(str, files))
    loaded = [*sys.modules.values()]
    own = (one for one in loaded if getattr(one, "__dict__", {}).get("__file__") in paths)
    return theirs & _reached(name for module in own for name in _used_by(module))


def _reached(names: Iterable[str]) -> set[str]:
    """The user's loaded modules among `names`, and all of theirs that these use."""
    found: set[str] = set()
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name not in found and name != "__main__" and _spec(name) and is_users_module(name):
            found.add(name)
            waiting += _used_by(sys.modules[name])
    return found


def _used_by(module: ModuleType) -> Iterator[str]:
    """Every name in `module` that may be a module that it imports, now or in a function."""
    for _, value in _variables(module):
        if isinstance(value, FunctionType):
            yield from names_in(value.__code__)
        if inspect.ismodule(value):
            yield value.__name__
        else:
            yield from {str(getattr(value, "__module__", "")), type(value).__module__}


def _variables(module: ModuleType) -> Iterator[tuple[str, object]]:
    """Its globals, and the attributes of the classes that it defines."""
    for name, value in [*vars(module).items()]:
        if not name.startswith("__"):
            yield name, value
            if isinstance(value, type) and value.__module__ == module.__name__:
                members = ((key, one) for key, one in vars(value).items() if key[0] != "_")
                yield from ((f"{name}.{key}", one) for key, one in members)


def _import_afresh(names: list[str]) -> None:
    if not names:
        return
    with tempfile.NamedTemporaryFile("r") as answer:
        script = f"import sys; sys.path[:] = {[*sys.path, str(Path.cwd())]!r}\n"
        script += f"from {__name__} import _describe; _describe(*sys.argv[1:])"
        words = [sys.executable, "-B", "-c", script, answer.name, *names]
        subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
        # A module that cannot be imported there fails in the workers too, which say why.
        found = json.loads(answer.read() or "{}")
    _fresh.update({name: (_spec(name), found.get(name)) for name in names})


def _describe(file: str, *names: str) -> None:
    """Write the digests of the variables of these modules, once all have been imported."""
    modules = {}
    for name in names:
        with suppress(Exception, SystemExit):
            modules[name] = importlib.import_module(name)
    found = {name: {k: _digest(v) for k, v in _variables(one)} for name, one in modules.items()}
    Path(file).write_text(json.dumps(found))


@cache
def _make(pickled: bytes) -> None:
    for (module, name), value in pickle.loads(pickled).items():
        *classes, last = name.split(".")
        setattr(reduce(getattr, classes, importlib.import_module(module)), last, value)


def _was_edited(name: str) -> bool:
    """Whether the module's file is newer than the bytecode that its import wrote or found."""
    module = sys.modules[name]
    with suppress(OSError, AttributeError):
        compiled = Path(importlib.util.cache_from_source(str(module.__file__)))
        return compiled.stat().st_mtime < Path(str(module.__file__)).stat().st_mtime
    return False


def _digest(value: object) -> str:
    try:
        return Digest(value).text
    except Exception:
        return ""


def _spec(name: str) -> object:
    return getattr(sys.modules.get(name), "__dict__", {}).get("__spec__")
