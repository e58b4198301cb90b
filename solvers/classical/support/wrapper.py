"""The base of adapters that wrap other people's code, and the names of the builds that ran."""

import hashlib
import importlib.metadata
import importlib.util
import shutil
from functools import cache
from pathlib import Path
from typing import ClassVar

from ....datasets import Instance
from ...base import Result, Run, Solver, SupportedInstance, Unsupported


class Wrapper(Solver):
    """A solver whose results name the build that found them, in `details["build"]`."""

    # The wheel that it wraps, the modules that it runs from there, and the command to install it.
    wheel: ClassVar[str] = ""
    modules: ClassVar[tuple[str, ...]] = ()
    install: ClassVar[str] = ""

    @classmethod
    def program(cls) -> Path | None:
        """The user's own build, if they have one that is to run in place of the wheel."""
        return None

    @classmethod
    def missing(cls) -> str | None:
        """The command that installs the wheel, or None if it or the user's own build is there."""
        specs = (importlib.util.find_spec(module.partition(".")[0]) for module in cls.modules)
        return None if cls.program() or all(specs) else cls.install

    def describe_build(self) -> str:
        """The program's name and hash, or else the wheel and its version."""
        return describe_file(program) if (program := self.program()) else describe_wheel(self.wheel)

    def search(self, instance: SupportedInstance, run: Run) -> Result:
        """Run the wrapped solver on `instance`, under the budget and seed of `run`."""
        raise NotImplementedError

    def prepare(self, instance: Instance, device: str) -> None:
        """Look the build up and import the modules, off the clock."""
        self.describe_build()
        for module in () if self.program() else self.modules:
            importlib.import_module(module)

    def solve(self, instance: SupportedInstance, run: Run) -> Result:
        """The result of `search`, with the build among its details."""
        if instance.problem not in self.problems:
            raise Unsupported(f"does not solve the {instance.problem.upper()}")
        result = self.search(instance, run)
        result.details["build"] = self.describe_build()
        return result


def find_program(name: str) -> Path | None:
    """The absolute path of the program `name` on the PATH, or None."""
    found = shutil.which(name)
    return Path(found).absolute() if found else None


@cache
def describe_wheel(name: str) -> str:
    """The distribution `name` with its installed version, such as "hygese 0.1.0"."""
    try:
        return f"{name} {importlib.metadata.version(name)}"
    except importlib.metadata.PackageNotFoundError:
        return f"{name} of unknown version"


def describe_file(path: Path) -> str:
    """The name of the file at `path` and the first 16 digits of its SHA-256."""
    status = path.stat()
    return f"{path.name} sha256:{_digest(path, status.st_mtime_ns, status.st_size)}"


@cache
def _digest(path: Path, modified: int, size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
