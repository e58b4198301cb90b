"""A file with `def solve`, served by an interpreter of its own."""

import dataclasses
import os
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import ClassVar

from ...datasets import Instance
from ..base import Result, Run, Solver
from .environments import GUEST, Environment, variables_for
from .functions import FunctionSolver, function_solver
from .outlines import outline_of
from .programs import Message, Program, ProgramFailed
from .protocol import Session


class ForeignSolver(FunctionSolver):
    """The base of the classes that `foreign_solver` makes. Its owner is only an outline."""

    _environment: ClassVar[Environment]

    def prepare(self, instance: Instance, device: str) -> None:
        """Start the interpreter and load the file, unless that is done, and send `instance`."""
        self._session.prepare(instance, device)

    def batch_size(self, instance: Instance, device: str) -> int:
        """What the file gave for the instance that was last prepared."""
        return self._session.batch_size

    def solve_batch(self, instances: Sequence[Instance], runs: Sequence[Run]) -> list[Result]:
        """What the file returns for each of `instances`."""
        return self._session.solve(instances, runs)

    @cached_property
    def _session(self) -> Session:
        return Session(self._owner, self._start, self._options(), self._check_versions)

    def _start(self) -> Program:
        interpreter = self._environment.interpreter
        kinds = {field.name: field.type for field in dataclasses.fields(self)}
        paths = [key for field, key in self._parameters.items() if kinds[field] is Path]
        # Its own input and output are ours, so that `breakpoint()` works under --debug.
        streams = [os.dup(0), os.dup(1)]
        try:
            words = [interpreter, GUEST, "server", self._home(), *streams, *paths]
            return Program(list(map(str, words)), variables_for(interpreter), streams)
        except OSError as error:
            raise ProgramFailed(f"cannot run {interpreter} here: {error.strerror}") from None
        finally:
            for stream in streams:
                os.close(stream)

    def _check_versions(self, reply: Message) -> None:
        planned = self._environment.versions
        found = reply.get("versions", planned)
        for name in sorted(planned.keys() | found.keys()):
            if planned.get(name) != found.get(name):
                raise ProgramFailed(
                    f"its environment has {name} {found.get(name, 'missing')} here, but "
                    f"{planned.get(name, 'none')} where the runs were planned; make them alike"
                )


def foreign_solver(path: Path, environment: Environment) -> type[Solver]:
    """The solver in the file at `path`, which only `environment` ever runs. Raises InputError."""
    status = path.stat()
    versions = tuple(environment.versions.items())
    return _foreign_solver(path, environment.interpreter, versions, status.st_ctime_ns)


@lru_cache(maxsize=64)
def _foreign_solver(
    path: Path, interpreter: Path, versions: tuple[tuple[str, str], ...], changed: int
) -> type[Solver]:
    environment = Environment(interpreter, dict(versions))
    return function_solver(
        path.stem, outline_of(path), path, ForeignSolver, _environment=environment
    )
