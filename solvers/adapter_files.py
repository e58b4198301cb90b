"""Loading adapters from files, each with its own modules: two may both `import model`."""

import hashlib
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from ..datasets import InputError


@dataclass
class _Scope:
    """What one adapter has added to `sys.path`, and the modules that came from there."""

    before: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)
    modules: dict[str, ModuleType] = field(default_factory=dict)

    def enter(self) -> None:
        sys.path[:] = [*self.before, *sys.path, *self.after]
        sys.modules.update(self.modules)

    def leave(self) -> None:
        added = [*self.before, *self.after]
        self.modules = _modules_from({Path(entry).resolve() for entry in added})
        for name in self.modules:
            del sys.modules[name]
        sys.path[:] = _without(added, sys.path)


# By the name of the adapter's module.
_scopes: dict[str, _Scope] = {}
_active = _Scope()


def load_adapter(path: Path) -> ModuleType:
    """The module in the file at `path`. Its imports hold until another adapter is loaded."""
    global _active
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    name = "easbench_adapter_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if _scopes.get(name) is _active:
        return sys.modules[name]
    _active.leave()
    if name in _scopes:
        _active = _scopes[name]
        _active.enter()
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    shared = list(sys.path)
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path}: {describe_error(error)}; correct the file") from None
    finally:
        first = next((at for at, entry in enumerate(sys.path) if entry in shared), 0)
        _active = _Scope(sys.path[:first], _without(shared, sys.path[first:]))
    _scopes[name] = _active
    return module


def shared_import_path() -> list[str]:
    """`sys.path` without what an adapter has added to it."""
    return _without([*_active.before, *_active.after], sys.path)


def describe_error(error: BaseException) -> str:
    """The type and message of `error` on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def is_installed(path: Path) -> bool:
    """Whether the file or folder at `path` belongs to an installed library."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _modules_from(folders: set[Path]) -> dict[str, ModuleType]:
    """The loaded modules that were found through these entries of `sys.path`."""
    own = {folder for folder in folders if not is_installed(folder)}
    # The program's own modules stay, even if the adapter lies among them.
    own -= {Path(entry).resolve() for entry in shared_import_path()}
    if not own:
        return {}
    modules = dict(sys.modules)
    tops = {name for name in modules if "." not in name and _home(modules[name]) in own}
    return {name: module for name, module in modules.items() if name.partition(".")[0] in tops}


def _home(module: ModuleType) -> Path | None:
    """The folder in which a top-level module or package was found."""
    spec = getattr(module, "__dict__", {}).get("__spec__")
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).resolve().parent if place and Path(place).is_absolute() else None


def _without(entries: list[str], path: list[str]) -> list[str]:
    """`path` less one copy of each of `entries`."""
    rest = list(path)
    for entry in entries:
        if entry in rest:
            rest.remove(entry)
    return rest
