"""Logs the files that a solver's processes read and write, as lines of JSON in one file.

A worker calls `observe`. Its forks inherit the hooks, and each Python that it starts installs them
through `startup/sitecustomize.py`. Paths are plain strings here, since the hooks must be quick.
"""

# ruff: noqa: PTH100, PTH109, PTH117, PTH118, PTH120
from __future__ import annotations

import itertools
import json
import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, update_wrapper
from stat import S_ISREG
from types import CodeType
from typing import Any

# Holds an Observer's settings, for the processes that it starts.
VARIABLE = "EASBENCH_OBSERVER"
_HERE = os.path.dirname(os.path.abspath(__file__))
STARTUP = os.path.join(_HERE, "startup")

_PYTHON = os.path.dirname(os.__file__) + "/"
_SYSTEM = "/proc /sys /dev /etc /run /System /Library /private/etc /opt/homebrew /opt/rocm /nix"
_PREFIXES = {"", "/usr", "/usr/local", sys.prefix, sys.base_prefix}
_INSTALLED = ("bin", "sbin", "lib", "lib64", "libexec", "share", "include", "ssl", "cuda")
_NOT_THE_USERS = re.compile(
    r"/(site-packages|dist-packages|[^/]*\.(egg|dist)-info|__pycache__|\.cache|\.triton|\.git)(/|$)"
    r"|/(pyvenv\.cfg|results\.sqlite[^/]*)$"
)
# These open files in native code, which raises no audit event. By module: each function, the
# position of its path, and what it does with that.
_NATIVE = {
    "safetensors": [("safe_open", 0, "read"), ("serialize_file", 1, "wrote")],
    "torch.serialization": [("save", 1, "wrote")],
    "torch.jit._serialization": [("load", 0, "read")],
    "onnxruntime": [("InferenceSession.__init__", 1, "read")],
    "h5py": [("File.__init__", 1, "used")],
}
_LISTERS = ("iterdir", "walk", "_walk")
_stat = os.stat


def stamp_of(path: str) -> list[int] | None:
    """Numbers that change with the content of the file at `path`; [] for a folder or a device."""
    try:
        status = _stat(path)
    except (OSError, ValueError):
        return None
    numbers = [status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns]
    return numbers if S_ISREG(status.st_mode) else []


