"""Loading a user's files, each with its own modules: two may both `import model`."""

import hashlib
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from .errors import InputError, describe_error


@dataclass
class _Scope:
    """What one file has added to `sys.path`, and the modules that came from there."""

    before: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)
    modules: dict[str, ModuleType] = field(default_factory=dict)
    # When each module that loading the file imported was last changed.
    stamps: dict[Path, int] = field(default_factory=dict)

    def is_outdated(self) -> bool:
        return any(
            path.is_file() and path.stat().st_ctime_ns != stamp
            for path, stamp in self.stamps.items()
        )

    def enter(self) -> None:
        sys.path[:] = [*self.before, *sys.path, *self.after]
        sys.modules.update(self.modules)

    def leave(self) -> None:
        added = [*self.before, *self.after]
        self.modules = _modules_from({Path(entry).resolve() for entry in added})
        for name in self.modules:
            del sys.modules[name]
        sys.path[:] = _without(added, sys.path)


# By the name of the file's module.
_scopes: dict[str, _Scope] = {}
_active = _Scope()
_loading: list[tuple[Path, bytes]] = []
_follows_edits = True


def load_file(path: Path, source: bytes | None = None) -> ModuleType:
    """The module in the file at `path`. Its imports hold until another file is loaded.

    It is run again only once it has changed, or a module that it imported from beside it has.
    `source` stands for the file's content, on a machine that may not have it.
    """
    global _active
    try:
        source = path.read_bytes() if source is None else source
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    name = "easbench_file_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if _follows_edits and name in _scopes and _scopes[name].is_outdated():
        del _scopes[name]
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
    _loading.append((path, source))
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path}: {describe_error(error)}; correct the file") from None
    finally:
        _loading.pop()
        first = next((at for at, entry in enumerate(sys.path) if entry in shared), 0)
        _active = _Scope(sys.path[:first], _without(shared, sys.path[first:]))
    added = {Path(entry).resolve() for entry in (*_active.before, *_active.after)}
    _scopes[name], _active.stamps = _active, _stamps(_modules_from(added))
    return module


def file_being_loaded() -> tuple[Path, bytes] | None:
    """The path and source of the file that `load_file` is running, if it is running one."""
    return _loading[-1] if _loading else None


def shared_import_path() -> list[str]:
    """`sys.path` without what a user's file has added to it."""
    return _without([*_active.before, *_active.after], sys.path)


def is_installed(path: Path) -> bool:
    """Whether the file or folder at `path` belongs to an installed library."""
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_users_module(name: str) -> bool:
    """Whether the module `name` is neither Python's, nor an installed library's, nor ours."""
    top, members = name.partition(".")[0], getattr(sys.modules.get(name), "__dict__", {})
    place = members.get("__file__") or next(iter(members.get("__path__", ())), "")
    is_theirs = top in sys.stdlib_module_names or top == __name__.partition(".")[0]
    return name == "__main__" or not (is_theirs or is_installed(Path(place)))


def keep_loaded_files() -> None:
    """From now on, load no file again for an edit to a module that it has imported."""
    global _follows_edits
    _follows_edits = False


def _stamps(modules: dict[str, ModuleType]) -> dict[Path, int]:
    """When the file of each module was last changed."""
    paths = (Path(getattr(module, "__file__", None) or "") for module in modules.values())
    return {path: path.stat().st_ctime_ns for path in paths if path.is_file()}


def _modules_from(folders: set[Path]) -> dict[str, ModuleType]:
    """The loaded modules that were found through these entries of `sys.path`."""
    own = {folder for folder in folders if not is_installed(folder)}
    # The program's own modules stay, even if the file lies among them.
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