class Observer:
    """Appends to the file `log`. Files in the `ignored` folders are not the user's.

    Those in the solver's `own` folders are, even if these lie within an ignored one. A line about
    a file is [event, path, whether the path was relative to `cwd`, its stamp].
    """

    def __init__(self, log: str, cwd: str, ignored: Sequence[str], own: Sequence[str] = ()) -> None:
        self.log, self.cwd, self.own = log, cwd, list(own)
        self.ignored = list(ignored)
        installed = (f"{prefix}/{name}" for prefix in _PREFIXES for name in _INSTALLED)
        caches = (value for name, value in os.environ.items() if "CACHE" in name)
        folders = [*ignored, *_SYSTEM.split(), *installed, *caches, _PYTHON]
        self.foreign = tuple(one.rstrip("/") + "/" for one in folders if one[1:] and one[0] == "/")
        self.logged: set[str] = set()
        self.is_users = lru_cache(4096)(self._is_users)

    def add_own(self, folder: str) -> None:
        """Count the files in `folder` from now on, here and in the processes that start later."""
        if folder not in self.own:
            self.own.append(folder)
            self.is_users.cache_clear()
            if VARIABLE in os.environ:
                os.environ[VARIABLE] = json.dumps([self.log, self.cwd, self.ignored, self.own])

    def write(self, *line: object) -> None:
        """Append a line. The log is opened each time, since a solver may close any descriptor."""
        try:
            descriptor = os.open(self.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        except OSError:
            return  # This process has outlived its worker.
        try:
            os.write(descriptor, f"{json.dumps(line)}\n".encode())
        finally:
            os.close(descriptor)

    def write_once(self, *line: object) -> None:
        """Append a line, unless this process has done so before."""
        if (key := repr(line)) not in self.logged:
            self.logged.add(key)
            self.write(*line)

    def _is_users(self, path: str) -> bool:
        """Whether the absolute `path` is neither the system's, nor a library's, nor a cache's."""
        inner = max((len(one) for one in self.own if path.startswith(one + "/")), default=0)
        if path.startswith(self.foreign) and any(
            path.startswith(one) and len(one) > inner + 1 for one in self.foreign
        ):
            return False
        return not _NOT_THE_USERS.search(path, inner)

    def note(self, event: str, given: Any) -> None:
        """Log this `event` on the path `given`, if that is the user's and the event is news."""
        if not (path := self._users_path(given)):
            return
        stamp = stamp_of(path)
        # `tempfile` opens its folder for writing, and an entry of `sys.path` may be tried as a zip.
        if (event == "wrote" and stamp == []) or (stamp is None and path in sys.path):
            return
        if event in ("wrote", "made", "listed"):
            stamp = None
        elif event == "sought" and stamp:
            stamp = []
        is_relative = not os.path.isabs(given) and os.getcwd() == self.cwd
        self.write_once(event, path, is_relative, stamp)

    def install(self) -> None:
        """Watch this process for as long as it lives."""
        handlers: dict[str, Callable[..., object]] = {
            "open": self._on_open,
            "import": lambda name, file, *_: self.note("read", file),
            "ctypes.dlopen": lambda name: self.note("read", name) if "/" in str(name) else None,
            "sqlite3.connect": partial(self.note, "used"),
            "os.rename": self._on_rename,
            "os.remove": lambda path, folder: self.note("wrote", path) if folder == -1 else None,
            "os.mkdir": lambda path, *_: (
                self.note("made", path) if stamp_of(path) is None else None
            ),
            "os.listdir": self._on_listing,
            "os.scandir": self._on_listing,
            "glob.glob": lambda pattern, _: self._on_glob("", "", pattern),
            "pathlib.Path.glob": partial(self._on_glob, ""),
            "pathlib.Path.rglob": partial(self._on_glob, "**"),
            "subprocess.Popen": lambda program, words, cwd, _: self._on_program(words, cwd),
            "os.system": lambda command: self._on_program([command], None),
            "easbench.budget": partial(self.write, "budget"),
        }

        def audit(event: str, arguments: tuple[Any, ...]) -> None:
            if event in handlers:
                handlers[event](*arguments)

        sys.addaudithook(audit)
        sys.meta_path[:] = [_Finder(self._on_import), *sys.meta_path, _Finder(self._on_failure)]
        # Whether a file exists is asked through `os.stat`, which raises no audit event.
        os.stat = update_wrapper(partial(self._stat), _stat)
        for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            able.update([os.stat] if _stat in able else [])
        # Before Python 3.11, pathlib keeps its own reference.
        if accessor := getattr(sys.modules.get("pathlib"), "_NormalAccessor", None):
            accessor.stat = os.stat
        for name in _NATIVE.keys() & sys.modules.keys():
            self._wrap_native(sys.modules[name])

    def _users_path(self, given: Any) -> str:
        """The absolute path of `given`; empty unless that is the user's. Links are not followed."""
        try:
            path = os.fsdecode(given)
            folder, name = os.path.split(path)
            path = os.path.abspath(f"{os.path.realpath(folder)}/{name}" if ".." in folder else path)
        except (TypeError, ValueError, OSError):
            return ""
        return path if self.is_users(path) else ""

    def _caller(self) -> bool:
        """Whether the nearest code outside the standard library is the user's."""
        frame = sys._getframe(1)
        while frame.f_back and _is_plumbing(frame.f_code.co_filename):
            if frame.f_code.co_filename.endswith("linecache.py"):
                return False
            frame = frame.f_back
        file = frame.f_code.co_filename
        return not _is_plumbing(file) and self.is_users(file)

    def _stat(self, path: Any, **keywords: Any) -> os.stat_result:
        if not keywords.get("dir_fd") and self._caller():
            self.note("sought", path)
        return _stat(path, **keywords)

    def _on_open(self, path: Any, mode: str | None, flags: int) -> None:
        opener = _audited_code()
        if opener.co_name == "get_data" and "/__pycache__/" in str(path):
            # A .pyc misses an edit within a second of the last. Python now reads the source.
            if self.is_users(path.replace("/__pycache__/", "/")):
                raise FileNotFoundError(path)
        elif flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND):
            self.note("wrote", path)
        # A traceback or a warning reads source files through `tokenize`, only to show them.
        elif not opener.co_filename.endswith("/tokenize.py"):
            self.note("used" if flags & os.O_RDWR else "read", path)

    def _on_rename(self, old: Any, new: Any, *folders: int) -> None:
        self.note("wrote", old)
        self.note("wrote", new)

    def _on_listing(self, folder: Any) -> None:
        # A glob lists folders too, but has logged its pattern, which says more.
        code = _audited_code()
        is_direct = code.co_name in _LISTERS or not _is_plumbing(code.co_filename)
        if is_direct and not isinstance(folder, int) and self._caller():
            self.note("listed", os.path.join(os.fsdecode(folder or "."), "*"))

    def _on_glob(self, between: str, folder: Any, pattern: Any) -> None:
        if self._caller():
            self.note("listed", os.path.join(folder, between, os.fsdecode(pattern)))

    def _on_program(self, words: Any, cwd: Any) -> None:
        """A program that is no Python is known by the files that its command names."""
        words = [
            os.fsdecode(one) for one in ([words] if isinstance(words, (str, bytes)) else words)
        ]
        # The guest logs all that it does itself.
        if any(word.startswith(_HERE) for word in words):
            return
        self.write("spawned", time.time_ns())
        parts = (part for word in words for part in (word, *re.split(r"""[\s='"<>;|&]""", word)))
        for part in dict.fromkeys(parts):
            if stamp_of(path := os.path.join(os.fsdecode(cwd or ""), part)):
                self.note("used", path)

    def _on_import(self, name: str, folders: Sequence[str] | None) -> Any:
        if folders is None and self._caller():
            self.write_once("imported", name)
        if name not in _NATIVE:
            return None
        others = (one for one in sys.meta_path if not isinstance(one, _Finder))
        spec = next(filter(None, (one.find_spec(name, folders) for one in others)), None)
        if spec and (loader := spec.loader):
            load = loader.exec_module

            def load_and_wrap(module: Any) -> None:
                load(module)
                self._wrap_native(module)

            loader.exec_module = load_and_wrap  # type: ignore[method-assign]
        return spec

    def _on_failure(self, name: str, folders: Sequence[str] | None) -> None:
        searched = map(str, sys.path if folders is None else folders) if self._caller() else ()
        for folder, ending in itertools.product(searched, (".py", "")):
            if f"{folder}/".startswith(tuple(f"{one}/" for one in self.own)):
                self.note("sought", os.path.join(folder, name.rpartition(".")[2] + ending))

    def _wrap_native(self, module: Any) -> None:
        for name, position, event in _NATIVE.get(module.__name__, ()):
            *outer, attribute = name.split(".")
            owner = getattr(module, outer[0], None) if outer else module
            if original := getattr(owner, attribute, None):
                setattr(owner, attribute, self._noting(original, position, event))

    def _noting(self, original: Any, position: int, event: str) -> Any:
        def noting(*arguments: Any, **keywords: Any) -> Any:
            named = [keywords.get(key) for key in ("filename", "f", "path_or_bytes", "name")]
            for path in arguments[position : position + 1] or named:
                if isinstance(path, (str, os.PathLike)):
                    self.note(event, path)
            return original(*arguments, **keywords)

        if isinstance(original, type):
            return type(original.__name__, (), {"__new__": lambda _, *a, **k: noting(*a, **k)})
        return update_wrapper(noting, original)


class _Finder:
    """An entry of `sys.meta_path` that passes each import to `handle`."""

    def __init__(self, handle: Callable[[str, Sequence[str] | None], Any]) -> None:
        self.handle = handle

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> Any:
        return self.handle(name, path)


def observe(log: str, ignored: Sequence[str]) -> Observer:
    """Watch this process, and each Python that it starts."""
    ours = [
        os.path.normpath(f"{_HERE}/../../../{one}") for one in ("datasets", "solvers", "harness")
    ]
    observer = Observer(log, os.getcwd(), [*ignored, *ours])
    os.environ[VARIABLE] = json.dumps([log, observer.cwd, observer.ignored])
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STARTUP, os.getenv("PYTHONPATH")]))
    observer.install()
    return observer


def _audited_code() -> CodeType:
    """For a handler: the code that raised its event, or the hook's own if that was no Python."""
    hook = sys._getframe(2)
    return (hook.f_back or hook).f_code


def _is_plumbing(file: str) -> bool:
    """Whether code from this `file` is the standard library's or this module's."""
    in_library = file.startswith(_PYTHON) and "-packages/" not in file
    return in_library or file.startswith("<frozen") or file == __file__
